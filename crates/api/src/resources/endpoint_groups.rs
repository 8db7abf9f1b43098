use ashlar_model::{Endpoint, EndpointGroup};

use super::endpoints::INTERFACE;
use crate::prelude::*;
use crate::route::Relation;

pub(super) fn routes() -> Vec<Route> {
    const ENDPOINTS: &str = "/v3/OS-EP-FILTER/endpoint_groups/{endpoint_group_id}/endpoints";
    let list_endpoints = (Kind::List, "list_endpoints_associated_with_endpoint_group", "endpoint_group");
    vec![
        Route::list::<EndpointGroup>("list_endpoint_groups").relation("OS-EP-FILTER:endpoint_groups"),
        Route::show::<EndpointGroup>("get_endpoint_group").related(relation("OS-EP-FILTER:endpoint_group")),
        Route::create::<EndpointGroup>("create_endpoint_group"),
        Route::update::<EndpointGroup>("update_endpoint_group"),
        Route::delete::<EndpointGroup>("delete_endpoint_group"),
        Route::new(Method::GET, ENDPOINTS, list_endpoints, endpoints)
            .lists::<Endpoint>()
            .related(relation("OS-EP-FILTER:endpoints_in_endpoint_group")),
    ]
}

pub(super) fn relation(name: &'static str) -> Relation {
    Relation { name, extension_params: &["endpoint_group_id"], experimental: false }
}

const NAME: Field = Field::name("name", 255);
const CHOICE: Shape =
    Shape::closed(&[INTERFACE, Field::text("service_id"), Field::text("region_id").nullable()]);

impl Served for EndpointGroup {
    const PLURAL: &'static str = "endpoint_groups";
    const PATH: &'static str = "/v3/OS-EP-FILTER/endpoint_groups/{endpoint_group_id}";
    const SHAPE: Shape = Shape::closed(&[
        NAME.required(),
        Field::text("description").nullable(),
        Field::object("filters", CHOICE).required(),
    ]);
    const FILTERS: &'static [Field] = &[NAME];

    async fn check(&self, _: &Tx, before: Option<&Self>) -> Result<()> {
        if before.is_none() && self.filters.is_empty() {
            return Err(Error::invalid_field("endpoint_group.filters", "it must have at least one field"));
        }
        Ok(())
    }
}

async fn endpoints(call: &Call) -> Result<Reply> {
    let (query, group) = (call.query_for::<Endpoint>()?, call.addressed::<EndpointGroup>().await?);
    call.ask(Ask::list().parent(&group)?).await?.list::<Endpoint>(query, vec![group.endpoint_filter()]).await
}
