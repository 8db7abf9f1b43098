//! Keystone-to-Keystone: assertions for service providers, and the metadata by which they verify them.

use ashlar_auth::saml;
use ashlar_model::{ErrorKind, ServiceProvider};

use crate::prelude::*;
use crate::shape::Form;

const BY_ID: Shape = Shape::closed(&[Field::text("id").required()]);
const IDENTITY: Shape = Shape::closed(&[
    Field::object("token", BY_ID).required(),
    Field::list("methods", &Field::new("", Form::Any)),
]);
const AUTH: Shape = Shape::closed(&[
    Field::object("identity", IDENTITY).required(),
    Field::object("scope", Shape::closed(&[Field::object("service_provider", BY_ID).required()])).required(),
]);

pub(super) fn routes() -> Vec<Route> {
    let post =
        |path| Route::login(Method::POST, path, assert_identity).takes("auth", AUTH).status(StatusCode::OK);
    vec![
        post("/v3/auth/OS-FEDERATION/saml2").relation("OS-FEDERATION:saml2"),
        post("/v3/auth/OS-FEDERATION/saml2/ecp").relation("OS-FEDERATION:ecp"),
        Route::public(Method::GET, "/v3/OS-FEDERATION/saml2/metadata", metadata)
            .relation("OS-FEDERATION:metadata"),
    ]
}

async fn assert_identity(call: &Call) -> Result<Reply> {
    let auth = Value::Object(call.given()?.fields);
    let id_at = |pointer: &str| auth.pointer(pointer).and_then(Value::as_str).unwrap_or_default();
    let token = call.auth().validate(call.db(), id_at("/identity/token/id"), 0).await?;
    call.auth().check_exchangeable(call.db(), &token).await?;
    let recipient = call.db().require::<ServiceProvider>(id_at("/scope/service_provider/id")).await?;
    if !recipient.enabled {
        return Err(Error::forbidden(format!("The service provider {} is disabled.", recipient.id)));
    }
    let permit = call.vouch_for(&token, &recipient.id).await?;
    let mut document = saml::response(call.db(), &token, &recipient).await?;
    if call.route().path.ends_with("/ecp") {
        document = saml::ecp_envelope(document, &recipient);
    }
    let reply = permit.bytes("text/xml", document.into_document())?;
    reply.header("x-sp-url", &recipient.sp_url)?.header("x-auth-url", &recipient.auth_url)
}

/// The operator's file, or without one what the options describe.
async fn metadata(call: &Call) -> Result<Reply> {
    let settings = &call.settings().saml;
    let document = match tokio::fs::read(&settings.idp_metadata_path).await {
        Ok(document) => document,
        Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
            return Err(Error::internal(format_args!("[saml] idp_metadata_path: {error}")));
        }
        Err(_) if settings.idp_entity_id.is_some() => saml::metadata(settings)?.into_bytes(),
        Err(_) => {
            return Err(Error::new(ErrorKind::NotFound, "This service is not a SAML identity provider."));
        }
    };
    call.public()?.bytes("text/xml", document)
}
