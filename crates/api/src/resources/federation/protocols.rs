use std::sync::Arc;

use ashlar_model::{IdentityProvider, Mapping, Protocol, Resource};

use super::{identity_providers, relation, take_id};
use crate::body::Given;
use crate::crud::{built, insert, link, patched, remove, replace};
use crate::gate::Permit;
use crate::prelude::*;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::list::<Protocol>("list_protocols")
            .handler(list)
            .related(relation("OS-FEDERATION:identity_provider_protocols")),
        Route::show::<Protocol>("get_protocol")
            .handler(show)
            .related(relation("OS-FEDERATION:identity_provider_protocol")),
        Route::put::<Protocol>("create_protocol").handler(create),
        Route::update::<Protocol>("update_protocol").handler(update),
        Route::delete::<Protocol>("delete_protocol").handler(delete),
    ]
}

const MAPPING_ID: Field = Field::text("mapping_id").range(1, 64).required();
const REMOTE_ID_ATTRIBUTE: Field = Field::text("remote_id_attribute").range(0, 64);

impl Served for Protocol {
    const PLURAL: &'static str = "protocols";
    const PATH: &'static str = "/v3/OS-FEDERATION/identity_providers/{idp_id}/protocols/{protocol_id}";
    const SHAPE: Shape = Shape::closed(&[MAPPING_ID, REMOTE_ID_ATTRIBUTE.nullable()]);
    const PATCH: Shape = Shape::closed(&[MAPPING_ID, REMOTE_ID_ATTRIBUTE]);

    fn links(&self, base_url: &str) -> Value {
        let provider = link(base_url, identity_providers::COLLECTION, &self.idp_id);
        json!({"self": link(&provider, "/protocols", &self.id), "identity_provider": provider})
    }

    async fn complete(call: &Call, given: &mut Given) -> Result<()> {
        given.set("idp_id", call.param("idp_id"));
        take_id(call, given, "protocol_id")
    }

    async fn check(&self, tx: &Tx, _: Option<&Self>) -> Result<()> {
        if tx.get::<Mapping>(&self.mapping_id).await?.is_none() {
            return Err(Error::invalid_field("protocol.mapping_id", "there is no such mapping"));
        }
        tx.require::<IdentityProvider>(&self.idp_id).await.map(drop)
    }
}

async fn addressed(call: &Call) -> Result<Arc<Protocol>> {
    let id = call.param("protocol_id");
    call.db().protocol(call.param("idp_id"), id).await?.ok_or_else(|| Error::not_found(Protocol::KIND, id))
}

/// Only a list shows the other attributes.
fn member(call: &Call, permit: &Permit, protocol: &Protocol) -> Reply {
    let links = protocol.links(&call.base_url());
    permit.wrapped(
        Protocol::KIND,
        json!({"id": protocol.id, "mapping_id": protocol.mapping_id, "links": links}),
    )
}

async fn list(call: &Call) -> Result<Reply> {
    let (query, idp_id) = (call.query_for::<Protocol>()?, call.param("idp_id"));
    let permit = call.ask(Ask::list().parent(&call.db().get::<IdentityProvider>(idp_id).await?)?).await?;
    permit.list::<Protocol>(query, vec![Filter::equals("idp_id", idp_id)]).await
}

async fn show(call: &Call) -> Result<Reply> {
    let stored = addressed(call).await?;
    Ok(member(call, &call.ask(Ask::about(&stored)?).await?, &stored))
}

async fn create(call: &Call) -> Result<Reply> {
    let mut given = call.given()?;
    let new = built::<Protocol>(call, &mut given).await?;
    let permit = call.ask(Ask::create(&new, &given)?).await?;
    insert(&permit, &new).await?;
    Ok(member(call, &permit, &new))
}

async fn update(call: &Call) -> Result<Reply> {
    let mut patch = call.given()?;
    let stored = addressed(call).await?;
    let new = patched(call, &*stored, &mut patch)?;
    let permit = call.ask(Ask::update(&*stored, &new, &patch)?).await?;
    replace(&permit, &*stored, &new).await?;
    Ok(member(call, &permit, &new))
}

async fn delete(call: &Call) -> Result<Reply> {
    let stored = addressed(call).await?;
    remove(&call.ask(Ask::about(&stored)?).await?, &*stored).await
}
