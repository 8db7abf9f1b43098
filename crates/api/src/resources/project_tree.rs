//! Shows a project, with the projects above and below it if the caller asks for them.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use ashlar_auth::roles;
use ashlar_model::{Limit, Project, Target};

use crate::crud::view;
use crate::gate::Permit;
use crate::prelude::*;

const SWITCHES: &[Field] = &[
    Field::text("parents_as_list"),
    Field::text("parents_as_ids"),
    Field::text("subtree_as_list"),
    Field::text("subtree_as_ids"),
    Field::text("include_limits"),
];

pub(super) fn routes() -> Vec<Route> {
    vec![Route::show::<Project>("get_project").handler(show).query(SWITCHES).relation("project")]
}

#[derive(Clone, Copy)]
enum Layout {
    List,
    Ids,
}

fn layout(call: &Call, side: &str) -> Result<Option<Layout>> {
    match (call.switch(&format!("{side}_as_list")), call.switch(&format!("{side}_as_ids"))) {
        (true, true) => {
            Err(Error::bad_request(format!("Give either {side}_as_list or {side}_as_ids, not both.")))
        }
        (true, false) => Ok(Some(Layout::List)),
        (false, as_ids) => Ok(as_ids.then_some(Layout::Ids)),
    }
}

async fn show(call: &Call) -> Result<Reply> {
    let project = call.addressed::<Project>().await?;
    let permit = call.ask(Ask::about(&project)?).await?;
    match (layout(call, "parents")?, layout(call, "subtree")?) {
        (None, None) => permit.member(&*project),
        (above, below) => Box::pin(with_relatives(call, &permit, &project, above, below)).await,
    }
}

async fn with_relatives(
    call: &Call,
    permit: &Permit<'_>,
    project: &Project,
    above: Option<Layout>,
    below: Option<Layout>,
) -> Result<Reply> {
    // Either side of the tree gives parents away.
    permit.require("parent_id")?;
    let parents: Vec<_> = call.db().ancestors(project).await?.into_iter().map(Arc::unwrap_or_clone).collect();
    let subtree = if below.is_some() { call.db().subtree(&project.id).await? } else { Vec::new() };
    let mut held = HashSet::new();
    if matches!(above, Some(Layout::List)) || matches!(below, Some(Layout::List)) {
        held = with_a_role(call, parents.iter().rev().chain([project]).chain(&subtree).collect()).await?;
    }
    let in_reach = |other: &&Project| permit.visible(&json!(other), Value::Null).is_some();
    let mut shown = view(call, project)?;
    if let Some(layout) = above {
        shown["parents"] = match layout {
            Layout::List => listed(call, permit, &parents, &held).await?,
            Layout::Ids => {
                let chain: Vec<_> = parents.iter().take_while(in_reach).collect();
                chain.iter().rfold(Value::Null, |higher, parent| json!({&parent.id: higher}))
            }
        };
    }
    if let Some(layout) = below {
        shown["subtree"] = match layout {
            Layout::List => listed(call, permit, &subtree, &held).await?,
            Layout::Ids => {
                let mut children = HashMap::<_, Object>::new();
                for child in subtree.iter().rev().filter(in_reach) {
                    let lower = children.remove(&Some(&child.id));
                    children
                        .entry(child.parent_id.as_ref())
                        .or_default()
                        .insert(child.id.clone(), lower.into());
                }
                children.remove(&Some(&project.id)).into()
            }
        };
    }
    Ok(permit.wrapped("project", shown))
}

/// The ids of those projects on which the caller has a role. Parents come before their children.
async fn with_a_role<'p>(call: &Call, projects: Vec<&'p Project>) -> Result<HashSet<&'p str>> {
    let actors = roles::actors(call.db(), &call.caller()?.context.user.id, &[]).await?;
    let grants = call.db().grants_of(&actors, None).await?;
    let direct = grants.iter().filter(|grant| !grant.inherited && matches!(grant.target, Target::Project(_)));
    let direct: HashSet<_> = direct.map(|grant| grant.target.id()).collect();
    let mut handing_down: HashSet<_> =
        grants.iter().filter(|grant| grant.inherited).map(|grant| grant.target.id()).collect();
    let mut held = HashSet::new();
    for project in projects {
        let inherits = project.parent_id.as_deref().is_some_and(|id| handing_down.contains(id));
        if inherits {
            handing_down.insert(&project.id);
        }
        if inherits || direct.contains(&*project.id) {
            held.insert(&*project.id);
        }
    }
    Ok(held)
}

async fn listed(
    call: &Call,
    permit: &Permit<'_>,
    projects: &[Project],
    held: &HashSet<&str>,
) -> Result<Value> {
    let projects: Vec<_> = projects.iter().filter(|project| held.contains(&*project.id)).collect();
    let (with_limits, mut limits) = (call.switch("include_limits"), HashMap::<_, Vec<_>>::new());
    for batch in projects.chunks(200).filter(|_| with_limits).collect::<Vec<_>>() {
        let owners =
            Filter::Any(batch.iter().map(|project| Filter::equals("project_id", &*project.id)).collect());
        for limit in call.db().find_all::<Limit>(&[owners]).await? {
            limits.entry(limit.project_id.clone()).or_default().push(limit);
        }
    }
    let mut rows = Vec::new();
    for project in projects {
        let mut row = view(call, project)?;
        if with_limits {
            row["limits"] = json!(limits.remove(&Some(project.id.clone())).unwrap_or_default());
        }
        rows.extend(permit.visible(&json!(project), row).map(|row| json!({"project": row})));
    }
    Ok(rows.into())
}
