//! Logins with a bearer token, or with a trusted proxy's attributes.

use std::sync::Arc;

use ashlar_auth::LoginRequest;
use ashlar_auth::federation::{Binding, Vouched, enabled_provider, refusal};
use ashlar_auth::mapping::Assertion;
use ashlar_auth::oidc::Attempt;
use ashlar_model::{IdentityProvider, OidcProvider, excerpt};

use super::{confinement, proxy, relation};
use crate::prelude::*;
use crate::resources::tokens::{self, TOKEN};

pub(super) fn routes() -> Vec<Route> {
    const AUTH: &str = "/v3/OS-FEDERATION/identity_providers/{idp_id}/protocols/{protocol_id}/auth";
    let auth = |method| Route::login(method, AUTH, by_protocol).raw_body().gives("token", TOKEN);
    vec![
        auth(Method::GET).related(relation("OS-FEDERATION:identity_provider_protocol_auth")),
        auth(Method::POST),
        Route::login(Method::POST, "/v4/federation/identity_providers/{idp_id}/jwt", by_jwt)
            .query(&[Field::text("mapping"), Field::text("nocatalog")])
            .takes("scope", tokens::SCOPE)
            .gives("token", TOKEN),
    ]
}

async fn by_protocol(call: &Call) -> Result<Reply> {
    let vouched = vouch(call, call.param("idp_id"), call.param("protocol_id")).await?;
    tokens::conclude(call, login_request(call, &auth_with(None), &vouched)).await
}

async fn by_jwt(call: &Call) -> Result<Reply> {
    let scope = call.request.json.get("scope").map(|_| call.given()).transpose()?;
    let oidc = call.stored::<OidcProvider>("idp_id").await?;
    let provider = enabled_provider(call.db(), &oidc.id).await?;
    let mapping = call.query("mapping").or(call.header("openstack-mapping")).unwrap_or("openid");
    let vouched = by_bearer(call, &provider, &oidc, mapping).await?;
    tokens::conclude(call, login_request(call, &auth_with(scope.map(|scope| scope.fields)), &vouched)).await
}

/// The part of a login at `/v3/auth/tokens` that its body cannot prove.
pub(in crate::resources) async fn vouched_for(call: &Call, identity: &Value) -> Result<Option<Vouched>> {
    let listed = || identity["methods"].as_array().into_iter().flatten().filter_map(Value::as_str);
    // With an `id`, such a block holds a token to exchange.
    let begins_login =
        |method: &&str| call.auth().is_federated_method(method) && identity[method].get("id").is_none();
    if let Some(method) = listed().find(begins_login) {
        let part = |name: &str| {
            let missing = || Error::bad_request(format!("Expected to find {name} in {method}."));
            identity[method][name].as_str().ok_or_else(missing)
        };
        let vouched = Box::pin(vouch(call, part("identity_provider")?, part("protocol")?)).await?;
        return Ok(Some(vouched.under(method)));
    }
    let Some(attributes) = proxy::attributes(call, "")? else { return Ok(None) };
    let method = listed().find(|method| *method == "kerberos").unwrap_or("external");
    call.auth().external_user(call.db(), method, &attributes).await
}

async fn vouch(call: &Call, idp_id: &str, protocol_id: &str) -> Result<Vouched> {
    match choose_way(call, idp_id, protocol_id).await? {
        Way::Proxied(vouched) => Ok(vouched),
        Way::Native(provider, oidc) => by_bearer(call, &provider, &oidc, protocol_id).await,
    }
}

pub(super) enum Way {
    /// A trusted proxy has done the protocol's work.
    Proxied(Vouched),
    Native(Arc<IdentityProvider>, Arc<OidcProvider>),
}

pub(super) async fn choose_way(call: &Call, idp_id: &str, protocol_id: &str) -> Result<Way> {
    let (db, has_method) = (call.db(), call.auth().is_federated_method(protocol_id));
    let oidc = db.get::<OidcProvider>(idp_id).await?;
    if oidc.is_none() && !has_method {
        return Err(refusal(format_args!(
            "`{}` is not among the federated login methods",
            excerpt(protocol_id)
        )));
    }
    let provider = enabled_provider(db, idp_id).await?;
    let binding = Binding::of_protocol(db, &provider, protocol_id).await?;
    let attributes = proxy::attributes(call, &call.settings().federation.assertion_prefix)?;
    match (binding, attributes.filter(|_| has_method), oidc) {
        (Some(binding), Some(attributes), _) => {
            binding.check_remote_id(db, &provider, &attributes)?;
            admit(call, &binding, attributes, protocol_id, None).await.map(Way::Proxied)
        }
        (_, _, Some(oidc)) => Ok(Way::Native(provider, oidc)),
        (None, ..) => Err(Error::not_found("protocol", protocol_id)),
        (Some(_), None, None) => Err(refusal("no trusted proxy has sent attributes")),
    }
}

async fn by_bearer(
    call: &Call,
    provider: &IdentityProvider,
    oidc: &OidcProvider,
    wanted: &str,
) -> Result<Vouched> {
    let header = call.header("authorization").and_then(|header| header.split_once(' '));
    let token =
        header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, token)| token.trim());
    let token = token.ok_or_else(|| refusal("the Authorization header has no bearer token"))?;
    let candidates = Binding::candidates(call.db(), provider, oidc, wanted).await?;
    let claims = call.auth().converse(oidc).bearer_claims(token, &candidates).await?;
    let (binding, assertion) = Binding::choose(candidates, oidc, &claims)?;
    admit(call, &binding, assertion, native_method(call)?, None).await
}

/// Never the name in the request: a manager chooses that, and multi-factor rules go by methods.
pub(super) fn native_method(call: &Call) -> Result<&'static str> {
    let method = ["openid", "mapped"].into_iter().find(|method| call.auth().is_federated_method(method));
    method.ok_or_else(|| refusal("neither `openid` nor `mapped` is among the login methods"))
}

/// Maps verified attributes to a user. What follows from that is stored once the login is admitted.
pub(super) async fn admit(
    call: &Call,
    binding: &Binding,
    assertion: Assertion,
    method: &str,
    attempt: Option<&Attempt>,
) -> Result<Vouched> {
    // The provider may have taken seconds.
    let db = call.auth().store().read().await?;
    let mut plan = binding.plan(&db, assertion).await?;
    if let Some(domain_id) = &binding.confined_to {
        confinement::hold_plan(call, domain_id, &mut plan).await?;
    }
    call.auth().vouch(&db, plan, method, attempt).await
}

/// The `auth` object of a login that has no method but the provider's word.
pub(super) fn auth_with(scope: Option<Object>) -> Value {
    let mut auth = json!({"identity": {"methods": []}});
    if let Some(scope) = scope {
        auth["scope"] = scope.into();
    }
    auth
}

pub(super) fn login_request<'a>(call: &'a Call, auth: &'a Value, vouched: &'a Vouched) -> LoginRequest<'a> {
    let receipt = call.header("openstack-auth-receipt");
    LoginRequest { receipt, vouched: Some(vouched), ..LoginRequest::of(auth) }
}
