use ashlar_auth::catalog::url_is_valid;
use ashlar_model::settings::Settings;
use ashlar_model::{Endpoint, Region, Service};

use crate::body::Given;
use crate::crud::{self, must_exist};
use crate::listing::PageSize;
use crate::prelude::*;
use crate::shape::Pattern;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::list::<Endpoint>("list_endpoints").relation("endpoints"),
        Route::show::<Endpoint>("get_endpoint").relation("endpoint"),
        Route::create::<Endpoint>("create_endpoint").handler(create),
        Route::update::<Endpoint>("update_endpoint").handler(update),
        Route::delete::<Endpoint>("delete_endpoint"),
    ]
}

pub(super) const INTERFACE: Field = Field::one_of("interface", &["admin", "internal", "public"]);
const URL: Pattern = Pattern {
    regex: "^[a-zA-Z0-9+.-]+:.+",
    demand: "begin with a scheme, as in `https://host`",
    test: |text| {
        text.split_once(':').is_some_and(|(scheme, rest)| {
            !scheme.is_empty()
                && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+.-".contains(&byte))
                && rest.starts_with(|first| first != '\n')
        })
    },
};

impl Served for Endpoint {
    const PLURAL: &'static str = "endpoints";
    const PATH: &'static str = "/v3/endpoints/{endpoint_id}";
    const SHAPE: Shape = Shape::open(&[
        INTERFACE.required(),
        Field::text("service_id").required(),
        Field::matching("url", URL).range(0, 225).required(),
        Field::text("region_id").nullable(),
        Field::text("region").range(0, 255).nullable(),
        Field::flag("enabled"),
        Field::text("name"),
        Field::text("description").nullable(),
    ])
    .underscores();
    const FILTERS: &'static [Field] = &[INTERFACE, Field::text("service_id"), Field::text("region_id")];

    fn page_size(settings: &Settings) -> PageSize {
        PageSize { configured: settings.catalog.list_limit, capped: false }
    }

    async fn complete(call: &Call, given: &mut Given) -> Result<()> {
        given.set("id", call.new_id());
        given.default("enabled", true);
        Ok(())
    }

    async fn check(&self, tx: &Tx, before: Option<&Self>) -> Result<()> {
        if before.is_none_or(|before| before.url != self.url) && !url_is_valid(&self.url) {
            return Err(Error::invalid_field(
                "endpoint.url",
                "it has a placeholder that a catalog may not fill, or a `%` that is not written `%%`",
            ));
        }
        must_exist::<Region>(tx, "endpoint.region_id", self.region_id.as_deref()).await?;
        must_exist::<Service>(tx, "endpoint.service_id", Some(&self.service_id)).await
    }
}

/// Gives both of the region's fields the same value. A region that only the older field names is created if
/// it is missing, so that one is returned.
fn settle_region(given: &mut Given) -> Option<Region> {
    given.fields.remove("legacy_endpoint_id");
    let old_style = given.text("region").filter(|_| given.text("region_id").is_none()).map(str::to_owned);
    given.fields.remove("region");
    if let Some(id) = old_style.clone().map(Value::from).or_else(|| given.fields.get("region_id").cloned()) {
        given.set("region", id.clone());
        given.set("region_id", id);
    }
    old_style.filter(|id| !id.is_empty()).map(|id| Region { id, ..Region::default() })
}

async fn provide(tx: &Tx, region: Option<Region>) -> Result<()> {
    match region {
        Some(region) if tx.get::<Region>(&region.id).await?.is_none() => region.insert(tx).await,
        _ => Ok(()),
    }
}

async fn create(call: &Call) -> Result<Reply> {
    let mut given = call.given()?;
    let region = settle_region(&mut given);
    let new = crud::built::<Endpoint>(call, &mut given).await?;
    let permit = call.ask(Ask::create(&new, &given)?).await?;
    provide(permit.write()?, region).await?;
    crud::insert(&permit, &new).await?;
    permit.member(&new)
}

async fn update(call: &Call) -> Result<Reply> {
    let mut patch = call.given()?;
    let (region, stored) = (settle_region(&mut patch), call.addressed::<Endpoint>().await?);
    let new = crud::patched(call, &*stored, &mut patch)?;
    let permit = call.ask(Ask::update(&*stored, &new, &patch)?).await?;
    provide(permit.write()?, region).await?;
    crud::replace(&permit, &*stored, &new).await?;
    permit.member(&new)
}
