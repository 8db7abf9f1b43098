use ashlar_model::settings::Settings;
use ashlar_model::{RegisteredLimit, Service};

use crate::body::Given;
use crate::listing::PageSize;
use crate::prelude::*;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::list::<Service>("list_services").relation("services"),
        Route::show::<Service>("get_service").relation("service"),
        Route::create::<Service>("create_service"),
        Route::update::<Service>("update_service"),
        Route::delete::<Service>("delete_service"),
    ]
}

impl Served for Service {
    const PLURAL: &'static str = "services";
    const PATH: &'static str = "/v3/services/{service_id}";
    const SHAPE: Shape = Shape::open(&[
        Field::text("type").range(1, 255).required(),
        Field::text("name").range(1, 255),
        Field::flag("enabled"),
    ])
    .underscores();
    const FILTERS: &'static [Field] = &[Field::text("type"), Field::text("name")];

    fn page_size(settings: &Settings) -> PageSize {
        PageSize { configured: settings.catalog.list_limit, capped: false }
    }

    async fn complete(call: &Call, given: &mut Given) -> Result<()> {
        given.set("id", call.new_id());
        given.default("enabled", true);
        given.default("name", "");
        Ok(())
    }

    async fn check_delete(&self, tx: &Tx) -> Result<()> {
        match tx.find::<RegisteredLimit>(vec![Filter::equals("service_id", &*self.id)]).await? {
            Some(_) => Err(Error::conflict("The service still has registered limits.")),
            None => Ok(()),
        }
    }
}
