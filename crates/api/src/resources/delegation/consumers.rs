use ashlar_model::Consumer;

use super::with;
use crate::body::Given;
use crate::crud::{built, insert};
use crate::prelude::*;
use crate::route::Relation;

pub(super) fn routes() -> Vec<Route> {
    let relation =
        Relation { name: "OS-OAUTH1:consumer", extension_params: &["consumer_id"], ..Relation::default() };
    vec![
        Route::list::<Consumer>("list_consumers").relation("OS-OAUTH1:consumers"),
        Route::show::<Consumer>("get_consumer").related(relation),
        Route::create::<Consumer>("create_consumer").handler(create),
        Route::update::<Consumer>("update_consumer"),
        Route::delete::<Consumer>("delete_consumer"),
    ]
}

impl Served for Consumer {
    const PLURAL: &'static str = "consumers";
    const PATH: &'static str = "/v3/OS-OAUTH1/consumers/{consumer_id}";
    const SHAPE: Shape =
        Shape::open(&[Field::text("description").range(0, 64).nullable(), Field::text("secret").secret()])
            .underscores();

    fn revise(&self, _: &Call, patch: &mut Given) -> Result<()> {
        match patch.secrets.is_empty() {
            true => Ok(()),
            false => Err(Error::invalid_field("consumer.secret", "it cannot be changed")),
        }
    }
}

/// The server chooses the secret, and shows it only here.
async fn create(call: &Call) -> Result<Reply> {
    let mut given = call.given()?;
    let mut new: Consumer = built(call, &mut given).await?;
    let permit = call.ask(Ask::create(&new, &given)?).await?;
    new.secret = call.new_id().into();
    insert(&permit, &new).await?;
    let members = [("secret", new.secret.expose().into()), ("links", new.links(&call.base_url()))];
    Ok(permit.wrapped("consumer", with(&new, members)))
}
