//! OS-FEDERATION.

mod identity_providers;
mod logins;
mod mappings;
mod protocols;
mod service_providers;

use crate::body::Given;
use crate::prelude::*;
use crate::route::Relation;
use crate::shape::Form;

pub(super) fn routes() -> Vec<Route> {
    let modules = [
        identity_providers::routes,
        logins::routes,
        mappings::routes,
        protocols::routes,
        service_providers::routes,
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
