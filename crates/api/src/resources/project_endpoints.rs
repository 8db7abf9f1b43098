//! OS-EP-FILTER: ties endpoints and endpoint groups to projects, which narrows their catalogs.

use ashlar_model::{Endpoint, EndpointGroup, ErrorKind, Project};
use ashlar_store::CatalogEntry;

use super::endpoint_groups::relation;
use crate::parts::Parts;
use crate::prelude::*;

const SINGLE: &str = "/v3/OS-EP-FILTER/projects/{project_id}/endpoints/{endpoint_id}";
const GROUPED: &str = "/v3/OS-EP-FILTER/endpoint_groups/{endpoint_group_id}/projects/{project_id}";
const MEMBERSHIP: Shape = Shape::open(&[Field::text("endpoint_group_id"), Field::text("project_id")]);

pub(super) fn routes() -> Vec<Route> {
    let single = |kind, name| (kind, name, "project_endpoint");
    let grouped = |kind, name| (kind, name, "endpoint_group");
    vec![
        Route::new(Method::GET, SINGLE, single(Kind::Show, "check_endpoint_in_project"), check)
            .status(StatusCode::NO_CONTENT)
            .relation("OS-EP-FILTER:project_endpoint"),
        Route::new(Method::PUT, SINGLE, single(Kind::Create, "add_endpoint_to_project"), add)
            .status(StatusCode::NO_CONTENT),
        Route::new(Method::DELETE, SINGLE, single(Kind::Delete, "remove_endpoint_from_project"), remove),
        Route::new(Method::GET, GROUPED, grouped(Kind::Show, "get_endpoint_group_in_project"), check)
            .gives("project_endpoint_group", MEMBERSHIP)
            .related(relation("OS-EP-FILTER:endpoint_group_to_project_association")),
        Route::new(Method::PUT, GROUPED, grouped(Kind::Create, "add_endpoint_group_to_project"), add)
            .status(StatusCode::NO_CONTENT),
        Route::new(
            Method::DELETE,
            GROUPED,
            grouped(Kind::Delete, "remove_endpoint_group_from_project"),
            remove,
        ),
        Route::new(
            Method::GET,
            "/v3/OS-EP-FILTER/projects/{project_id}/endpoints",
            single(Kind::List, "list_endpoints_for_project"),
            endpoints,
        )
        .lists::<Endpoint>()
        .relation("OS-EP-FILTER:project_endpoints"),
        Route::new(
            Method::GET,
            "/v3/OS-EP-FILTER/projects/{project_id}/endpoint_groups",
            grouped(Kind::List, "list_endpoint_groups_for_project"),
            groups,
        )
        .lists::<EndpointGroup>()
        .relation("OS-EP-FILTER:project_endpoint_groups"),
        Route::new(
            Method::GET,
            "/v3/OS-EP-FILTER/endpoints/{endpoint_id}/projects",
            single(Kind::List, "list_projects_for_endpoint"),
            projects_of_endpoint,
        )
        .lists::<Project>()
        .relation("OS-EP-FILTER:endpoint_projects"),
        Route::new(
            Method::GET,
            "/v3/OS-EP-FILTER/endpoint_groups/{endpoint_group_id}/projects",
            grouped(Kind::List, "list_projects_associated_with_endpoint_group"),
            projects_of_group,
        )
        .lists::<Project>()
        .related(relation("OS-EP-FILTER:projects_associated_with_endpoint_group")),
    ]
}

async fn parts(call: &Call) -> Result<Parts<'_>> {
    Parts::of(call).with::<Project>().await?.with::<Endpoint>().await?.with::<EndpointGroup>().await
}

fn tie<'p>(parts: &'p Parts) -> (&'p str, CatalogEntry<'p>) {
    let group = || CatalogEntry::Group(parts.id("endpoint_group").unwrap_or_default());
    (parts.id("project").unwrap_or_default(), parts.id("endpoint").map_or_else(group, CatalogEntry::Endpoint))
}

fn not_tied() -> Error {
    Error::new(ErrorKind::NotFound, "The project does not have this endpoint or endpoint group.")
}

async fn check(call: &Call) -> Result<Reply> {
    let parts = parts(call).await?;
    let (permit, (project_id, entry)) = (parts.permit().await?, tie(&parts));
    if !call.db().is_tied(project_id, entry).await? {
        return Err(not_tied());
    }
    let CatalogEntry::Group(group_id) = entry else { return Ok(permit.empty()) };
    let links = json!({"self": call.base_url() + call.request.envelope.path()});
    let membership = json!({"endpoint_group_id": group_id, "project_id": project_id, "links": links});
    Ok(permit.wrapped("project_endpoint_group", membership))
}

async fn add(call: &Call) -> Result<Reply> {
    let parts = parts(call).await?;
    let (permit, (project_id, entry)) = (parts.permit().await?, tie(&parts));
    permit.write()?.tie(project_id, entry).await?;
    Ok(permit.empty())
}

async fn remove(call: &Call) -> Result<Reply> {
    let parts = parts(call).await?;
    let (permit, (project_id, entry)) = (parts.permit().await?, tie(&parts));
    if permit.write()?.untie(project_id, entry).await? { Ok(permit.empty()) } else { Err(not_tied()) }
}

async fn endpoints(call: &Call) -> Result<Reply> {
    let (query, project) = (call.query_for::<Endpoint>()?, call.addressed::<Project>().await?);
    let permit = call.ask(Ask::list().parent(&project)?).await?;
    permit.list_of(call.db().endpoints_of_project(&project.id).await?, &query)
}

async fn groups(call: &Call) -> Result<Reply> {
    let (query, project) = (call.query_for::<EndpointGroup>()?, call.addressed::<Project>().await?);
    let tied = vec![Filter::equals("project_id", &*project.id)];
    call.ask(Ask::list().parent(&project)?).await?.list::<EndpointGroup>(query, tied).await
}

async fn projects_of_endpoint(call: &Call) -> Result<Reply> {
    let (query, endpoint) = (call.query_for::<Project>()?, call.addressed::<Endpoint>().await?);
    let tied = vec![Filter::equals("endpoint_id", &*endpoint.id)];
    call.ask(Ask::list().parent(&endpoint)?).await?.list::<Project>(query, tied).await
}

/// As in Keystone, a group that does not exist has an empty list.
async fn projects_of_group(call: &Call) -> Result<Reply> {
    let (query, id) = (call.query_for::<Project>()?, call.param("endpoint_group_id"));
    let permit = call.ask(Ask::list().parent(&call.db().get::<EndpointGroup>(id).await?)?).await?;
    permit.list::<Project>(query, vec![Filter::equals("endpoint_group_id", id)]).await
}
