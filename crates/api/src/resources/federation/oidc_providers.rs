//! `/v4/federation/identity_providers`.

use ashlar_auth::oidc::{ALGORITHMS, check_key_set};
use ashlar_model::{Domain, EncryptedSecret, IdentityProvider, OidcProvider};
use url::Url;

use super::{DESCRIPTION, check_name_is_free, identity_providers, own_domain_by_default};
use crate::body::Given;
use crate::crud::{built, insert, link, must_exist, patched, replace};
use crate::prelude::*;
use crate::shape::Pattern;

const COLLECTION: &str = "/v4/federation/identity_providers";

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::list::<OidcProvider>("identity_provider_list"),
        Route::show::<OidcProvider>("identity_provider_show"),
        Route::create::<OidcProvider>("identity_provider_create").handler(create),
        Route::update::<OidcProvider>("identity_provider_update").handler(update),
        Route::delete::<OidcProvider>("identity_provider_delete"),
    ]
}

pub(super) fn callback_url(base_url: &str, id: &str) -> String {
    link(base_url, COLLECTION, id) + "/callback"
}

const fn url(name: &'static str) -> Field {
    let test = |text: &str| {
        let is_bare = |url: Url| url.username().is_empty() && url.password().is_none();
        (text.starts_with("https://") || text.starts_with("http://")) && Url::parse(text).is_ok_and(is_bare)
    };
    let demand = "be an http or https URL without a user or password";
    Field::matching(name, Pattern { regex: "^https?://[^/@]+(/.*)?$", demand, test })
        .range(1, 2048)
        .nullable()
}

impl Served for OidcProvider {
    const PLURAL: &'static str = "identity_providers";
    const PATH: &'static str = "/v4/federation/identity_providers/{idp_id}";
    const SHAPE: Shape = Shape::closed(&[
        Field::name("id", 64),
        Field::name("name", 255).required(),
        Field::id("domain_id").nullable(),
        DESCRIPTION,
        Field::flag("enabled"),
        identity_providers::LIFETIME,
        Field::name("issuer", 2048).required(),
        Field::name("client_id", 255).nullable(),
        Field::text("client_secret").range(1, 4096).nullable().secret(),
        url("discovery_url"),
        url("jwks_url"),
        Field::object("jwks", Shape::open(&[])).nullable(),
        Field::list("algorithms", &Field::one_of("", ALGORITHMS)),
        Field::list("scopes", &Field::name("", 255)).range(0, 50),
    ]);
    const FILTERS: &'static [Field] =
        &[Field::text("name"), Field::text("domain_id"), Field::text("issuer"), Field::flag("enabled")];

    fn links(&self, base_url: &str) -> Value {
        json!({"self": link(base_url, COLLECTION, &self.id), "callback": callback_url(base_url, &self.id)})
    }

    async fn complete(call: &Call, given: &mut Given) -> Result<()> {
        given.default("id", call.new_id());
        given.default("enabled", true);
        given.default("scopes", json!(["profile", "email"]));
        own_domain_by_default(call, given)
    }

    async fn check(&self, tx: &Tx, before: Option<&Self>) -> Result<()> {
        must_exist::<Domain>(tx, "identity_provider.domain_id", self.domain_id.as_deref()).await?;
        if let Some(set) = &self.jwks {
            check_key_set(set).map_err(|problem| Error::invalid_field("identity_provider.jwks", problem))?;
        }
        if self.jwks.is_none() && self.jwks_url.is_none() && self.discovery_url.is_none() {
            url("").check(&mut self.issuer.clone().into(), "identity_provider.issuer")?;
        }
        if before.is_none()
            && let Some(twin) = tx.get::<IdentityProvider>(&self.id).await?
            && (tx.get::<Self>(&self.id).await?.is_some()
                || self.domain_id.iter().any(|id| *id != twin.domain_id))
        {
            return Err(Error::conflict("An identity provider with this id exists already."));
        }
        check_name_is_free(tx, self, &["name", "domain_id"]).await
    }
}

/// The guard judges every request anyway. This tells the caller at once.
fn check_addresses(call: &Call, provider: &OidcProvider) -> Result<()> {
    let issuer =
        Some(&provider.issuer).filter(|_| provider.discovery_url.is_none() && provider.jwks.is_none());
    let urls = [
        ("issuer", issuer),
        ("discovery_url", provider.discovery_url.as_ref()),
        ("jwks_url", provider.jwks_url.as_ref()),
    ];
    for (name, text) in urls {
        if let Some(url) =
            text.filter(|_| provider.domain_id.is_some()).and_then(|text| Url::parse(text).ok())
        {
            let checked = call.auth().provider_guard().check(&url);
            checked.map_err(|blocked| Error::invalid_field(&format!("identity_provider.{name}"), blocked))?;
        }
    }
    Ok(())
}

fn encrypted(call: &Call, given: &Given) -> Result<Option<EncryptedSecret>> {
    let sealed = given.text("client_secret").map(|secret| call.auth().credential_keys().encrypt(secret));
    Ok(sealed
        .transpose()
        .map_err(Error::internal)?
        .map(|(blob, key_hash)| EncryptedSecret { blob, key_hash }))
}

async fn create(call: &Call) -> Result<Reply> {
    let mut given = call.given()?;
    let mut new = built::<OidcProvider>(call, &mut given).await?;
    let permit = call.ask(Ask::create(&new, &given)?).await?;
    check_addresses(call, &new)?;
    new.client_secret = encrypted(call, &given)?;
    insert(&permit, &new).await?;
    permit.member(&new)
}

async fn update(call: &Call) -> Result<Reply> {
    let mut patch = call.given()?;
    let stored = call.addressed::<OidcProvider>().await?;
    let mut new = patched(call, &*stored, &mut patch)?;
    let permit = call.ask(Ask::update(&*stored, &new, &patch)?).await?;
    if new.enabled {
        check_addresses(call, &new)?;
    }
    new.client_secret = match patch.secrets.contains_key("client_secret") {
        true => encrypted(call, &patch)?,
        false => stored.client_secret.clone(),
    };
    replace(&permit, &*stored, &new).await?;
    permit.member(&new)
}
