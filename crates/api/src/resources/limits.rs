use std::sync::Arc;

use ashlar_model::settings::Settings;
use ashlar_model::{Domain, Limit, Project, Region, RegisteredLimit, Service, same_resource};

use super::registered_limits::{DESCRIPTION, REGION, RESOURCE, SERVICE, batch_route, experimental};
use crate::body::Given;
use crate::crud::{self, must_exist};
use crate::listing::PageSize;
use crate::prelude::*;

pub(super) fn routes() -> Vec<Route> {
    const MODEL: Shape = Shape::open(&[Field::text("name"), Field::text("description")]);
    vec![
        Route::list::<Limit>("list_limits").related(experimental("limits")),
        Route::show::<Limit>("get_limit").handler(show).related(experimental("limit")),
        batch_route::<Limit>("create_limits"),
        Route::update::<Limit>("update_limit").handler(update),
        Route::delete::<Limit>("delete_limit").handler(delete),
        Route::new(Method::GET, "/v3/limits/model", (Kind::Show, "get_limit_model", "limit"), model)
            .gives("model", MODEL)
            .related(experimental("limit_model")),
    ]
}

const VALUE: Field = Field::integer("resource_limit", -1, i32::MAX as i64);
const PROJECT: Field = Field::id("project_id");
const DOMAIN: Field = Field::id("domain_id");

impl Served for Limit {
    const PLURAL: &'static str = "limits";
    const PATH: &'static str = "/v3/limits/{limit_id}";
    const SHAPE: Shape = Shape::closed(&[
        PROJECT,
        DOMAIN,
        SERVICE.required(),
        REGION,
        RESOURCE.required(),
        VALUE.required(),
        DESCRIPTION,
    ]);
    const PATCH: Shape = Shape::closed(&[VALUE, DESCRIPTION]);
    const FILTERS: &'static [Field] = &[SERVICE, REGION, RESOURCE, PROJECT, DOMAIN];

    fn page_size(settings: &Settings) -> PageSize {
        RegisteredLimit::page_size(settings)
    }

    async fn complete(call: &Call, given: &mut Given) -> Result<()> {
        given.set("id", call.new_id());
        match (given.text("project_id").map(str::to_owned), given.text("domain_id")) {
            (Some(id), None) if call.db().get::<Domain>(&id).await?.is_some() => {
                given.set("project_id", Value::Null);
                given.set("domain_id", id);
            }
            (Some(_), None) | (None, Some(_)) => {}
            _ => {
                return Err(Error::invalid_field(
                    "limit.project_id",
                    "a limit has either this or `domain_id`",
                ));
            }
        }
        Ok(())
    }

    async fn check(&self, tx: &Tx, before: Option<&Self>) -> Result<()> {
        must_exist::<Service>(tx, "limit.service_id", self.service_id.as_deref()).await?;
        must_exist::<Region>(tx, "limit.region_id", self.region_id.as_deref()).await?;
        must_exist::<Project>(tx, "limit.project_id", self.project_id.as_deref()).await?;
        must_exist::<Domain>(tx, "limit.domain_id", self.domain_id.as_deref()).await?;
        lock_limits(tx, self).await?;
        if tx.settings().unified_limit.enforcement_model != "flat" {
            check_levels(tx, self).await?;
        }
        let (owner, id) = if self.project_id.is_some() {
            ("project_id", &self.project_id)
        } else {
            ("domain_id", &self.domain_id)
        };
        if before.is_none() && !alike(tx, self, owner, id).await?.is_empty() {
            return Err(Error::conflict("The project or domain has a limit on this resource already."));
        }
        Ok(())
    }
}

/// The limits on the same resource whose `owner` attribute is `id`.
async fn alike(tx: &Tx, limit: &Limit, owner: &str, id: &Option<String>) -> Result<Vec<Limit>> {
    let mut filters = same_resource(&limit.service_id, &limit.region_id, &limit.resource_name);
    filters.push(Filter::equals(owner, id.clone()));
    tx.find_all(&filters).await
}

/// The `strict_two_level` model: no project may have more than its domain.
async fn check_levels(tx: &Tx, limit: &Limit) -> Result<()> {
    // -1 stands for no limit.
    let size = |value: i32| u32::try_from(value).unwrap_or(u32::MAX);
    let Some(project_id) = &limit.project_id else {
        let below = alike(tx, limit, "project_domain_id", &limit.domain_id).await?;
        return match below.iter().any(|below| size(below.resource_limit) > size(limit.resource_limit)) {
            true => Err(Error::forbidden("A domain's limit cannot be below that of one of its projects.")),
            false => Ok(()),
        };
    };
    let project = tx.require::<Project>(project_id).await?;
    let most = match alike(tx, limit, "domain_id", &project.domain_id).await?.pop() {
        Some(of_domain) => of_domain.resource_limit,
        None => tx.default_of(limit).await?.default_limit,
    };
    match size(limit.resource_limit) > size(most) {
        true => {
            Err(Error::forbidden(format!("A project's limit cannot be above its domain's, which is {most}.")))
        }
        false => Ok(()),
    }
}

/// The limit that the path names, and its project.
async fn addressed(call: &Call) -> Result<(Arc<Limit>, Option<Arc<Project>>)> {
    let limit = call.addressed::<Limit>().await?;
    let project = match &limit.project_id {
        Some(id) => call.db().get(id).await?,
        None => None,
    };
    Ok((limit, project))
}

async fn show(call: &Call) -> Result<Reply> {
    let (limit, project) = addressed(call).await?;
    call.ask(Ask::about(&limit)?.parent(&project)?).await?.member(&*limit)
}

async fn update(call: &Call) -> Result<Reply> {
    let (mut patch, (stored, project)) = (call.given()?, addressed(call).await?);
    let new = crud::patched(call, &*stored, &mut patch)?;
    let permit = call.ask(Ask::update(&*stored, &new, &patch)?.parent(&project)?).await?;
    crud::replace(&permit, &*stored, &new).await?;
    permit.member(&new)
}

async fn delete(call: &Call) -> Result<Reply> {
    let (limit, project) = addressed(call).await?;
    crud::remove(&call.ask(Ask::about(&limit)?.parent(&project)?).await?, &*limit).await
}

async fn model(call: &Call) -> Result<Reply> {
    let name = &call.settings().unified_limit.enforcement_model;
    let description = match name.as_str() {
        "flat" => "Each limit stands alone, wherever its project is in the tree.",
        _ => "Projects nest at most two deep, and none may have more than its domain.",
    };
    let model = json!({"name": name, "description": description});
    Ok(call.ask(Ask::value(model.clone())).await?.wrapped("model", model))
}

/// No key keeps a limit unique, and those of a domain and of its projects are compared with each other.
async fn lock_limits(tx: &Tx, limit: &Limit) -> Result<()> {
    let Some(id) = limit.project_id.as_ref().or(limit.domain_id.as_ref()) else { return Ok(()) };
    let owner = tx.require::<Project>(id).await?;
    let is_flat = tx.settings().unified_limit.enforcement_model == "flat";
    let owner_id = owner.domain_id.as_ref().filter(|_| !is_flat).unwrap_or(&owner.id);
    tx.lock_exclusive_by_commit(Lock::named(&format!("limits of {owner_id}")));
    Ok(())
}
