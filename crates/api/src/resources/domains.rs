use ashlar_model::settings::Settings;
use ashlar_model::{Domain, Project};

use super::project_tags::TAGS;
use super::projects::{ENABLED, NAME, check_name, fill_defaults, trim_name};
use crate::body::Given;
use crate::immutable::{self, OPTIONS};
use crate::listing::PageSize;
use crate::prelude::*;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::list::<Domain>("list_domains").relation("domains"),
        Route::show::<Domain>("get_domain").relation("domain"),
        Route::create::<Domain>("create_domain"),
        Route::update::<Domain>("update_domain"),
        Route::delete::<Domain>("delete_domain"),
    ]
}

const DESCRIPTION: Field = Field::text("description").range(0, 255).nullable();
const EXPLICIT_ID: &str = "explicit_domain_id";

impl Served for Domain {
    const PLURAL: &'static str = "domains";
    const PATH: &'static str = "/v3/domains/{domain_id}";
    const SHAPE: Shape =
        Shape::open(&[NAME.required(), DESCRIPTION, ENABLED, TAGS, OPTIONS, Field::id(EXPLICIT_ID)])
            .underscores();
    const FILTERS: &'static [Field] = &[NAME, Field::flag("enabled")];

    fn page_size(settings: &Settings) -> PageSize {
        Project::page_size(settings)
    }

    async fn complete(call: &Call, given: &mut Given) -> Result<()> {
        let is_uuid =
            |id: &str| id.len() == 32 && id.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
        let id = match given.fields.remove(EXPLICIT_ID) {
            None => call.new_id(),
            Some(Value::String(id)) if is_uuid(&id) => id,
            Some(_) => {
                return Err(Error::invalid_field(
                    "domain.explicit_domain_id",
                    "it must be 32 lower-case hexadecimal digits",
                ));
            }
        };
        given.set("id", id);
        drop_project_fields(given);
        fill_defaults(given);
        Ok(())
    }

    fn revise(&self, _: &Call, patch: &mut Given) -> Result<()> {
        drop_project_fields(patch);
        trim_name(patch, &self.name);
        Ok(())
    }

    async fn check(&self, tx: &Tx, before: Option<&Self>) -> Result<()> {
        if let Some(before) = before {
            immutable::check_change(before, self)?;
        }
        if before.is_some_and(|before| before.name == self.name) {
            return Ok(());
        }
        if self.name.to_lowercase() == tx.settings().federation.federated_domain_name.to_lowercase() {
            return Err(Error::invalid_field("domain.name", "it is reserved for federated users"));
        }
        check_name("domain.name", &self.name, &tx.settings().resource.domain_name_url_safe)
    }

    async fn check_delete(&self, tx: &Tx) -> Result<()> {
        immutable::check_delete(self)?;
        if self.enabled {
            return Err(Error::forbidden("The domain is enabled. Disable it before you delete it."));
        }
        tx.subtree_with_options(&self.id).await?.iter().try_for_each(immutable::check_delete)
    }
}

/// As extra attributes these would hide the fields that the domain has as a project.
fn drop_project_fields(given: &mut Given) {
    given.fields.retain(|name, _| !["domain_id", "parent_id", "is_domain"].contains(&name.as_str()));
}
