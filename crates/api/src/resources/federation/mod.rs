//! OS-FEDERATION and `/v4/federation`: the resources, and the logins that go through them.

mod confinement;
mod identity_providers;
mod logins;
mod mappings;
mod oidc_mappings;
mod oidc_providers;
mod protocols;
mod proxy;
mod saml;
mod service_providers;
mod websso;

use ashlar_store::Stored;
pub(super) use confinement::hold_token;
pub(super) use logins::vouched_for;

use crate::body::Given;
use crate::prelude::*;
use crate::route::Relation;
use crate::shape::Form;

pub(super) fn routes() -> Vec<Route> {
    let modules = [
        identity_providers::routes,
        logins::routes,
        mappings::routes,
        oidc_mappings::routes,
        oidc_providers::routes,
        protocols::routes,
        saml::routes,
        service_providers::routes,
        websso::routes,
    ];
    modules.into_iter().flat_map(|routes| routes()).collect()
}

const ENABLED: Field = Field::new("enabled", Form::LooseFlag);
const DESCRIPTION: Field = Field::text("description").nullable();
const ID_AND_ENABLED: &[Field] = &[Field::text("id"), Field::flag("enabled")];

/// A JSON-Home relation whose parameters belong to the extension.
fn relation(name: &'static str) -> Relation {
    Relation {
        name,
        extension_params: &["idp_id", "mapping_id", "protocol_id", "service_provider_id"],
        experimental: false,
    }
}

/// Gives a new resource the id in its path.
fn take_id(call: &Call, given: &mut Given, param: &str) -> Result<()> {
    let mut id = Value::from(call.param(param));
    Field::text("").range(1, 64).check(&mut id, param)?;
    given.set("id", id);
    Ok(())
}

/// What a domain-scoped caller creates is that domain's, unless they say null.
fn own_domain_by_default(call: &Call, given: &mut Given) -> Result<()> {
    let own = &call.caller()?.context.credentials.get().domain_id;
    given.fields.entry("domain_id").or_insert(json!(own));
    Ok(())
}

/// A unique index would not do: it lets nulls repeat.
async fn check_name_is_free<R: Stored>(tx: &Tx, resource: &R, key: &[&str]) -> Result<()> {
    // No key keeps the names unique, and MySQL holds many spellings to be one name.
    tx.lock_exclusive(Lock::named(&format!("names of {}", R::KIND)))?;
    let fields = json!(resource);
    let same: Vec<_> = key.iter().map(|name| Filter::equals(name, fields[name].clone())).collect();
    match tx.find_all::<R>(&same).await?.iter().any(|other| other.id() != resource.id()) {
        true => Err(Error::conflict(format!("Another {} has this name already.", R::KIND.replace('_', " ")))),
        false => Ok(()),
    }
}
