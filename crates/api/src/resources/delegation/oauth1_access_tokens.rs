//! The OAuth1 grants that a user has made.

use std::sync::Arc;

use ashlar_model::AccessToken;

use super::{ask_about_owned, ask_under_user, lent_roles, user_link, with};
use crate::crud::remove;
use crate::gate::Permit;
use crate::prelude::*;
use crate::route::Relation;

const KIND: &str = "access_token";

pub(super) fn routes() -> Vec<Route> {
    let relation = |name| Relation { name, extension_params: &["access_token_id"], ..Relation::default() };
    vec![
        Route::list::<AccessToken>("list_access_tokens")
            .handler(list)
            .relation("OS-OAUTH1:user_access_tokens"),
        Route::show::<AccessToken>("get_access_token")
            .handler(show)
            .related(relation("OS-OAUTH1:user_access_token")),
        Route::delete::<AccessToken>("delete_access_token").handler(delete),
        Route::new(
            Method::GET,
            "/v3/users/{user_id}/OS-OAUTH1/access_tokens/{access_token_id}/roles",
            (Kind::List, "list_access_token_roles", KIND),
            list_roles,
        )
        .gives_list("roles", lent_roles::ROLE)
        .related(relation("OS-OAUTH1:user_access_token_roles")),
        Route::new(
            Method::GET,
            "/v3/users/{user_id}/OS-OAUTH1/access_tokens/{access_token_id}/roles/{role_id}",
            (Kind::Show, "get_access_token_role", KIND),
            show_role,
        )
        .gives("role", lent_roles::ROLE)
        .related(relation("OS-OAUTH1:user_access_token_role")),
    ]
}

impl Served for AccessToken {
    const PLURAL: &'static str = "access_tokens";
    const PATH: &'static str = "/v3/users/{user_id}/OS-OAUTH1/access_tokens/{access_token_id}";
    const SHAPE: Shape = Shape::open(&[
        Field::text("id"),
        Field::text("consumer_id"),
        Field::text("authorizing_user_id"),
        Field::text("project_id"),
        Field::text("expires_at").nullable(),
    ]);

    fn links(&self, base_url: &str) -> Value {
        let own = user_link(base_url, &self.authorizing_user_id, "/OS-OAUTH1/access_tokens", &self.id);
        json!({"roles": format!("{own}/roles"), "self": own})
    }
}

async fn list(call: &Call) -> Result<Reply> {
    let query = call.query_for::<AccessToken>()?;
    let own = Filter::equals("authorizing_user_id", call.param("user_id"));
    ask_under_user(call, Ask::list()).await?.list::<AccessToken>(query, vec![own]).await
}

async fn owned(call: &Call) -> Result<Option<Arc<AccessToken>>> {
    let grant = call.db().get::<AccessToken>(call.param("access_token_id")).await?;
    Ok(grant.filter(|grant| grant.authorizing_user_id == call.param("user_id")))
}

async fn addressed(call: &Call) -> Result<(Permit<'_>, Arc<AccessToken>)> {
    let target = |grant: &Arc<AccessToken>| with(grant, [("user_id", json!(grant.authorizing_user_id))]);
    ask_about_owned(call, KIND, owned(call).await?, target).await
}

async fn show(call: &Call) -> Result<Reply> {
    let (permit, grant) = addressed(call).await?;
    permit.member(&*grant)
}

async fn delete(call: &Call) -> Result<Reply> {
    let (permit, grant) = addressed(call).await?;
    remove(&permit, &*grant).await
}

/// Keystone shows these roles without their descriptions.
async fn roles(call: &Call, grant: &AccessToken) -> Result<Vec<Value>> {
    let mut views = lent_roles::shown(call, &grant.role_ids).await?;
    for members in views.iter_mut().filter_map(Value::as_object_mut) {
        members.remove("description");
    }
    Ok(views)
}

async fn list_roles(call: &Call) -> Result<Reply> {
    let permit = ask_under_user(call, Ask::list()).await?;
    let grant = owned(call).await?.ok_or_else(|| Error::not_found(KIND, call.param("access_token_id")))?;
    let rows = roles(call, &grant).await?.into_iter().map(|role| (role, None));
    Ok(permit.rows_of("roles", rows, call.list_links(None)))
}

async fn show_role(call: &Call) -> Result<Reply> {
    let ((permit, grant), id) = (addressed(call).await?, call.param("role_id"));
    let role = roles(call, &grant).await?.into_iter().find(|role| role["id"] == id);
    Ok(permit.wrapped("role", role.ok_or_else(|| Error::not_found("role", id))?))
}
