//! Credentials, and the ways to lend roles. What a delegated token may do here is decided in the gate.

mod access_rules;
mod application_credentials;
mod consumers;
mod credentials;
mod ec2_credentials;
mod ec2_tokens;
mod lent_roles;
mod oauth1_access_tokens;
mod oauth1_flow;
mod oauth2;
mod trusts;

use ashlar_model::{Time, User, time};
use chrono::SubsecRound;

use crate::body::Given;
use crate::gate::Permit;
use crate::prelude::*;

pub(super) fn routes() -> Vec<Route> {
    let all = [
        access_rules::routes(),
        application_credentials::routes(),
        consumers::routes(),
        credentials::routes(),
        ec2_credentials::routes(),
        ec2_tokens::routes(),
        oauth1_access_tokens::routes(),
        oauth1_flow::routes(),
        oauth2::routes(),
        trusts::routes(),
    ];
    all.into_iter().flatten().collect()
}

/// Asks with the path's user as the parent, which is null if there is no such user.
async fn ask_under_user(call: &Call, ask: Ask) -> Result<Permit<'_>> {
    call.ask(ask.parent(&call.db().get::<User>(call.param("user_id")).await?)?).await
}

/// For what a caller creates for their own account. Disabling or deleting the user takes such things away, so none
/// may slip in behind that with a token that was valid when the request began.
async fn confirm_caller(call: &Call, owner_id: &str) -> Result<()> {
    let caller = call.caller()?;
    if call.request.is_tokenless || caller.context.credentials.get().user_id != owner_id {
        return Ok(());
    }
    caller.confirm(call.db()).await
}

/// [`ask_under_user`] about something that may be missing, which gives 404 once the policy has allowed the call.
async fn ask_about_owned<'c, R>(
    call: &'c Call,
    kind: &str,
    found: Option<R>,
    target: impl Fn(&R) -> Value,
) -> Result<(Permit<'c>, R)> {
    let ask = Ask::value(found.as_ref().map_or(Value::Null, target));
    let permit = ask_under_user(call, ask).await?;
    let id = call.request.params.get(1).map_or("", |(_, id)| id);
    Ok((permit, found.ok_or_else(|| Error::not_found(kind, id))?))
}

/// A link to something below a user.
fn user_link(base_url: &str, user_id: &str, collection: &str, id: &str) -> String {
    crate::crud::link(&crate::crud::link(base_url, "/v3/users", user_id), collection, id)
}

/// A resource with members that only its response has.
fn with(resource: &impl serde::Serialize, members: impl IntoIterator<Item = (&'static str, Value)>) -> Value {
    let mut view = json!(resource);
    members.into_iter().for_each(|(name, value)| view[name] = value);
    view
}

fn future_expiry(call: &Call, given: &Given, kind: &str) -> Result<Option<Time>> {
    let Some(text) = given.text("expires_at") else { return Ok(None) };
    let field = format!("{kind}.expires_at");
    match time::parse_field(&field, text)? {
        past if past <= call.db().now() => Err(Error::invalid_field(&field, "it must be in the future")),
        time => Ok(Some(time.trunc_subsecs(6))),
    }
}

/// A negative `limit` is none.
async fn check_user_limit<R: ashlar_store::Stored>(tx: &Tx, user_id: &str, limit: i64) -> Result<()> {
    let Ok(limit) = usize::try_from(limit) else { return Ok(()) };
    tx.lock_exclusive(Lock::named(&format!("{}s of {}", R::KIND, user_id.trim_end().to_lowercase())))?;
    if tx.ids_where::<R>("user_id", user_id).await?.len() < limit {
        return Ok(());
    }
    Err(Error::forbidden(format!("A user may have at most {limit} {}s.", R::KIND.replace('_', " "))))
}
