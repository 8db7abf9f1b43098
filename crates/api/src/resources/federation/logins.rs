//! The routes at which a federated login begins.

use ashlar_auth::federation::enabled_provider;

use super::relation;
use crate::prelude::*;

pub(super) fn routes() -> Vec<Route> {
    let paths = [
        (
            "/v3/OS-FEDERATION/identity_providers/{idp_id}/protocols/{protocol_id}/auth",
            "OS-FEDERATION:identity_provider_protocol_auth",
        ),
        (
            "/v3/auth/OS-FEDERATION/identity_providers/{idp_id}/protocols/{protocol_id}/websso",
            "OS-FEDERATION:identity_providers_websso",
        ),
        ("/v3/auth/OS-FEDERATION/websso/{protocol_id}", "OS-FEDERATION:websso"),
    ];
    let both = |(path, name)| {
        [
            Route::login(Method::GET, path, refuse).related(relation(name)),
            Route::login(Method::POST, path, refuse),
        ]
    };
    let saml = [
        Route::login(Method::POST, "/v3/auth/OS-FEDERATION/saml2", refuse).relation("OS-FEDERATION:saml2"),
        Route::login(Method::POST, "/v3/auth/OS-FEDERATION/saml2/ecp", refuse).relation("OS-FEDERATION:ecp"),
        Route::public(Method::GET, "/v3/OS-FEDERATION/saml2/metadata", metadata)
            .relation("OS-FEDERATION:metadata"),
    ];
    paths.into_iter().flat_map(both).chain(saml).collect()
}

async fn refuse(call: &Call) -> Result<Reply> {
    if !call.param("idp_id").is_empty() {
        enabled_provider(call.db(), call.param("idp_id")).await?;
    }
    Err(Error::unauthorized())
}

async fn metadata(call: &Call) -> Result<Reply> {
    let document = tokio::fs::read(&call.settings().saml.idp_metadata_path).await.map_err(Error::internal)?;
    call.public()?.bytes("text/xml", document)
}
