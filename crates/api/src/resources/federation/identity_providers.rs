use ashlar_model::{Domain, IdentityProvider, Resource};

use super::{DESCRIPTION, ENABLED, ID_AND_ENABLED, relation, take_id};
use crate::body::Given;
use crate::crud::{built, insert, link, patched, replace};
use crate::gate::Permit;
use crate::prelude::*;
use crate::shape::Form;

pub(super) const COLLECTION: &str = "/v3/OS-FEDERATION/identity_providers";

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::list::<IdentityProvider>("list_identity_providers")
            .related(relation("OS-FEDERATION:identity_providers")),
        Route::show::<IdentityProvider>("get_identity_provider")
            .handler(show)
            .related(relation("OS-FEDERATION:identity_provider")),
        Route::put::<IdentityProvider>("create_identity_provider").handler(create),
        Route::update::<IdentityProvider>("update_identity_provider").handler(update),
        Route::delete::<IdentityProvider>("delete_identity_provider"),
    ]
}

const REMOTE_IDS: Field =
    Field::new("remote_ids", Form::List { member: &Field::text("").range(0, 64), unique: true }).nullable();
pub(super) const LIFETIME: Field = Field::integer("authorization_ttl", 0, i32::MAX as i64).nullable();

impl Served for IdentityProvider {
    const PLURAL: &'static str = "identity_providers";
    const PATH: &'static str = "/v3/OS-FEDERATION/identity_providers/{idp_id}";
    const SHAPE: Shape =
        Shape::closed(&[ENABLED, DESCRIPTION, REMOTE_IDS, LIFETIME, Field::id("domain_id").nullable()]);
    const PATCH: Shape = Shape::closed(&[ENABLED, DESCRIPTION, REMOTE_IDS, LIFETIME]).partial();
    const FILTERS: &'static [Field] = ID_AND_ENABLED;

    fn links(&self, base_url: &str) -> Value {
        let own = link(base_url, COLLECTION, &self.id);
        json!({"protocols": format!("{own}/protocols"), "self": own})
    }

    async fn complete(call: &Call, given: &mut Given) -> Result<()> {
        given.default("remote_ids", json!([]));
        take_id(call, given, "idp_id")
    }

    fn revise(&self, _: &Call, patch: &mut Given) -> Result<()> {
        if patch.fields.contains_key("remote_ids") {
            patch.default("remote_ids", json!([]));
        }
        Ok(())
    }

    async fn check(&self, tx: &Tx, before: Option<&Self>) -> Result<()> {
        match before {
            None => tx.require::<Domain>(&self.domain_id).await.map(drop),
            Some(_) => Ok(()),
        }
    }
}

/// Only a list links to the protocols.
fn member(call: &Call, permit: &Permit, provider: &IdentityProvider) -> Reply {
    let mut view = json!(provider);
    view["links"] = json!({"self": link(&call.base_url(), COLLECTION, &provider.id)});
    permit.wrapped(IdentityProvider::KIND, view)
}

async fn show(call: &Call) -> Result<Reply> {
    let stored = call.addressed::<IdentityProvider>().await?;
    Ok(member(call, &call.ask(Ask::about(&stored)?).await?, &stored))
}

/// A provider that names no domain gets a new one.
async fn create(call: &Call) -> Result<Reply> {
    let mut given = match call.request.json.as_object().is_some_and(Object::is_empty) {
        true => Given::check(Some(&json!({})), IdentityProvider::KIND, &IdentityProvider::SHAPE)?,
        false => call.given()?,
    };
    let new_domain_id = call.new_id();
    given.default("domain_id", &*new_domain_id);
    let new = built::<IdentityProvider>(call, &mut given).await?;
    let permit = call.ask(Ask::create(&new, &given)?).await?;
    if new.domain_id == new_domain_id {
        let domain = Domain {
            id: new_domain_id.clone(),
            name: new_domain_id,
            description: Some(format!("Auto generated federated domain for Identity Provider: {}", new.id)),
            enabled: true,
            ..Domain::default()
        };
        domain.insert(permit.write()?).await?;
    }
    insert(&permit, &new).await?;
    Ok(member(call, &permit, &new))
}

async fn update(call: &Call) -> Result<Reply> {
    let mut patch = call.given()?;
    let stored = call.addressed::<IdentityProvider>().await?;
    let new = patched(call, &*stored, &mut patch)?;
    let permit = call.ask(Ask::update(&*stored, &new, &patch)?).await?;
    replace(&permit, &*stored, &new).await?;
    Ok(member(call, &permit, &new))
}
