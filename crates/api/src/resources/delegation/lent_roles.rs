//! The roles that a trust, an application credential or an OAuth1 grant names.

use std::collections::HashSet;

use ashlar_auth::{Scope, roles};
use ashlar_model::{Project, Role};
use ashlar_store::Db;

use crate::crud::view;
use crate::prelude::*;

const REFERENCE: Shape = Shape::closed(&[Field::id("id"), Field::name("name", 255)]);
pub(super) const ROLES: Field = Field::list("roles", &Field::object("", REFERENCE));
pub(super) const ROLE: Shape = Shape::open(&[Field::text("id"), Field::text("name")]);
pub(super) const SHOWN_ROLES: Field = Field::list("roles", &Field::object("", ROLE));

/// The ids of the roles that a body names, each once. An id is taken as it is, known or not.
pub(super) async fn named(db: &Db, references: Option<&Value>) -> Result<Vec<String>> {
    let (graph, mut ids) = (db.role_graph().await?, Vec::new());
    let mut seen = HashSet::new();
    for reference in
        references.and_then(Value::as_array).into_iter().flatten().filter(|each| seen.insert(*each))
    {
        let id = match (reference["id"].as_str(), reference["name"].as_str()) {
            (Some(id), None) => id,
            (None, Some(name)) => {
                match graph.roles.values().filter(|role| role.name == name).collect::<Vec<_>>()[..] {
                    [role] => &role.id,
                    [] => return Err(Error::not_found("role", name)),
                    _ => {
                        return Err(Error::invalid_field(
                            "roles",
                            "several roles have that name, so give an id",
                        ));
                    }
                }
            }
            _ => return Err(Error::invalid_field("roles", "each must have either an id or a name")),
        };
        ids.push(id.to_owned());
    }
    ids.sort_unstable();
    ids.dedup();
    Ok(ids)
}

/// Those that still exist.
pub(super) async fn stored(db: &Db, ids: &[String]) -> Result<Vec<Role>> {
    let graph = db.role_graph().await?;
    Ok(ids.iter().filter_map(|id| graph.roles.get(id).cloned()).collect())
}

/// The user's roles on a project by stored grants, which last when the user's token is gone.
pub(super) async fn held(db: &Db, user_id: &str, project_id: &str) -> Result<Vec<Role>> {
    let project = db.require::<Project>(project_id).await?;
    let domain = db.require(project.domain_id.as_ref().unwrap_or(&project.id)).await?;
    roles::held(db, &roles::actors(db, user_id, &[]).await?, &Scope::Project { project, domain }).await
}

pub(super) fn first_lacking<'a>(ids: &'a [String], held: &[Role]) -> Option<&'a String> {
    ids.iter().find(|id| held.iter().all(|role| role.id != **id))
}

pub(super) async fn shown(call: &Call, ids: &[String]) -> Result<Vec<Value>> {
    stored(call.db(), ids).await?.iter().map(|role| view(call, role)).collect()
}
