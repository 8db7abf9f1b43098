use ashlar_model::settings::Settings;
use ashlar_model::{Limit, Region, RegisteredLimit, Service, same_resource};

use crate::body::Given;
use crate::crud::{self, must_exist};
use crate::listing::PageSize;
use crate::prelude::*;
use crate::route::Relation;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::list::<RegisteredLimit>("list_registered_limits").related(experimental("registered_limits")),
        Route::show::<RegisteredLimit>("get_registered_limit").related(experimental("registered_limit")),
        batch_route::<RegisteredLimit>("create_registered_limits"),
        Route::update::<RegisteredLimit>("update_registered_limit"),
        Route::delete::<RegisteredLimit>("delete_registered_limit"),
    ]
}

pub(super) fn experimental(name: &'static str) -> Relation {
    Relation { name, experimental: true, ..Relation::default() }
}

pub(super) const SERVICE: Field = Field::text("service_id");
pub(super) const REGION: Field = Field::text("region_id").range(1, 255).nullable();
pub(super) const RESOURCE: Field = Field::name("resource_name", 255);
pub(super) const DESCRIPTION: Field = Field::text("description").range(0, 255).nullable();
const DEFAULT: Field = Field::integer("default_limit", -1, i32::MAX as i64);

impl Served for RegisteredLimit {
    const PLURAL: &'static str = "registered_limits";
    const PATH: &'static str = "/v3/registered_limits/{registered_limit_id}";
    const SHAPE: Shape =
        Shape::closed(&[SERVICE.required(), REGION, RESOURCE.required(), DEFAULT.required(), DESCRIPTION]);
    const PATCH: Shape = Shape::closed(&[SERVICE, REGION, RESOURCE, DEFAULT, DESCRIPTION]);
    const FILTERS: &'static [Field] = &[SERVICE, REGION, RESOURCE];

    fn page_size(settings: &Settings) -> PageSize {
        PageSize { configured: settings.unified_limit.list_limit, capped: false }
    }

    async fn check(&self, tx: &Tx, before: Option<&Self>) -> Result<()> {
        must_exist::<Service>(tx, "registered_limit.service_id", self.service_id.as_deref()).await?;
        must_exist::<Region>(tx, "registered_limit.region_id", self.region_id.as_deref()).await?;
        if let Some(before) = before {
            before.check_delete(tx).await?;
        }
        // No key keeps them unique.
        if let Some(service_id) = &self.service_id {
            let service = tx.require::<Service>(service_id).await?;
            tx.lock_exclusive_by_commit(Lock::named(&format!("registered limits of {}", service.id)));
        }
        let same = tx
            .find_all::<Self>(&same_resource(&self.service_id, &self.region_id, &self.resource_name))
            .await?;
        match same.iter().any(|other| other.id != self.id) {
            true => {
                Err(Error::conflict("A limit is registered for this service, region and resource already."))
            }
            false => Ok(()),
        }
    }

    async fn check_delete(&self, tx: &Tx) -> Result<()> {
        match tx.find::<Limit>(vec![Filter::equals("registered_limit_id", &*self.id)]).await? {
            Some(_) => Err(Error::forbidden("Limits override this registered limit. Delete those first.")),
            None => Ok(()),
        }
    }
}

/// Limits of both kinds are created many at a time, all or none.
pub(super) fn batch_route<R: Served + Written>(operation: &'static str) -> Route {
    Route::create::<R>(operation)
        .handler(create_all::<R>)
        .takes_list(R::PLURAL, R::SHAPE)
        .gives_list(R::PLURAL, R::SHAPE)
}

async fn create_all<R: Served + Written>(call: &Call) -> Result<Reply> {
    let sent = call.request.json[R::PLURAL].as_array().filter(|sent| !sent.is_empty());
    let sent =
        sent.ok_or_else(|| Error::invalid_field(R::PLURAL, "it must be an array with at least 1 member"))?;
    let (mut batch, mut names) = (Vec::new(), Vec::new());
    for (index, member) in sent.iter().enumerate() {
        let mut given = Given::check(Some(member), &format!("{}[{index}]", R::PLURAL), &R::SHAPE)?;
        batch.push(crud::built::<R>(call, &mut given).await?);
        names.extend(given.names);
    }
    let target = json!({R::PLURAL: batch});
    let permit = call.ask(Ask::value(target.clone())).await?;
    names.iter().try_for_each(|name| permit.require(name))?;
    // A project's limit is held to its domain's, so those go in first.
    let mut ordered: Vec<_> = batch.iter().collect();
    ordered.sort_by_cached_key(|limit| json!(limit)["domain_id"].is_null());
    for limit in ordered {
        crud::insert(&permit, limit).await?;
    }
    let shown = batch.iter().map(|limit| Ok(permit.visible(&target, crud::view(call, limit)?)));
    let shown: Vec<_> = shown.collect::<Result<_>>()?;
    Ok(permit.document(json!({R::PLURAL: shown})))
}
