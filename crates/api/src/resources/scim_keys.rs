//! The keys with which connectors call a domain's SCIM endpoint.

use ashlar_model::{Domain, ScimKey, time};
use chrono::SubsecRound;

use crate::crud;
use crate::prelude::*;
use crate::scim::KEY_PREFIX;

const KEYS: &str = "/v4/domains/{domain_id}/scim_keys";

pub(super) fn routes() -> Vec<Route> {
    const CREATED: Shape = Shape::open(&[NAME, EXPIRY, Field::text("secret").required()]);
    vec![
        Route::list::<ScimKey>("scim_key_list").handler(list),
        Route::create::<ScimKey>("scim_key_create").handler(create).gives("scim_key", CREATED),
        Route::show::<ScimKey>("scim_key_show").handler(show),
        Route::delete::<ScimKey>("scim_key_delete").handler(delete),
    ]
}

const NAME: Field = Field::name("name", 255).required();
const EXPIRY: Field = Field::text("expires_at").nullable();

impl Served for ScimKey {
    const PLURAL: &'static str = "scim_keys";
    const PATH: &'static str = "/v4/domains/{domain_id}/scim_keys/{scim_key_id}";
    const SHAPE: Shape = Shape::closed(&[NAME, EXPIRY]);
    const FILTERS: &'static [Field] = &[Field::text("name")];

    fn links(&self, base_url: &str) -> Value {
        json!({"self": crud::link(base_url, &KEYS.replace("{domain_id}", &self.domain_id), &self.id)})
    }

    async fn check(&self, tx: &Tx, _: Option<&Self>) -> Result<()> {
        if self.expires_at.is_some_and(|end| end <= tx.now()) {
            return Err(Error::invalid_field("scim_key.expires_at", "it must be in the future"));
        }
        Ok(())
    }
}

async fn list(call: &Call) -> Result<Reply> {
    let (query, domain) = (call.query_for::<ScimKey>()?, call.stored::<Domain>("domain_id").await?);
    let permit = call.ask(Ask::list().parent(&domain)?).await?;
    permit.list::<ScimKey>(query, vec![Filter::equals("domain_id", &*domain.id)]).await
}

async fn create(call: &Call) -> Result<Reply> {
    let (given, domain) = (call.given()?, call.stored::<Domain>("domain_id").await?);
    let expires_at = given.text("expires_at").map(|text| time::parse_field("scim_key.expires_at", text));
    let fresh = async { Ok(([KEY_PREFIX, &ashlar_keys::random_secret(32)].concat(), call.db().now())) };
    let (secret, now) = call.once("secret", fresh).await?;
    let key = ScimKey {
        id: call.new_id(),
        domain_id: domain.id.clone(),
        name: given.text("name").unwrap_or_default().to_owned(),
        created_by: call.credentials()?.get().user_id.clone(),
        created_at: Some(now.trunc_subsecs(6)),
        expires_at: expires_at.transpose()?,
        secret_hash: ashlar_keys::sha256_hex(&secret),
    };
    let permit = call.ask(Ask::create(&key, &given)?).await?;
    crud::insert(&permit, &key).await?;
    let mut view = crud::view(call, &key)?;
    view["secret"] = secret.into();
    permit.wrapped("scim_key", view).header("cache-control", "no-store")
}

/// Another domain's key counts as missing.
async fn addressed(call: &Call) -> Result<std::sync::Arc<ScimKey>> {
    let key = Some(call.addressed::<ScimKey>().await?).filter(|key| key.domain_id == call.param("domain_id"));
    key.ok_or_else(|| Error::not_found("scim_key", call.param("scim_key_id")))
}

async fn show(call: &Call) -> Result<Reply> {
    let key = addressed(call).await?;
    call.ask(Ask::about(&key)?).await?.member(&*key)
}

async fn delete(call: &Call) -> Result<Reply> {
    let key = addressed(call).await?;
    crud::remove(&call.ask(Ask::about(&key)?).await?, &*key).await
}
