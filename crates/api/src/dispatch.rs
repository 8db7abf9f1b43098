//! The way of one request: route, caller, body, handler, response.

use std::sync::Arc;

use ashlar_auth::Token;
use ashlar_model::{Error, ErrorKind, Result};
use ashlar_store::Db;
use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::http::header::{ALLOW, CONTENT_TYPE, RETRY_AFTER, VARY, WWW_AUTHENTICATE};
use axum::http::{HeaderName, HeaderValue, Method, StatusCode};
use axum::response::Response;
use serde_json::json;
use tracing::Instrument;

use crate::call::{Call, Envelope, Incoming};
use crate::gate::{self, Reply};
use crate::login_limit::Source;
use crate::route::{Access, Route};
use crate::scim::{self, Guest};
use crate::table::Found;
use crate::transaction::transact;
use crate::{Api, body};

const REQUEST_ID: HeaderName = HeaderName::from_static("x-openstack-request-id");

/// The response extension that labels a request's metrics. It is there only with `[ashlar] metrics`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct MatchedRoute {
    pub operation: &'static str,
    pub id: &'static str,
}

pub(crate) async fn dispatch(api: Arc<Api>, request: Request) -> Response {
    let (parts, body) = request.into_parts();
    let envelope = Arc::new(Envelope::new(api, parts));
    let span = tracing::error_span!("request", request_id = envelope.request_id);
    respond(envelope, body).instrument(span).await
}

async fn respond(envelope: Arc<Envelope>, body: Body) -> Response {
    let mut response = match envelope.api.table.find(&envelope.parts.method, envelope.path()) {
        Ok(Found::Route(route, params)) => {
            // The body comes first, or guesses could wait behind the limit's check for theirs.
            let outcome = match body::read(body, envelope.api.auth.settings()).await {
                Ok(bytes) if route.checks_a_secret() || scim::has_bearer(&envelope) => {
                    Box::pin(serve_limited(&envelope, route, params, bytes)).await
                }
                Ok(bytes) => serve(&envelope, route, params, bytes).await,
                Err(error) => Err(error),
            };
            let mut response = outcome.map_or_else(|error| failure(&envelope, &error), Reply::into_response);
            if envelope.api.auth.settings().ashlar.metrics {
                let operation = route.operations.first().map_or("", |operation| operation.name);
                response.extensions_mut().insert(MatchedRoute { operation, id: &route.id });
            }
            response
        }
        Ok(Found::Methods(methods)) => other_method(&envelope, &methods),
        Err(error) => failure(&envelope, &error),
    };
    if response.status() == StatusCode::UNAUTHORIZED && !response.headers().contains_key(WWW_AUTHENTICATE) {
        let challenge = match envelope.is_scim() {
            true => r#"Bearer realm="SCIM""#.to_owned(),
            false => format!(r#"Keystone uri="{}/v3""#, envelope.base_url()),
        };
        set(&mut response, WWW_AUTHENTICATE, &challenge);
    }
    set(&mut response, REQUEST_ID, &envelope.request_id);
    response.headers_mut().append(VARY, HeaderValue::from_static("X-Auth-Token"));
    response
}

async fn serve(
    envelope: &Arc<Envelope>,
    route: &'static Route,
    params: Vec<(&'static str, String)>,
    bytes: Bytes,
) -> Result<Reply> {
    let api = &envelope.api;
    let db = api.auth.store().read().await?;
    api.runtime_data.catch_up(&db, &api.policy).await?;
    let (mut caller, mut guest) = (caller(&db, envelope).await?, None);
    let has_token = caller.is_some();
    match &caller {
        Some(token) => gate::check_delegation(&db, token, route, envelope).await?,
        None if envelope.is_scim() => {
            let domain_id = params.first().map_or("", |(_, id)| id);
            guest = Some(Box::new(Box::pin(Guest::of(&db, envelope, domain_id)).await?));
        }
        None if route.access == Access::Token => {
            caller = Some(Box::pin(envelope.tokenless_caller(&db)).await?.ok_or_else(Error::unauthorized)?);
        }
        None => {}
    }
    let mut incoming = Incoming::new(envelope.clone(), route, params, bytes, caller)?;
    incoming.guest = guest;
    incoming.is_tokenless = !has_token && incoming.caller.is_some();
    let incoming = Arc::new(incoming);
    // Most logins write nothing.
    let may_write = route.method != Method::GET && route.name() != "token_issue";
    let call = Call::reading(incoming.clone(), if may_write { db.collecting_locks() } else { db });
    let outcome = match run(&call).await {
        // See `Permit::write`.
        Err(_) if call.wants_transaction() => {
            Box::pin(transact(&call, |call, _| async move { run(&call).await })).await
        }
        outcome => outcome,
    };
    let is_anonymous = incoming.guest.as_ref().is_some_and(|guest| guest.key_id.is_none());
    let outcome = outcome.map_err(|error| match error.kind() {
        ErrorKind::Forbidden if is_anonymous => Error::unauthorized(),
        _ => error,
    });
    if let Some(audit) = &api.audit {
        audit.report(&incoming, &outcome);
    }
    outcome
}

/// Serves a route on which a secret can be guessed.
async fn serve_limited(
    envelope: &Arc<Envelope>,
    route: &'static Route,
    params: Vec<(&'static str, String)>,
    bytes: Bytes,
) -> Result<Reply> {
    let (limit, clock) = (&envelope.api.login_limit, envelope.api.auth.store().clock());
    let source = Source::address(envelope.origin.address);
    // On a SCIM route the bearer may be a token, and an address that is turned away keeps the use of those.
    let is_token = envelope.is_scim()
        && scim::bearer(envelope)
            .is_ok_and(|text| text.is_some_and(|text| !text.starts_with(scim::KEY_PREFIX)));
    if !is_token {
        limit.check(&source, clock.now())?;
    }
    let outcome = serve(envelope, route, params, bytes).await;
    let has_failed = match &outcome {
        Ok(reply) => reply.status_code() == StatusCode::UNAUTHORIZED && !reply.awaits_more_methods(),
        Err(error) => error.kind() == ErrorKind::Unauthorized,
    };
    if has_failed {
        if is_token {
            limit.check(&source, clock.now())?;
        }
        limit.count_failure(&source, clock.now());
    }
    outcome
}

async fn run(call: &Call) -> Result<Reply> {
    match (call.route().handler)(call).await {
        Err(error) if error.kind() == ErrorKind::NotFound => Err(Box::pin(call.conceal(error)).await),
        outcome => outcome,
    }
}

async fn caller(db: &Db, envelope: &Envelope) -> Result<Option<Token>> {
    let text = match envelope.parts.headers.get("x-auth-token").filter(|text| !text.is_empty()) {
        Some(text) => Some(text.to_str().unwrap_or_default()),
        None if envelope.is_scim() => {
            scim::bearer(envelope)?.filter(|text| !text.starts_with(scim::KEY_PREFIX))
        }
        None => None,
    };
    let Some(text) = text else { return Ok(None) };
    match envelope.api.auth.validate(db, text, 0).await {
        Err(error) if error.kind() == ErrorKind::NotFound => Err(Error::unauthorized()),
        token => token.map(Some),
    }
}

fn other_method(envelope: &Envelope, methods: &str) -> Response {
    let mut response = match envelope.parts.method {
        Method::OPTIONS => Response::default(),
        _ => failure(
            envelope,
            &Error::new(ErrorKind::MethodNotAllowed, format!("This path takes only {methods}.")),
        ),
    };
    set(&mut response, ALLOW, methods);
    response
}

fn failure(envelope: &Envelope, error: &Error) -> Response {
    let status = StatusCode::from_u16(error.kind().status()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    match error.cause() {
        Some(cause) if status.is_server_error() => {
            tracing::error!(?cause, "{}", error.message())
        }
        Some(cause) => tracing::debug!(?cause, "refused with {status}"),
        None => {}
    }
    let mut described = json!(error.details());
    described["code"] = status.as_u16().into();
    described["title"] = status.canonical_reason().into();
    described["message"] = error.message().into();
    let (body, media_type) = match envelope.is_scim() {
        true => (scim::error_body(error), scim::MEDIA_TYPE),
        false => (json!({"error": described}), "application/json"),
    };
    let mut response = Response::new(body.to_string().into());
    *response.status_mut() = status;
    set(&mut response, CONTENT_TYPE, media_type);
    if matches!(status, StatusCode::SERVICE_UNAVAILABLE | StatusCode::TOO_MANY_REQUESTS) {
        set(&mut response, RETRY_AFTER, &described["retry_after"].as_u64().unwrap_or(1).to_string());
    }
    response
}

fn set(response: &mut Response, name: HeaderName, value: &str) {
    if let Ok(value) = HeaderValue::from_str(value) {
        response.headers_mut().insert(name, value);
    }
}
