//! OAuth1's three steps: a consumer asks, a user authorizes, and the consumer collects an access token.

use ashlar_auth::SignedRequest;
use ashlar_keys::oauth1::Authorization;
use ashlar_keys::{SignatureError, constant_time_eq};
use ashlar_model::{AccessToken, Consumer, ErrorKind, Project, RequestToken, Secret, Time, time};
use chrono::{SubsecRound, TimeDelta};
use rand::seq::IndexedRandom;

use super::lent_roles;
use crate::body::Given;
use crate::gate::Permit;
use crate::prelude::*;
use crate::route::Relation;

const APPROVAL: Shape = Shape::open(&[lent_roles::ROLES]);
const VERIFIER: Shape = Shape::open(&[Field::text("oauth_verifier")]);
/// People type a verifier, so it has no characters that look alike. Python Keystone accepts only these.
const VERIFIER_CHARACTERS: &[u8] = b"abcdefghkmnpqrstuvwxyzABCDEFGHJKLMNPQRSTUVWXYZ23456789";

pub(super) fn routes() -> Vec<Route> {
    let name = "OS-OAUTH1:authorize_request_token";
    vec![
        Route::public(Method::POST, "/v3/OS-OAUTH1/request_token", request)
            .status(StatusCode::CREATED)
            .relation("OS-OAUTH1:request_tokens"),
        Route::new(
            Method::PUT,
            "/v3/OS-OAUTH1/authorize/{request_token_id}",
            (Kind::Update, "authorize_request_token", "access_token"),
            authorize,
        )
        .takes("", APPROVAL)
        .gives("token", VERIFIER)
        .related(Relation { name, extension_params: &["request_token_id"], ..Relation::default() }),
        Route::public(Method::POST, "/v3/OS-OAUTH1/access_token", collect)
            .status(StatusCode::CREATED)
            .relation("OS-OAUTH1:access_tokens"),
    ]
}

impl Call {
    /// None without an `Authorization: OAuth …` header.
    pub fn oauth1_request(&self) -> Option<SignedRequest> {
        let header = Authorization::parse(self.header("authorization")?).ok()?;
        let (envelope, base_url) = (&self.request.envelope, self.base_url());
        let uri = &envelope.parts.uri;
        let query = uri.query().map(|query| format!("?{query}")).unwrap_or_default();
        let scheme = base_url.split(':').next().unwrap_or_default();
        let host = self.header("host").or(uri.authority().map(|host| host.as_str())).unwrap_or_default();
        let urls = [
            [&base_url, envelope.path(), &query].concat(),
            [scheme, "://", host, uri.path(), &query].concat(),
        ];
        Some(SignedRequest { header, urls })
    }
}

fn signed(call: &Call) -> Result<SignedRequest> {
    call.oauth1_request()
        .ok_or_else(|| Error::bad_request("Expected to find OAuth parameters in the Authorization header."))
}

fn refusal(error: SignatureError) -> Error {
    let kind = if matches!(error, SignatureError::Mismatch) {
        ErrorKind::Unauthorized
    } else {
        ErrorKind::BadRequest
    };
    Error::new(kind, error.to_string())
}

fn expiry(call: &Call, seconds: i64) -> Option<Time> {
    (seconds > 0).then(|| call.db().now().trunc_subsecs(0) + TimeDelta::seconds(seconds))
}

fn check_fresh(call: &Call, token: &RequestToken) -> Result<()> {
    match token.expires_at {
        Some(time) if time < call.db().now() => {
            Err(Error::new(ErrorKind::Unauthorized, "The request token has expired."))
        }
        _ => Ok(()),
    }
}

fn issued(permit: &Permit, id: &str, secret: &Secret, expires_at: Option<Time>) -> Result<Reply> {
    let expiry =
        expires_at.map(|time| format!("&oauth_expires_at={}", time::with_zone(time))).unwrap_or_default();
    permit.bytes(
        "application/x-www-form-urlencoded",
        format!("oauth_token={id}&oauth_token_secret={}{expiry}", secret.expose()),
    )
}

async fn request(call: &Call) -> Result<Reply> {
    let (permit, signed, db) = (call.public()?, signed(call)?, call.db());
    let consumer_id = signed.header.consumer_key().map_err(refusal)?;
    let project_id = call.header("requested-project-id").filter(|id| !id.is_empty());
    let project_id =
        project_id.ok_or_else(|| Error::bad_request("Expected to find the header Requested-Project-Id."))?;
    let consumer = db.require::<Consumer>(consumer_id).await?;
    signed.header.callback().and_then(|_| signed.verify(&consumer, None, db.now())).map_err(refusal)?;
    let token = RequestToken {
        id: call.new_id(),
        secret: call.new_id().into(),
        consumer_id: consumer.id.clone(),
        requested_project_id: db.require::<Project>(project_id).await?.id.clone(),
        expires_at: expiry(call, call.settings().oauth1.request_token_duration),
        ..RequestToken::default()
    };
    token.insert(permit.write()?).await?;
    issued(&permit, &token.id, &token.secret, token.expires_at)
}

async fn authorize(call: &Call) -> Result<Reply> {
    let (given, db) = (Given::check(Some(&call.request.json), "", &APPROVAL)?, call.db());
    let stored = call.addressed::<RequestToken>().await?;
    let user_id = &call.caller()?.context.credentials.get().user_id;
    super::confirm_caller(call, user_id).await?;
    let role_ids = lent_roles::named(db, given.fields.get("roles")).await;
    let verifier: String = (0..8)
        .filter_map(|_| VERIFIER_CHARACTERS.choose(&mut rand::rng()))
        .map(|&byte| char::from(byte))
        .collect();
    let authorized = RequestToken {
        authorizing_user_id: Some(user_id.clone()),
        role_ids: role_ids.clone().unwrap_or_default(),
        verifier: Some(verifier.clone().into()),
        ..RequestToken::clone(&stored)
    };
    let permit = call.ask(Ask::change(&*stored, &authorized)?).await?;
    check_fresh(call, &stored)?;
    let mut held = lent_roles::held(db, user_id, &stored.requested_project_id).await?;
    held.retain(|role| role.domain_id.is_none());
    if let Some(id) = lent_roles::first_lacking(&role_ids?, &held) {
        return Err(Error::new(
            ErrorKind::Unauthorized,
            format!("You do not hold role {id} on the requested project."),
        ));
    }
    authorized.update(permit.write()?, &stored).await?;
    Ok(permit.wrapped("token", json!({"oauth_verifier": verifier})))
}

async fn collect(call: &Call) -> Result<Reply> {
    let (permit, signed, db) = (call.public()?, signed(call)?, call.db());
    let header = &signed.header;
    let (consumer_id, verifier) =
        (header.consumer_key().map_err(refusal)?, header.verifier().map_err(refusal)?);
    let asked = db.require::<RequestToken>(header.token().map_err(refusal)?).await?;
    check_fresh(call, &asked)?;
    let consumer =
        db.get::<Consumer>(&asked.consumer_id).await?.filter(|consumer| consumer.id == consumer_id);
    signed
        .verify(&*consumer.ok_or_else(Error::unauthorized)?, Some(&asked.secret), db.now())
        .map_err(refusal)?;
    let is_verified =
        asked.verifier.as_ref().is_some_and(|stored| constant_time_eq(stored.expose(), verifier));
    let user_id = asked.authorizing_user_id.clone().filter(|_| is_verified);
    let unverified = || {
        Error::new(ErrorKind::Unauthorized, "No user has authorized the request token with that verifier.")
    };
    let grant = AccessToken {
        id: call.new_id(),
        secret: call.new_id().into(),
        consumer_id: asked.consumer_id.clone(),
        authorizing_user_id: user_id.ok_or_else(unverified)?,
        project_id: asked.requested_project_id.clone(),
        role_ids: asked.role_ids.clone(),
        expires_at: expiry(call, call.settings().oauth1.access_token_duration),
    };
    asked.delete(permit.write()?).await?;
    crate::crud::insert(&permit, &grant).await?;
    issued(&permit, &grant.id, &grant.secret, grant.expires_at)
}
