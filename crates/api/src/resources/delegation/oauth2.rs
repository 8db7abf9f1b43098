//! OAuth2's client credentials grant (RFC 6749, section 4.4). A client is an application credential, or a
//! user with a certificate.

use ashlar_auth::{Login, LoginRequest, Token};
use ashlar_model::ErrorKind;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::prelude::*;

const GRANT: Shape = Shape::open(&[
    Field::one_of("grant_type", &["client_credentials"]).required(),
    Field::text("client_id"),
    Field::text("client_secret"),
]);
const REFUSAL: Shape = Shape::open(&[Field::text("error").required(), Field::text("error_description")]);
const ISSUED: Shape = Shape::open(&[
    Field::text("access_token"),
    Field::text("token_type"),
    Field::integer("expires_in", 0, i64::MAX),
]);

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::login(Method::POST, "/v3/OS-OAUTH2/token", grant)
            .takes_raw("application/x-www-form-urlencoded", Field::object("", GRANT))
            .may_refuse_with(REFUSAL)
            .status(StatusCode::OK)
            .gives("", ISSUED)
            .relation("OS-OAUTH2:token"),
    ]
}

fn parameter(call: &Call, name: &str) -> Option<String> {
    form_urlencoded::parse(&call.request.bytes)
        .find(|(key, _)| key == name)
        .map(|(_, value)| value.into_owned())
}

/// OAuth2 has an error body of its own.
fn refusal(status: StatusCode, code: &str, description: &str) -> Reply {
    Reply::challenge(&json!({"error": code, "error_description": description})).status(status)
}

async fn grant(call: &Call) -> Result<Reply> {
    let outcome = match parameter(call, "grant_type").as_deref() {
        Some("client_credentials") => issue(call).await,
        Some(_) => {
            let description = "The only grant_type is client_credentials.";
            return Ok(refusal(StatusCode::BAD_REQUEST, "unsupported_grant_type", description));
        }
        None => Err(Error::bad_request("The parameter grant_type is required.")),
    };
    outcome.or_else(|error| {
        let (status, code) = match error.kind() {
            ErrorKind::BadRequest => (StatusCode::BAD_REQUEST, "invalid_request"),
            ErrorKind::Unauthorized => (StatusCode::UNAUTHORIZED, "invalid_client"),
            ErrorKind::Forbidden => (StatusCode::FORBIDDEN, "other_error"),
            _ => return Err(error),
        };
        tracing::debug!(cause = error.cause(), "refused an OAuth2 client with {status}");
        Ok(refusal(status, code, error.message()))
    })
}

async fn issue(call: &Call) -> Result<Reply> {
    let has_secret = parameter(call, "client_secret").is_some() || basic_authorization(call).is_some();
    let token = match (call.request.envelope.client_certificate()?, parameter(call, "client_id")) {
        (Some(certificate), Some(user_id)) if !has_secret => {
            check_enabled(call, "tls_client_auth")?;
            call.auth().login_by_certificate(call.db(), &user_id, &certificate).await?
        }
        _ => by_secret(call).await?,
    };
    let (permit, text) = call.issue(&token).await?;
    let seconds = (token.payload().expires_at - token.payload().issued_at).num_seconds();
    permit
        .document(json!({"access_token": text, "token_type": "Bearer", "expires_in": seconds}))
        .header("cache-control", "no-store")
}

fn check_enabled(call: &Call, method: &str) -> Result<()> {
    match call.settings().oauth2.oauth2_authn_methods.iter().any(|enabled| enabled == method) {
        true => Ok(()),
        false => {
            Err(Error::unauthorized().because(format_args!("[oauth2] oauth2_authn_methods lacks {method}")))
        }
    }
}

fn basic_authorization(call: &Call) -> Option<(String, String)> {
    let (scheme, encoded) = call.header("authorization")?.split_once(' ')?;
    let pair = String::from_utf8(BASE64_STANDARD.decode(encoded.trim()).ok()?).ok()?;
    let (id, secret) = pair.split_once(':').filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
    Some((id.to_owned(), secret.to_owned()))
}

async fn by_secret(call: &Call) -> Result<Token> {
    check_enabled(call, "client_secret_basic")?;
    let client = basic_authorization(call)
        .or_else(|| parameter(call, "client_id").zip(parameter(call, "client_secret")));
    let (id, secret) = client.filter(|(id, _)| !id.is_empty()).ok_or_else(Error::unauthorized)?;
    let block = json!({"id": id, "secret": secret});
    let auth = json!({"identity": {"methods": ["application_credential"], "application_credential": block}});
    match call.auth().login(call.db(), &LoginRequest::of(&auth)).await? {
        Login::Complete(token) => Ok(token),
        Login::Partial { .. } => Err(Error::unauthorized().because("the user's rules ask for more methods")),
    }
}
