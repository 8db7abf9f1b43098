use std::sync::Arc;

use ashlar_keys::random_secret;
use ashlar_model::{AccessRule, ApplicationCredential, Resource};

use super::{
    access_rules, ask_about_owned, ask_under_user, check_user_limit, future_expiry, lent_roles, user_link,
    with,
};
use crate::body::Given;
use crate::crud::{built, insert, remove};
use crate::gate::Permit;
use crate::prelude::*;

const KIND: &str = ApplicationCredential::KIND;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::list::<ApplicationCredential>("list_application_credentials")
            .handler(list)
            .relation("application_credentials"),
        Route::show::<ApplicationCredential>("get_application_credential")
            .handler(show)
            .relation("application_credential"),
        Route::create::<ApplicationCredential>("create_application_credential")
            .takes(KIND, NEW)
            .handler(create),
        Route::delete::<ApplicationCredential>("delete_application_credential").handler(delete),
    ]
}

const NAME: Field = Field::name("name", 255);
const DESCRIPTION: Field = Field::text("description").range(0, 16_383).nullable();
const EXPIRY: Field = Field::text("expires_at").nullable();
const UNRESTRICTED: Field = Field::flag("unrestricted").nullable();
const SYSTEM: Field = Field::text("system").range(0, 64).nullable();
const RULES: Field = Field::list("access_rules", &Field::object("", AccessRule::SHAPE)).range(0, 1000);
const NEW: Shape = Shape::closed(&[
    Field::text("id"),
    NAME.required(),
    DESCRIPTION,
    Field::text("secret").nullable().secret(),
    Field::text("project_id"),
    EXPIRY,
    UNRESTRICTED,
    SYSTEM,
    lent_roles::ROLES,
    RULES,
]);

impl Served for ApplicationCredential {
    const PLURAL: &'static str = "application_credentials";
    const PATH: &'static str = "/v3/users/{user_id}/application_credentials/{application_credential_id}";
    const SHAPE: Shape = Shape::open(&[
        Field::text("id"),
        NAME,
        DESCRIPTION,
        Field::text("secret"),
        Field::text("user_id"),
        Field::text("project_id").nullable(),
        EXPIRY,
        UNRESTRICTED,
        SYSTEM,
        lent_roles::SHOWN_ROLES,
        RULES,
    ]);
    const FILTERS: &'static [Field] = &[Field::text("name")];

    fn links(&self, base_url: &str) -> Value {
        json!({"self": user_link(base_url, &self.user_id, "/application_credentials", &self.id)})
    }

    async fn complete(call: &Call, given: &mut Given) -> Result<()> {
        given.set("id", call.new_id());
        given.set("user_id", call.param("user_id"));
        given.set("project_id", call.caller()?.context.scope.project_id());
        Ok(())
    }

    async fn check(&self, tx: &Tx, _: Option<&Self>) -> Result<()> {
        check_user_limit::<Self>(tx, &self.user_id, tx.settings().application_credential.user_limit).await
    }
}

async fn list(call: &Call) -> Result<Reply> {
    let query = call.query_for::<ApplicationCredential>()?;
    let own = Filter::equals("user_id", call.param("user_id"));
    ask_under_user(call, Ask::list()).await?.list::<ApplicationCredential>(query, vec![own]).await
}

async fn addressed(call: &Call) -> Result<(Permit<'_>, Arc<ApplicationCredential>)> {
    let found = call.db().get::<ApplicationCredential>(call.param("application_credential_id")).await?;
    ask_about_owned(call, KIND, found, |credential| json!(credential)).await
}

async fn show(call: &Call) -> Result<Reply> {
    let (permit, credential) = addressed(call).await?;
    permit.member(&*credential)
}

async fn delete(call: &Call) -> Result<Reply> {
    let (permit, credential) = addressed(call).await?;
    remove(&permit, &*credential).await
}

async fn create(call: &Call) -> Result<Reply> {
    let mut given = call.given()?;
    let mut new: ApplicationCredential = built(call, &mut given).await?;
    super::confirm_caller(call, &new.user_id).await?;
    // What is wrong is told only to a caller whom the policy admits.
    let completed = complete(call, &given, &mut new).await;
    let permit = ask_under_user(call, Ask::create(&new, &given)?).await?;
    completed?;
    let chosen = given.text("secret").filter(|secret| !secret.is_empty());
    let hashed = async {
        // 64 characters, all of which bcrypt reads.
        let secret = chosen.map_or_else(|| random_secret(48), str::to_owned);
        Ok((call.auth().hash(&secret).await?, secret))
    };
    let (hash, secret) = call.once("secret", hashed).await?;
    new.secret_hash = hash.into();
    new.roles.iter().for_each(|role| call.db().lock_shared(Lock::on::<ashlar_model::Role>(&role.id)));
    permit.write_to(Lock::on::<ashlar_model::User>(&new.user_id))?;
    insert(&permit, &new).await?;
    Ok(permit.wrapped(KIND, with(&new, [("secret", secret.into()), ("links", new.links(&call.base_url()))])))
}

/// Its roles are those named and all that they imply, or else those of the caller's token.
async fn complete(call: &Call, given: &Given, new: &mut ApplicationCredential) -> Result<()> {
    let (db, caller) = (call.db(), &call.caller()?.context);
    if new.user_id != caller.credentials.get().user_id {
        return Err(Error::forbidden("An application credential can be created only by its own user."));
    }
    let project_id = new.project_id.as_deref();
    let project_id = project_id.ok_or_else(|| {
        Error::bad_request("Creating an application credential needs a project-scoped token.")
    })?;
    let mut role_ids = lent_roles::named(db, given.fields.get("roles")).await?;
    if role_ids.is_empty() {
        role_ids.clone_from(&caller.role_ids);
    } else {
        let graph = db.role_graph().await?;
        let implied =
            graph.expand(role_ids.iter().map(String::as_str)).into_iter().map(|role| role.id.clone());
        role_ids.extend(implied.collect::<Vec<_>>());
        role_ids.sort_unstable();
        role_ids.dedup();
    }
    let mut held = lent_roles::held(db, &new.user_id, project_id).await?;
    held.retain(|role| caller.role_ids.contains(&role.id));
    if let Some(id) = lent_roles::first_lacking(&role_ids, &held) {
        let problem = format!("role {id} is not both in your token and granted to you on the project");
        return Err(Error::invalid_field("application_credential.roles", problem));
    }
    new.roles = lent_roles::stored(db, &role_ids).await?;
    new.expires_at = future_expiry(call, given, KIND)?;
    new.access_rules = access_rules::cited(call, &new.user_id, given.fields.get("access_rules")).await?;
    Ok(())
}
