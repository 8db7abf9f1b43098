//! `/v3/policies` and OS-ENDPOINT-POLICY: documents that are kept for other services' endpoints.

use std::collections::HashSet;

use ashlar_model::settings::Settings;
use ashlar_model::{Endpoint, ErrorKind, PolicyBlob, PolicyPlace, Region, Service};

use crate::listing::PageSize;
use crate::parts::Parts;
use crate::prelude::*;

/// Each kind of place: its path, its relation, and the operations that check, create and delete.
const PLACES: [[&str; 5]; 3] = [
    [
        "/v3/policies/{policy_id}/OS-ENDPOINT-POLICY/endpoints/{endpoint_id}",
        "OS-ENDPOINT-POLICY:endpoint_policy_association",
        "check_policy_association_for_endpoint",
        "create_policy_association_for_endpoint",
        "delete_policy_association_for_endpoint",
    ],
    [
        "/v3/policies/{policy_id}/OS-ENDPOINT-POLICY/services/{service_id}",
        "OS-ENDPOINT-POLICY:service_policy_association",
        "check_policy_association_for_service",
        "create_policy_association_for_service",
        "delete_policy_association_for_service",
    ],
    [
        "/v3/policies/{policy_id}/OS-ENDPOINT-POLICY/services/{service_id}/regions/{region_id}",
        "OS-ENDPOINT-POLICY:region_and_service_policy_association",
        "check_policy_association_for_region_and_service",
        "create_policy_association_for_region_and_service",
        "delete_policy_association_for_region_and_service",
    ],
];

pub(super) fn routes() -> Vec<Route> {
    let operation = |kind, name| (kind, name, "policy_association");
    let mut routes = vec![
        Route::list::<PolicyBlob>("list_policies").relation("policies"),
        Route::show::<PolicyBlob>("get_policy").relation("policy"),
        Route::create::<PolicyBlob>("create_policy"),
        Route::update::<PolicyBlob>("update_policy"),
        Route::delete::<PolicyBlob>("delete_policy"),
        Route::new(
            Method::GET,
            "/v3/policies/{policy_id}/OS-ENDPOINT-POLICY/endpoints",
            operation(Kind::List, "list_endpoints_for_policy"),
            endpoints,
        )
        .lists::<Endpoint>()
        .relation("OS-ENDPOINT-POLICY:policy_endpoints"),
        Route::new(
            Method::GET,
            "/v3/endpoints/{endpoint_id}/OS-ENDPOINT-POLICY/policy",
            operation(Kind::Show, "get_policy_for_endpoint"),
            effective,
        )
        .gives("policy", PolicyBlob::SHAPE)
        .relation("OS-ENDPOINT-POLICY:endpoint_policy"),
    ];
    for [path, relation, checking, creating, deleting] in PLACES {
        routes.extend([
            Route::new(Method::GET, path, operation(Kind::Show, checking), check)
                .status(StatusCode::NO_CONTENT)
                .relation(relation),
            Route::new(Method::PUT, path, operation(Kind::Create, creating), add)
                .status(StatusCode::NO_CONTENT),
            Route::new(Method::DELETE, path, operation(Kind::Delete, deleting), remove),
        ]);
    }
    routes
}

impl Served for PolicyBlob {
    const PLURAL: &'static str = "policies";
    const PATH: &'static str = "/v3/policies/{policy_id}";
    const SHAPE: Shape =
        Shape::open(&[Field::text("blob").required(), Field::text("type").range(0, 255).required()])
            .underscores();
    const FILTERS: &'static [Field] = &[Field::text("type")];

    fn page_size(settings: &Settings) -> PageSize {
        PageSize { configured: settings.policy.list_limit, capped: false }
    }
}

async fn parts(call: &Call) -> Result<Parts<'_>> {
    let parts = Parts::of(call).with::<PolicyBlob>().await?.with::<Endpoint>().await?;
    parts.with::<Service>().await?.with::<Region>().await
}

fn association(parts: &Parts) -> (PolicyPlace, String) {
    let id = |kind| parts.id(kind).map(str::to_owned);
    let place =
        PolicyPlace { endpoint_id: id("endpoint"), service_id: id("service"), region_id: id("region") };
    (place, id("policy").unwrap_or_default())
}

async fn check(call: &Call) -> Result<Reply> {
    let parts = parts(call).await?;
    let permit = parts.permit().await?;
    match call.db().policy_places().await?.contains(&association(&parts)) {
        true => Ok(permit.empty()),
        false => Err(Error::new(ErrorKind::NotFound, "The policy has no such association.")),
    }
}

async fn add(call: &Call) -> Result<Reply> {
    let parts = parts(call).await?;
    let (permit, (place, policy_id)) = (parts.permit().await?, association(&parts));
    permit.write()?.place_policy(&policy_id, &place).await?;
    Ok(permit.empty())
}

async fn remove(call: &Call) -> Result<Reply> {
    let parts = parts(call).await?;
    let (permit, (place, policy_id)) = (parts.permit().await?, association(&parts));
    permit.write()?.withdraw_policy(&policy_id, &place).await?;
    Ok(permit.empty())
}

async fn endpoints(call: &Call) -> Result<Reply> {
    let (query, policy) = (call.query_for::<Endpoint>()?, call.addressed::<PolicyBlob>().await?);
    let permit = call.ask(Ask::list().parent(&policy)?).await?;
    let mut places = call.db().policy_places().await?;
    places.retain(|(_, policy_id)| *policy_id == policy.id);
    let (mut choices, tree_of) = (Vec::new(), call.db().region_trees().await?);
    for (place, _) in places {
        let service = Filter::equals("service_id", place.service_id);
        choices.push(match (place.endpoint_id, place.region_id) {
            (Some(id), _) => Filter::equals("id", id),
            (None, None) => service,
            (None, Some(id)) => {
                let tree = tree_of(&id).into_iter().map(|id| Filter::equals("region_id", id));
                Filter::All(vec![service, Filter::Any(tree.collect())])
            }
        });
    }
    permit.list::<Endpoint>(query, vec![Filter::Any(choices)]).await
}

/// The endpoint's own policy, else its service's in the nearest region, else its service's.
async fn effective(call: &Call) -> Result<Reply> {
    let endpoint = call.addressed::<Endpoint>().await?;
    let of_service = |region_id| PolicyPlace {
        endpoint_id: None,
        service_id: Some(endpoint.service_id.clone()),
        region_id,
    };
    let mut nearest_first =
        vec![PolicyPlace { endpoint_id: Some(endpoint.id.clone()), ..PolicyPlace::default() }];
    let (mut next, mut seen) = (endpoint.region_id.clone(), HashSet::new());
    while let Some(id) = next.filter(|id| seen.insert(id.clone())) {
        next = call.db().get::<Region>(&id).await?.and_then(|region| region.parent_region_id.clone());
        nearest_first.push(of_service(Some(id)));
    }
    nearest_first.push(of_service(None));
    let places = call.db().policy_places().await?;
    let found = nearest_first.iter().find_map(|wanted| places.iter().find(|(place, _)| place == wanted));
    let (_, policy_id) =
        found.ok_or_else(|| Error::new(ErrorKind::NotFound, "No policy applies to the endpoint."))?;
    let policy = call.db().require::<PolicyBlob>(policy_id).await?;
    call.ask(Ask::about(&policy)?.parent(&endpoint)?).await?.member(&*policy)
}
