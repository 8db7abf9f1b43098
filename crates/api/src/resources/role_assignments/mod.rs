//! `GET /v3/role_assignments`.

mod view;

use ashlar_model::{Actor, Assignment, Project, Target, User};
use ashlar_store::AssignmentQuery;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use crate::gate::Permit;
use crate::listing::{PAGING, PageSize};
use crate::prelude::*;
use view::Names;

const INHERITED_TO: &str = "scope.OS-INHERIT:inherited_to";
const FILTERS: &[Field] = &[
    Field::text("user.id"),
    Field::id("group.id"),
    Field::id("role.id"),
    Field::id("scope.project.id"),
    Field::id("scope.domain.id"),
    Field::text("scope.system"),
    Field::text(INHERITED_TO),
];
const SWITCHES: &[Field] =
    &[Field::flag("effective"), Field::flag("include_names"), Field::flag("include_subtree")];

/// Lines are written out in batches, so that only the body grows with the list.
const BATCH: usize = 5000;
/// Groups and inheritance multiply, so even a list without a `limit` has to end somewhere.
const MAX_LINES: usize = 1_000_000;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::new(
            Method::GET,
            "/v3/role_assignments",
            (Kind::List, "list_role_assignments", "role_assignment"),
            list,
        )
        .or("list_role_assignments_for_tree")
        .query(FILTERS)
        .query(SWITCHES)
        .query(PAGING)
        .gives_list("role_assignments", view::SHAPE)
        .relation("role_assignments"),
    ]
}

async fn list(call: &Call) -> Result<Reply> {
    let tested = call.list_query(FILTERS, PageSize::default())?;
    let mut query = assignment_query(call)?;
    let permit = match &query.scope {
        Some(Target::Project(id)) if query.subtree => {
            let project = call.db().get::<Project>(id).await?;
            let permit =
                call.ask(Ask::list().operation("list_role_assignments_for_tree").parent(&project)?).await?;
            project.map(|_| permit).ok_or_else(|| Error::not_found("project", id))?
        }
        _ => call.ask(Ask::list()).await?,
    };
    check_combination(call, &query)?;
    if let (Some(Actor::User(id)), true) = (&query.actor, query.effective) {
        call.db().require::<User>(id).await?;
    }
    query.reach = permit.rows(&tested.filters)?;
    // Keystone gives this list whole, whatever `list_limit` says, and its clients count on that.
    let is_paged =
        call.query("limit").is_some_and(|limit| limit.trim().parse().is_ok_and(|limit: u64| limit > 0));
    let limit = tested.limit.filter(|_| is_paged).unwrap_or(MAX_LINES);
    page(call, &permit, &query, tested.marker.as_deref().map(read_marker).transpose()?, limit).await
}

fn assignment_query(call: &Call) -> Result<AssignmentQuery> {
    let given = |name| call.query(name).filter(|value| !value.is_empty()).map(str::to_owned);
    if call.query("user.id").is_some() && call.query("group.id").is_some() {
        return Err(Error::bad_request("Give `user.id` or `group.id`, not both."));
    }
    if call.query("include_subtree").is_some() && call.query("scope.project.id").is_none() {
        return Err(Error::bad_request("`include_subtree` needs `scope.project.id`."));
    }
    let system = given("scope.system").filter(|system| system == "all").map(|_| Target::System);
    let scope =
        given("scope.project.id").map(Target::Project).or(given("scope.domain.id").map(Target::Domain));
    Ok(AssignmentQuery {
        actor: given("user.id").map(Actor::User).or(given("group.id").map(Actor::Group)),
        scope: scope.or(system),
        subtree: call.switch("include_subtree"),
        role_id: given("role.id"),
        inherited: call.query(INHERITED_TO).map(|heirs| heirs == "projects"),
        effective: call.switch("effective"),
        reach: None,
    })
}

fn check_combination(call: &Call, query: &AssignmentQuery) -> Result<()> {
    let scopes = ["scope.project.id", "scope.domain.id", "scope.system"].map(|name| call.query(name));
    let problem = if scopes.iter().flatten().filter(|value| !value.is_empty()).count() > 1 {
        "Give only one of `scope.project.id`, `scope.domain.id` and `scope.system`."
    } else if query.effective && matches!(query.actor, Some(Actor::Group(_))) {
        "Effective assignments belong to users, so `group.id` would match none."
    } else if query.effective
        && query.inherited == Some(true)
        && matches!(query.scope, Some(Target::Domain(_)))
    {
        "Inherited assignments take effect on projects, so `scope.domain.id` would match none."
    } else {
        return Ok(());
    };
    Err(Error::bad_request(problem))
}

fn read_marker(marker: &str) -> Result<Assignment> {
    let line = URL_SAFE_NO_PAD.decode(marker).ok().and_then(|json| serde_json::from_slice(&json).ok());
    line.filter(|line: &Assignment| !line.actor.id().contains('\0') && !line.target.id().contains('\0'))
        .ok_or_else(|| Error::invalid_field("marker", "it must come from a `next` link of this list"))
}

async fn page(
    call: &Call,
    permit: &Permit<'_>,
    query: &AssignmentQuery,
    mut after: Option<Assignment>,
    limit: usize,
) -> Result<Reply> {
    let (base_url, with_names) = (call.base_url(), call.switch("include_names"));
    let mut body = String::from(r#"{"role_assignments":["#);
    let (mut count, mut last_shown, mut wanted) = (0, None, BATCH.min(limit + 1));
    let truncated = 'list: loop {
        let lines = call.db().assignments(query, after.as_ref(), wanted).await?;
        let needs_names = with_names || query.reach.is_some();
        let names = if needs_names { Some(Names::load(call.db(), &lines).await?) } else { None };
        let is_last = lines.len() < wanted;
        (after, wanted) = (lines.last().cloned(), BATCH);
        for line in lines {
            let row = view::row(&line, names.as_ref().filter(|_| with_names), &base_url);
            let row = match names.as_ref().filter(|_| query.reach.is_some()) {
                Some(names) => permit.visible(&view::facts(&line, names), row),
                None => Some(row),
            };
            let Some(row) = row else { continue };
            if count == limit {
                break 'list true;
            }
            body.extend([if count == 0 { "" } else { "," }, &serde_json::to_string(&row)?]);
            (count, last_shown) = (count + 1, Some(line));
        }
        if is_last {
            break false;
        }
    };
    let marker = URL_SAFE_NO_PAD.encode(serde_json::to_vec(&last_shown)?);
    let links = call.list_links(truncated.then_some((&*marker, limit)));
    body += &format!(r#"],"links":{links}{}}}"#, if truncated { r#","truncated":true"# } else { "" });
    permit.prepared("role_assignments", body)
}
