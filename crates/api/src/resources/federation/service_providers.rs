use ashlar_model::ServiceProvider;

use super::{DESCRIPTION, ENABLED, ID_AND_ENABLED, relation, take_id};
use crate::body::Given;
use crate::prelude::*;
use crate::shape::Pattern;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::list::<ServiceProvider>("list_service_providers")
            .related(relation("OS-FEDERATION:service_providers")),
        Route::show::<ServiceProvider>("get_service_provider")
            .related(relation("OS-FEDERATION:service_provider")),
        Route::put::<ServiceProvider>("create_service_provider"),
        Route::update::<ServiceProvider>("update_service_provider"),
        Route::delete::<ServiceProvider>("delete_service_provider"),
    ]
}

const fn url(name: &'static str) -> Field {
    let test = |text: &str| {
        let in_scheme = |byte: u8| byte.is_ascii_alphanumeric() || b"+.-".contains(&byte);
        text.split_once(':').is_some_and(|(scheme, rest)| {
            !scheme.is_empty() && scheme.bytes().all(in_scheme) && !rest.is_empty()
        }) && !text.contains(char::is_control)
    };
    let pattern = Pattern { regex: r"^[a-zA-Z0-9+.-]+:[^\x00-\x1f\x7f-\x9f]+$", demand: "be a URL", test };
    Field::matching(name, pattern).range(0, 225).required()
}

impl Served for ServiceProvider {
    const PLURAL: &'static str = "service_providers";
    const PATH: &'static str = "/v3/OS-FEDERATION/service_providers/{service_provider_id}";
    const SHAPE: Shape = Shape::closed(&[
        url("auth_url"),
        url("sp_url"),
        DESCRIPTION,
        ENABLED,
        Field::text("relay_state_prefix").range(0, 256).nullable(),
    ]);
    const FILTERS: &'static [Field] = ID_AND_ENABLED;

    async fn complete(call: &Call, given: &mut Given) -> Result<()> {
        given.default("relay_state_prefix", &*call.settings().saml.relay_state_prefix);
        take_id(call, given, "service_provider_id")
    }

    fn revise(&self, call: &Call, patch: &mut Given) -> Result<()> {
        if patch.fields.contains_key("relay_state_prefix") {
            patch.default("relay_state_prefix", &*call.settings().saml.relay_state_prefix);
        }
        Ok(())
    }
}
