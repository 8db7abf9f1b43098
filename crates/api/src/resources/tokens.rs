//! `/v3/auth/tokens`, and the catalog of the caller's token.

use ashlar_auth::{LoginRequest, Token};
use ashlar_model::ErrorKind;

use super::login::{self, Outcome};
use crate::gate::Permit;
use crate::prelude::*;
use crate::shape::Form;

const PATH: &str = "/v3/auth/tokens";
const SUBJECT: &str = "x-subject-token";

const NO_CATALOG: Field = Field::text("nocatalog");
const DOMAIN: Field = Field::object("domain", Shape::open(&[Field::text("id"), Field::text("name")]));
const USER: Field = Field::object(
    "user",
    Shape::open(&[
        Field::text("id"),
        Field::text("name"),
        Field::text("password"),
        Field::text("passcode"),
        DOMAIN,
    ]),
);
const IDENTITY: Shape = Shape::open(&[
    Field::list("methods", &Field::text("")).required(),
    Field::object("password", Shape::open(&[USER])),
    Field::object("token", Shape::open(&[Field::text("id").required()])),
]);
pub(super) const SCOPE: Shape = Shape::open(&[
    Field::object("project", Shape::open(&[Field::text("id"), Field::text("name"), DOMAIN])),
    DOMAIN,
    Field::object("system", Shape::open(&[Field::flag("all")])),
    Field::object("OS-TRUST:trust", Shape::open(&[Field::text("id")])),
]);
const AUTH: Shape = Shape::open(&[
    Field::object("identity", IDENTITY).required(),
    Field::new("scope", Form::Either(&[Field::one_of("", &["unscoped"]), Field::object("", SCOPE)])),
]);
const ANY_OBJECT: Shape = Shape::open(&[]);
pub(super) const TOKEN: Shape = Shape::open(&[
    Field::list("methods", &Field::text("")),
    Field::list("audit_ids", &Field::text("")),
    Field::text("issued_at"),
    Field::text("expires_at"),
    Field::object("user", ANY_OBJECT),
    Field::object("project", ANY_OBJECT),
    DOMAIN,
    Field::object("system", ANY_OBJECT),
    Field::list("roles", &Field::object("", ANY_OBJECT)),
    Field::list("catalog", &Field::object("", ANY_OBJECT)),
]);

pub(super) fn routes() -> Vec<Route> {
    const ABOUT: &[Field] = &[Field::text("X-Subject-Token").required()];
    const VALIDATION: &[Field] = &[NO_CATALOG, Field::flag("allow_expired")];
    vec![
        Route::login(Method::POST, PATH, issue)
            .query(&[NO_CATALOG])
            .takes("auth", AUTH)
            .gives("token", TOKEN)
            .relation("auth_tokens"),
        Route::new(Method::GET, PATH, (Kind::Show, "validate_token", "token"), validate)
            .query(VALIDATION)
            .headers(ABOUT)
            .gives("token", TOKEN),
        Route::new(Method::HEAD, PATH, (Kind::Show, "check_token", "token"), validate)
            .query(VALIDATION)
            .headers(ABOUT),
        Route::new(Method::DELETE, PATH, (Kind::Delete, "revoke_token", "token"), revoke)
            .query(&[Field::flag("cascade")])
            .headers(ABOUT),
        Route::new(Method::GET, "/v3/auth/catalog", (Kind::List, "get_auth_catalog", "catalog"), catalog)
            .gives_list("catalog", ANY_OBJECT)
            .relation("auth_catalog"),
        Route::new(
            Method::GET,
            "/v3/auth/tokens/OS-PKI/revoked",
            (Kind::List, "revocation_list", "token"),
            revocation_list,
        )
        .relation("OS-PKI:revocations"),
    ]
}

async fn issue(call: &Call) -> Result<Reply> {
    let auth = Value::Object(call.given()?.fields);
    let vouched = super::federation::vouched_for(call, &auth["identity"]).await?;
    let receipt = call.header("openstack-auth-receipt");
    let request =
        LoginRequest { auth: &auth, receipt, oauth1: call.oauth1_request(), vouched: vouched.as_ref() };
    conclude(call, request).await
}

/// Logs in, and answers with the token or with a receipt.
pub(super) async fn conclude(call: &Call, request: LoginRequest<'_>) -> Result<Reply> {
    let vouched = request.vouched.filter(|vouched| vouched.has_writes());
    match login::log_in(call, request).await? {
        Outcome::Issued { token, permit, text } => described(call, &permit, &token, &text),
        Outcome::Partial { receipt, body } => {
            if let Some(vouched) = vouched {
                Box::pin(login::provision_for_receipt(call, vouched, &body)).await?;
            }
            Reply::challenge(&body).header("openstack-auth-receipt", &receipt)
        }
    }
}

pub(super) fn described(call: &Call, permit: &Permit, token: &Token, text: &str) -> Result<Reply> {
    permit.prepared("token", token.body(call.query("nocatalog").is_none()))?.header(SUBJECT, text)
}

fn says(call: &Call, name: &str, words: [&str; 6]) -> bool {
    call.query(name).is_some_and(|value| words.iter().any(|word| word.eq_ignore_ascii_case(value.trim())))
}

/// The token that the request is about, and the policy's permit for it.
async fn subject(call: &Call, grace_seconds: i64) -> Result<(Token, Permit<'_>)> {
    let token =
        call.auth().validate(call.db(), call.header(SUBJECT).unwrap_or_default(), grace_seconds).await?;
    ask_about(call, &token).await.map(|permit| (token, permit))
}

async fn ask_about<'c>(call: &'c Call, token: &Token) -> Result<Permit<'c>> {
    let facts = token.context.credentials.get();
    let target = json!({
        "user_id": token.payload().user_id,
        "user_domain_id": token.context.user.domain_id,
        "project_id": facts.project_id,
        "domain_id": facts.domain_id,
        "system": facts.system,
    });
    call.ask(Ask::value(target)).await
}

async fn validate(call: &Call) -> Result<Reply> {
    let allow_expired = says(call, "allow_expired", ["1", "t", "true", "on", "y", "yes"]);
    let (token, permit) =
        subject(call, if allow_expired { call.settings().token.allow_expired_window } else { 0 }).await?;
    call.check_enforces_access_rules(&token)?;
    described(call, &permit, &token, call.header(SUBJECT).unwrap_or_default())
}

async fn revoke(call: &Call) -> Result<Reply> {
    // What the policy sees of a token never changes, so the transaction need not read it again.
    let db = call.db().outside_transaction();
    let token =
        call.once("subject", call.auth().validate(&db, call.header(SUBJECT).unwrap_or_default(), 0)).await?;
    let permit = ask_about(call, &token).await?;
    let audit_id = token.payload().audit_ids.first().map_or("", String::as_str);
    let tx = permit.write_to(Lock::named(&format!("revocation of {audit_id}")))?;
    if tx.has_revoked(audit_id, token.payload().issued_at).await? {
        return Err(Error::new(ashlar_model::ErrorKind::NotFound, "The token is not valid."));
    }
    token.revoke(tx, !says(call, "cascade", ["0", "f", "false", "off", "n", "no"])).await?;
    Ok(permit.empty())
}

async fn catalog(call: &Call) -> Result<Reply> {
    let permit = call.ask(Ask::list()).await?;
    let context = &call.caller()?.context;
    let (Some(catalog), Some(project_id)) = (&context.catalog, context.scope.project_id()) else {
        return Err(Error::forbidden("Only a project-scoped token has a catalog here."));
    };
    let mut text = String::new();
    catalog.write(&mut text, &context.credentials.get().user_id, Some(project_id));
    let services: Vec<Value> = serde_json::from_str(&text)?;
    let links = json!({"self": call.base_url() + "/v3/auth/catalog"});
    Ok(permit.rows_of("catalog", services.into_iter().map(|service| (service, None)), links))
}

/// The list of revoked PKI tokens went away with those tokens. Old clients expect these statuses.
async fn revocation_list(call: &Call) -> Result<Reply> {
    call.ask(Ask::list()).await?;
    let kind = if call.settings().token.revoke_by_id { ErrorKind::Forbidden } else { ErrorKind::Gone };
    Err(Error::new(
        kind,
        "There is no list of revoked tokens. Validate each token, or read /v3/OS-REVOKE/events.",
    ))
}
