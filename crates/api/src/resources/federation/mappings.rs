use ashlar_auth::mapping;
use ashlar_model::Mapping;

use super::{relation, take_id};
use crate::body::Given;
use crate::prelude::*;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::list::<Mapping>("list_mappings").relation("OS-FEDERATION:mappings"),
        Route::show::<Mapping>("get_mapping").related(relation("OS-FEDERATION:mapping")),
        Route::put::<Mapping>("create_mapping"),
        Route::update::<Mapping>("update_mapping"),
        Route::delete::<Mapping>("delete_mapping"),
    ]
}

pub(super) const RULES: Field = Field::list("rules", &Field::object("", Shape::open(&[]))).required();
pub(super) const SCHEMA_VERSION: Field = Field::text("schema_version").nullable();

/// Regular expressions are compiled away from the threads that serve requests.
pub(super) async fn check_rules(rules: &Value, schema_version: &str) -> Result<()> {
    let (rules, schema_version) = (rules.clone(), schema_version.to_owned());
    let checked = tokio::task::spawn_blocking(move || mapping::validate(&rules, &schema_version));
    checked.await.map_err(Error::internal)?.map_err(|problem| Error::invalid_field("mapping", problem))
}

pub(super) fn default_version(call: &Call, given: &mut Given) {
    if given.text("schema_version").is_none_or(str::is_empty) {
        given.set("schema_version", &*call.settings().federation.attribute_mapping_default_schema_version);
    }
}

impl Served for Mapping {
    const PLURAL: &'static str = "mappings";
    const PATH: &'static str = "/v3/OS-FEDERATION/mappings/{mapping_id}";
    const SHAPE: Shape = Shape::open(&[RULES, SCHEMA_VERSION]).underscores();
    const PATCH: Shape = Self::SHAPE;

    async fn complete(call: &Call, given: &mut Given) -> Result<()> {
        default_version(call, given);
        take_id(call, given, "mapping_id")
    }

    /// As in Keystone, an update that names no version goes back to the default one.
    fn revise(&self, call: &Call, patch: &mut Given) -> Result<()> {
        default_version(call, patch);
        patch.fields.remove("id");
        Ok(())
    }

    async fn check(&self, _: &Tx, _: Option<&Self>) -> Result<()> {
        check_rules(&self.rules, &self.schema_version).await
    }
}
