//! Grants of a role to a user or group, on a project, a domain or the system.

use std::sync::Arc;

use ashlar_model::{Actor, Domain, ErrorKind, Grant, Group, Project, Role, Target, User};
use ashlar_store::{ListQuery, Stored};

use crate::prelude::*;

pub(super) fn routes() -> Vec<Route> {
    let mut routes = Vec::new();
    for actor in ["user", "group"] {
        let roles = format!("{actor}s/{{{actor}_id}}/roles");
        let operations = ["list_grants", "check_grant", "create_grant", "revoke_grant"].map(str::to_owned);
        for scope in ["project", "domain"] {
            let (path, relation) =
                (format!("{scope}s/{{{scope}_id}}/{roles}"), format!("{scope}_{actor}_role"));
            routes.extend(family(&path, &relation, "", &operations));
            let inherited = family(
                &format!("OS-INHERIT/{path}"),
                &format!("OS-INHERIT:{relation}"),
                "inherited_to_projects",
                &operations,
            );
            // The API has no list of the grants that a project passes down.
            routes.extend(inherited.into_iter().skip(usize::from(scope == "project")));
        }
        let operations =
            ["list_system_grants", "check_system_grant", "create_system_grant", "revoke_system_grant"]
                .map(|name| format!("{name}_for_{actor}"));
        routes.extend(family(&format!("system/{roles}"), &format!("system_{actor}_role"), "", &operations));
    }
    routes
}

/// The list, check, create and revoke of one kind of grant. `suffix` ends the paths and the relations.
fn family(path: &str, relation: &str, suffix: &str, operations: &[String; 4]) -> [Route; 4] {
    // The table is built once and lives as long as the process.
    let ended = |start: String, joint: &str| -> &'static str {
        if suffix.is_empty() { start.leak() } else { [&start, joint, suffix].concat().leak() }
    };
    let (all, one) = (ended(format!("/v3/{path}"), "/"), ended(format!("/v3/{path}/{{role_id}}"), "/"));
    let [listing, checking, creating, revoking] = operations.clone().map(|name| &*name.leak());
    [
        Route::new(Method::GET, all, (Kind::List, listing, "grant"), list)
            .gives_list(Role::PLURAL, Role::SHAPE)
            .relation(ended(format!("{relation}s"), "_")),
        Route::new(Method::GET, one, (Kind::Show, checking, "grant"), check)
            .status(StatusCode::NO_CONTENT)
            .relation(ended(relation.to_owned(), "_")),
        Route::new(Method::PUT, one, (Kind::Create, creating, "grant"), create)
            .status(StatusCode::NO_CONTENT),
        Route::new(Method::DELETE, one, (Kind::Delete, revoking, "grant"), revoke),
    ]
}

/// What the path names.
struct Parts {
    /// With the stored spelling of each id, which MySQL lets the path's differ from.
    grant: Grant,
    /// The stored parts by name, for the policy. A missing one is null.
    described: Object,
    missing: Option<Error>,
    missing_actor: Option<Error>,
    role: Option<Arc<Role>>,
    project: Option<Arc<Project>>,
}

/// Reads the part that the path names, if it names one, and gives its id.
async fn part<R: Stored>(
    call: &Call,
    described: &mut Object,
    missing: &mut Option<Error>,
) -> Result<(String, Option<Arc<R>>)> {
    let id = call.param(&[R::KIND, "_id"].concat());
    if id.is_empty() {
        return Ok((String::new(), None));
    }
    let stored = call.db().get::<R>(id).await?;
    described.insert(R::KIND.to_owned(), serde_json::to_value(&stored)?);
    if stored.is_none() {
        missing.get_or_insert_with(|| Error::not_found(R::KIND, id));
    }
    Ok((stored.as_ref().map_or(id, |stored| stored.id()).to_owned(), stored))
}

impl Parts {
    async fn of(call: &Call) -> Result<Self> {
        let inherited = call.route().path.ends_with("/inherited_to_projects");
        let mut described = Object::from_iter([("inherited".to_owned(), inherited.into())]);
        let (mut missing, mut missing_actor) = (None, None);
        let (role_id, role) = part::<Role>(call, &mut described, &mut missing).await?;
        let (project_id, project) = part::<Project>(call, &mut described, &mut missing).await?;
        let (domain_id, _) = part::<Domain>(call, &mut described, &mut missing).await?;
        let (user_id, _) = part::<User>(call, &mut described, &mut missing_actor).await?;
        let (group_id, _) = part::<Group>(call, &mut described, &mut missing_actor).await?;
        let actor = if user_id.is_empty() { Actor::Group(group_id) } else { Actor::User(user_id) };
        let target = match (project_id.is_empty(), domain_id.is_empty()) {
            (false, _) => Target::Project(project_id),
            (_, false) => Target::Domain(domain_id),
            _ => Target::System,
        };
        let grant = Grant { actor, target, role_id, inherited };
        Ok(Self { grant, described, missing, missing_actor, role, project })
    }

    fn ask(&self) -> Ask {
        Ask::value(self.described.clone().into())
    }

    fn require_all(&self) -> Result<()> {
        self.missing.clone().or_else(|| self.missing_actor.clone()).map_or(Ok(()), Err)
    }

    fn no_such_grant(&self) -> Error {
        let Grant { actor, target, role_id, .. } = &self.grant;
        let (actor, target) = (ashlar_model::excerpt(actor.id()), target.id());
        Error::new(
            ErrorKind::NotFound,
            format!("Could not find a grant of the role {role_id} to {actor} on {target}."),
        )
    }

    /// A domain's role has no meaning outside that domain.
    fn check_role_fits(&self) -> Result<()> {
        let Some(domain_id) = self.role.as_ref().and_then(|role| role.domain_id.as_ref()) else {
            return Ok(());
        };
        let scope_domain = match &self.grant.target {
            Target::System => {
                return Err(Error::bad_request("A domain's role cannot be granted on the system."));
            }
            Target::Domain(_) => return Ok(()),
            Target::Project(_) => self.project.as_ref().and_then(|project| project.domain_id.as_ref()),
        };
        if scope_domain != Some(domain_id) {
            return Err(Error::forbidden("A domain's role can be granted only on that domain's projects."));
        }
        Ok(())
    }
}

async fn list(call: &Call) -> Result<Reply> {
    let parts = Parts::of(call).await?;
    let permit = call.ask(Ask::list().parent(&parts.described)?).await?;
    parts.require_all()?;
    let Grant { actor, target, inherited, .. } = &parts.grant;
    let (grants, graph) = (call.db().grants_on(actor, target).await?, call.db().role_graph().await?);
    let grants = grants.iter().filter(|grant| grant.inherited == *inherited);
    let roles = grants.filter_map(|grant| graph.roles.get(&grant.role_id).cloned());
    permit.list_of(roles.collect(), &ListQuery::default())
}

async fn check(call: &Call) -> Result<Reply> {
    let parts = Parts::of(call).await?;
    let permit = call.ask(parts.ask()).await?;
    parts.require_all()?;
    if call.db().has_grant(&parts.grant).await? { Ok(permit.empty()) } else { Err(parts.no_such_grant()) }
}

async fn create(call: &Call) -> Result<Reply> {
    let parts = Parts::of(call).await?;
    let permit = call.ask(parts.ask()).await?;
    parts.require_all()?;
    parts.check_role_fits()?;
    permit.write_to(Lock::on_actor(&parts.grant.actor))?.grant(&parts.grant).await?;
    Ok(permit.empty())
}

/// A grant can outlive a user or group that a directory has dropped, and stays revocable.
async fn revoke(call: &Call) -> Result<Reply> {
    let parts = Parts::of(call).await?;
    let permit = call.ask(parts.ask()).await?;
    parts.missing.clone().map_or(Ok(()), Err)?;
    if permit.write_to(Lock::on_actor(&parts.grant.actor))?.ungrant(&parts.grant).await? {
        Ok(permit.empty())
    } else {
        Err(parts.no_such_grant())
    }
}
