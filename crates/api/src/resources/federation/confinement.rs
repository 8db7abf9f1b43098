//! A domain's mapping does only what the policy lets that domain's manager do.

use ashlar_auth::federation::{Access, Names, Plan};
use ashlar_auth::mapping::DomainReference;
use ashlar_model::{Domain, ErrorKind, Role, excerpt};
use serde::Deserialize;

use crate::prelude::*;

fn beyond_manager(what: &str, name: &str) -> Error {
    Error::forbidden(format!("A domain's mapping cannot {what} `{}`, as its manager cannot.", excerpt(name)))
}

/// At a login, when every name is known.
pub(super) async fn hold_plan(call: &Call, domain_id: &str, plan: &mut Plan) -> Result<()> {
    let domain = call.db().require::<Domain>(domain_id).await?;
    let grant = |access: &Access| json!({"user": plan.user, "project": access.project, "role": access.role, "inherited": false});
    for project in &plan.new_projects {
        let creation = Ask::about(project)?.giving(&["domain_id", "name"]);
        if !call.manager_may(&domain, "create_project", creation).await? {
            return Err(beyond_manager("create the project", &project.name));
        }
    }
    for access in &plan.to_grant {
        if !call.manager_may(&domain, "create_grant", Ask::value(grant(access))).await? {
            return Err(beyond_manager("grant the role", &access.role.name));
        }
    }
    for access in std::mem::take(&mut plan.to_revoke) {
        if call.manager_may(&domain, "revoke_grant", Ask::value(grant(&access))).await? {
            plan.to_revoke.push(access);
        }
    }
    Ok(())
}

/// When rules are stored, so that their author hears at once of what no login could be given.
pub(super) async fn check_rules(call: &Call, domain: &Domain, rules: &Value) -> Result<()> {
    fn members(list: &Value) -> &[Value] {
        list.as_array().map_or(&[], Vec::as_slice)
    }
    fn fixed(text: &Value) -> Option<&str> {
        text.as_str().filter(|text| !text.contains('{'))
    }
    let names = Names { db: call.db(), home_domain_id: &domain.id, confined_to: Some(&domain.id) };
    let outside = |kind: &'static str| {
        move |error: Error| match error.kind() {
            ErrorKind::Unauthorized => Error::invalid_field(
                "mapping.rules",
                format_args!("they name a {kind} that is not within the mapping's domain"),
            ),
            _ => error,
        }
    };
    for local in members(rules).iter().flat_map(|rule| members(&rule["local"])) {
        let (user, group, projects) = (&local["user"], &local["group"], members(&local["projects"]));
        for named in [local, user, group].into_iter().chain(projects).map(|owner| &owner["domain"]) {
            if fixed(named.get("id").unwrap_or(&named["name"])).is_some() {
                names.domain(Some(&DomainReference::deserialize(named)?)).await.map_err(outside("domain"))?;
            }
        }
        if let Some(id) = fixed(&group["id"]) {
            names.group(id).await.map_err(outside("group"))?;
        }
        if let Some(id) = fixed(&user["id"]).filter(|_| user["type"] == "local" && user.get("name").is_none())
        {
            names.user(id).await.map_err(outside("user"))?;
        }
        for project in projects {
            for name in members(&project["roles"]).iter().filter_map(|role| fixed(&role["name"])) {
                let role = names.role(name, &domain.id).await?;
                let role = role.map_or_else(
                    || json!(Role { name: name.to_owned(), ..Role::default() }),
                    |role| json!(role),
                );
                let project = json!({"name": project["name"], "domain_id": domain.id});
                let grant = json!({"user": {"domain_id": domain.id}, "project": project, "role": role, "inherited": false});
                if !call.manager_may(domain, "create_grant", Ask::value(grant)).await? {
                    return Err(beyond_manager("grant the role", name));
                }
            }
        }
    }
    Ok(())
}
