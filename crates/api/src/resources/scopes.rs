//! The projects, domains and system on which a user has a role.

use ashlar_auth::roles;
use ashlar_model::{Actor, Domain, Project, Target, User};
use ashlar_store::{ListQuery, Stored};

use crate::gate::Permit;
use crate::listing::{PAGING, PageSize};
use crate::prelude::*;

const FILTERS: &[Field] = &[Field::text("domain_id"), Field::flag("enabled"), Field::text("name")];

pub(super) fn routes() -> Vec<Route> {
    let projects = |path| {
        Route::new(Method::GET, path, (Kind::List, "get_auth_projects", "auth"), own::<Project>)
            .gives_list(Project::PLURAL, Project::SHAPE)
    };
    let domains = |path| {
        Route::new(Method::GET, path, (Kind::List, "get_auth_domains", "auth"), own::<Domain>)
            .gives_list(Domain::PLURAL, Domain::SHAPE)
    };
    vec![
        projects("/v3/auth/projects").relation("auth_projects"),
        projects("/v3/OS-FEDERATION/projects")
            .or("list_projects_for_user")
            .relation("OS-FEDERATION:projects"),
        domains("/v3/auth/domains").relation("auth_domains"),
        domains("/v3/OS-FEDERATION/domains").or("list_domains_for_user").relation("OS-FEDERATION:domains"),
        Route::new(Method::GET, "/v3/auth/system", (Kind::List, "get_auth_system", "auth"), own_system)
            .gives_list("system", Shape::closed(const { &[Field::flag("all")] }))
            .relation("auth_system"),
        Route::new(
            Method::GET,
            "/v3/users/{user_id}/projects",
            (Kind::List, "list_user_projects", "project"),
            of_user,
        )
        .query(FILTERS)
        .query(PAGING)
        .gives_list(Project::PLURAL, Project::SHAPE)
        .relation("user_projects"),
    ]
}

async fn callers_actors(call: &Call) -> Result<Vec<Actor>> {
    let context = &call.caller()?.context;
    roles::actors(call.db(), &context.user.id, &context.credentials.get().group_ids).await
}

async fn held<R: Served + Stored>(
    call: &Call,
    permit: Permit<'_>,
    actors: &[Actor],
    query: &ListQuery,
) -> Result<Reply> {
    let scopes = call.db().scopes_of(actors).await?;
    let is_wanted = |scope: &&Target| matches!(scope, Target::Domain(_)) == (R::PLURAL == Domain::PLURAL);
    let ids: Vec<_> = scopes.iter().filter(is_wanted).map(Target::id).collect();
    permit.list_of(call.db().get_all::<R>(ids).await?, query)
}

async fn own<R: Served + Stored>(call: &Call) -> Result<Reply> {
    let mut permit = call.ask(Ask::list()).await?;
    // The OS-FEDERATION paths give the same list, so their own rule can only narrow the general one.
    if let Some(own_rule) = call.route().operations.get(1) {
        permit = permit.and(call.ask(Ask::list().operation(own_rule.name)).await?);
    }
    let (context, mut query) = (&call.caller()?.context, ListQuery::default());
    if context.is_confined {
        let attribute = if R::PLURAL == Domain::PLURAL { "id" } else { "domain_id" };
        query.filters.push(Filter::equals(attribute, &*context.user.domain_id));
    }
    held::<R>(call, permit, &callers_actors(call).await?, &query).await
}

async fn of_user(call: &Call) -> Result<Reply> {
    let query = call.list_query(FILTERS, PageSize::default())?;
    let user = call.stored::<User>("user_id").await?;
    let permit = call.ask(Ask::list().parent(&user)?).await?;
    held::<Project>(call, permit, &roles::actors(call.db(), &user.id, &[]).await?, &query).await
}

async fn own_system(call: &Call) -> Result<Reply> {
    let permit = call.ask(Ask::list()).await?;
    let grants = call.db().system_grants_of(&callers_actors(call).await?).await?;
    let links = json!({"self": call.base_url() + call.route().path});
    Ok(permit.rows_of("system", grants.first().map(|_| (json!({"all": true}), None)), links))
}
