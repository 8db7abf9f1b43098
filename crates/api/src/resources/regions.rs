use ashlar_model::settings::Settings;
use ashlar_model::{Endpoint, Region, RegisteredLimit};

use crate::body::Given;
use crate::listing::PageSize;
use crate::prelude::*;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::list::<Region>("list_regions").relation("regions"),
        Route::show::<Region>("get_region").relation("region"),
        Route::create::<Region>("create_region"),
        Route::put::<Region>("create_region"),
        Route::update::<Region>("update_region"),
        Route::delete::<Region>("delete_region"),
    ]
}

const PARENT: Field = Field::text("parent_region_id").range(1, 255).nullable();

impl Served for Region {
    const PLURAL: &'static str = "regions";
    const PATH: &'static str = "/v3/regions/{region_id}";
    const SHAPE: Shape = Shape::open(&[
        Field::text("id").range(0, 255).nullable(),
        Field::text("description").range(0, 255).nullable(),
        PARENT,
    ])
    .underscores();
    const FILTERS: &'static [Field] = &[PARENT];

    fn page_size(settings: &Settings) -> PageSize {
        PageSize { configured: settings.catalog.list_limit, capped: false }
    }

    async fn complete(call: &Call, given: &mut Given) -> Result<()> {
        let id = match (call.param("region_id"), given.text("id").unwrap_or_default()) {
            ("", "") => call.new_id(),
            ("", id) | (id, "") if id.chars().count() <= 255 => id.to_owned(),
            (in_path, in_body) if in_path == in_body => in_path.to_owned(),
            _ => {
                return Err(Error::invalid_field(
                    "region.id",
                    "it must be the path's, of at most 255 characters",
                ));
            }
        };
        given.set("id", id);
        given.default("description", "");
        Ok(())
    }

    fn revise(&self, _: &Call, patch: &mut Given) -> Result<()> {
        if patch.fields.contains_key("description") {
            patch.default("description", "");
        }
        Ok(())
    }

    async fn check(&self, tx: &Tx, before: Option<&Self>) -> Result<()> {
        let Some(parent_id) = &self.parent_region_id else { return Ok(()) };
        let parent = tx.require::<Self>(parent_id).await?;
        if before.is_some() && tx.region_tree(&self.id).await?.contains(&parent.id) {
            return Err(Error::invalid_field("region.parent_region_id", "a region cannot lie within itself"));
        }
        Ok(())
    }

    async fn check_delete(&self, tx: &Tx) -> Result<()> {
        let in_tree = tx.region_tree(&self.id).await?.into_iter().map(|id| Filter::equals("region_id", id));
        let in_tree = vec![Filter::Any(in_tree.collect())];
        if tx.find::<Endpoint>(in_tree.clone()).await?.is_some() {
            return Err(Error::forbidden("The region, or one within it, still has endpoints."));
        }
        match tx.find::<RegisteredLimit>(in_tree).await? {
            Some(_) => Err(Error::conflict("The region, or one within it, still has registered limits.")),
            None => Ok(()),
        }
    }
}
