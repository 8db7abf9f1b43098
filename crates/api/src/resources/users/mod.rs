//! Users, their passwords and their tokens.

pub(crate) mod filters;
mod shape;
pub(crate) mod writes;

use std::borrow::Cow;

use ashlar_model::settings::Settings;
use ashlar_model::{Domain, Project, User};
use ashlar_store::{ListQuery, Stored};

use crate::body::Given;
use crate::crud::{built, patched};
use crate::holdings;
use crate::listing::PageSize;
use crate::prelude::*;
pub(super) use filters::{MEMBER_FILTERS, user_query};
use writes::{Password, change_user, create_user};

pub(super) fn routes() -> Vec<Route> {
    let revocation = (Kind::Delete, "revoke_tokens_for_user", "token");
    vec![
        Route::list::<User>("list_users").handler(list).relation("users"),
        Route::show::<User>("get_user").relation("user"),
        Route::create::<User>("create_user").handler(create),
        Route::update::<User>("update_user").handler(update),
        Route::delete::<User>("delete_user"),
        // The old password is the proof: a user whose password has expired can get no token.
        Route::public(Method::POST, "/v3/users/{user_id}/password", change_password)
            .named("change_password")
            .takes("user", shape::PASSWORD_CHANGE)
            .status(StatusCode::NO_CONTENT)
            .relation("user_change_password"),
        Route::new(Method::DELETE, "/v3/users/{user_id}/tokens", revocation, revoke_tokens)
            .relation("user_tokens"),
    ]
}

/// Members of a body that are never stored. The expiry comes back from clients that echo a user.
const IGNORED: &[&str] = &["password_expires_at", "tenants", "groups", "domains"];

impl Served for User {
    const PLURAL: &'static str = "users";
    const PATH: &'static str = "/v3/users/{user_id}";
    const SHAPE: Shape = shape::USER;
    const FILTERS: &'static [Field] = filters::FILTERS;

    fn page_size(settings: &Settings) -> PageSize {
        PageSize { configured: settings.identity.list_limit, capped: true }
    }

    fn in_list(&self) -> Cow<'_, Self> {
        match self.federated.is_empty() {
            true => Cow::Borrowed(self),
            false => Cow::Owned(Self { federated: Vec::new(), ..self.clone() }),
        }
    }

    fn repeated_extra(&self) -> Option<&Object> {
        Some(&self.extra)
    }

    async fn complete(call: &Call, given: &mut Given) -> Result<()> {
        tidy(given, IGNORED);
        place(call, given)?;
        given.default("enabled", true);
        Ok(())
    }

    fn revise(&self, _: &Call, patch: &mut Given) -> Result<()> {
        tidy(patch, IGNORED);
        // Clients send an empty list when they mean no change.
        patch.fields.retain(|name, value| name != "federated" || *value != json!([]));
        Ok(())
    }

    async fn check(&self, tx: &Tx, before: Option<&Self>) -> Result<()> {
        check_domain(tx, "user", &self.domain_id, before.map(|user| &*user.domain_id)).await?;
        if let Some(id) = &self.default_project_id
            && before.is_none_or(|before| before.default_project_id != self.default_project_id)
            && tx.get::<Project>(id).await?.is_some_and(|project| project.is_domain)
        {
            return Err(Error::invalid_field("user.default_project_id", "it must not be a domain's id"));
        }
        for provider in &self.federated {
            for login in &provider.protocols {
                if !tx.provider_speaks(&provider.idp_id, &login.protocol_id).await? {
                    let (provider, protocol) = (&provider.idp_id, &login.protocol_id);
                    let problem =
                        format!("there is no identity provider {provider} with a protocol {protocol}");
                    return Err(Error::invalid_field("user.federated", problem));
                }
            }
        }
        Ok(())
    }
}

/// Trims the name of a user or group, and drops what is never stored.
pub(super) fn tidy(given: &mut Given, ignored: &[&str]) {
    given.fields.retain(|name, _| !ignored.contains(&name.as_str()));
    if let Some(name) = given.text("name").map(|name| name.trim().to_owned()) {
        given.set("name", name);
    }
}

/// Gives a new user or group its id and, if it names no domain, the token's or else the default one.
pub(super) fn place(call: &Call, given: &mut Given) -> Result<()> {
    given.default("domain_id", call.default_domain_id()?);
    given.set("id", call.new_id());
    Ok(())
}

/// A user or group is in a domain that exists, and stays there.
pub(super) async fn check_domain(tx: &Tx, kind: &str, id: &str, before: Option<&str>) -> Result<()> {
    match before {
        Some(before) if before == id => Ok(()),
        Some(_) => Err(Error::invalid_field(&format!("{kind}.domain_id"), "it cannot be changed")),
        None => tx.require::<Domain>(id).await.map(drop),
    }
}

async fn list(call: &Call) -> Result<Reply> {
    list_in_domain::<User>(call, |size| user_query(call, User::FILTERS, size)).await
}

/// Where domains can have their own directories, a list is of one domain: the one named, or the token's.
/// With system scope it is of those that the service's own driver holds.
pub(super) async fn list_in_domain<R: Served + Stored>(
    call: &Call,
    query: impl Fn(PageSize) -> Result<ListQuery>,
) -> Result<Reply> {
    let size = R::page_size(call.settings());
    let usual = query(size)?;
    let permit = call.ask(Ask::list()).await?;
    let scope = &call.caller()?.context.scope;
    let domain_id = call.query("domain_id").or(scope.domain().map(|domain| &*domain.id));
    let Some(domain_id) = domain_id.filter(|_| call.settings().identity.domain_specific_drivers_enabled)
    else {
        return permit.list::<R>(usual, Vec::new()).await;
    };
    let configured = call.db().list_limit_of(domain_id).await?.or(size.configured);
    permit
        .list::<R>(query(PageSize { configured, ..size })?, vec![Filter::equals("domain_id", domain_id)])
        .await
}

async fn create(call: &Call) -> Result<Reply> {
    let mut given = call.given()?;
    let new = built::<User>(call, &mut given).await?;
    let holdings = holdings::of_user(call.db(), None, &new).await?;
    let permit = call.ask(Ask::create(&new, &given)?.parent(&holdings)?).await?;
    permit.member(&create_user(call, &permit, new, Password::of(&given)).await?)
}

async fn update(call: &Call) -> Result<Reply> {
    let mut patch = call.given()?;
    let stored = call.addressed::<User>().await?;
    let new = patched(call, &*stored, &mut patch)?;
    let holdings = holdings::of_user(call.db(), Some(&stored), &new).await?;
    let permit = call.ask(Ask::update(&*stored, &new, &patch)?.parent(&holdings)?).await?;
    let user = change_user(call, &permit, &stored, new, Password::of(&patch)).await?;
    // This is how an administrator ends a lockout, during which the user still shows as enabled.
    if stored.enabled && patch.fields.get("enabled") == Some(&Value::Bool(true)) {
        permit.write()?.reopen_account(&user.id).await?;
    }
    permit.updated(&user)
}

async fn change_password(call: &Call) -> Result<Reply> {
    let (given, user_id, permit) = (call.given()?, call.param("user_id"), call.public()?);
    let [original, new] = ["original_password", "password"].map(|name| given.text(name).unwrap_or_default());
    let change = call.auth().prepare_password_change(call.db(), user_id, original, new);
    let change = call.once("password change", change).await?;
    let credentials = super::login::credentials_of(call, user_id, vec!["password".to_owned()]);
    call.act_as(call.once("credentials", credentials).await?);
    change.store(permit.write()?, user_id).await?;
    Ok(permit.empty())
}

async fn revoke_tokens(call: &Call) -> Result<Reply> {
    let user = call.addressed::<User>().await?;
    let permit = call.ask(Ask::about(&user)?).await?;
    permit.write()?.revoke_tokens_of(&user.id).await?;
    Ok(permit.empty())
}
