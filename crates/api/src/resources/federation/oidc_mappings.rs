//! `/v4/federation/mappings`.

use ashlar_model::{Domain, OidcMapping, OidcProvider};

use super::mappings::{RULES, SCHEMA_VERSION, check_rules, default_version};
use super::{check_name_is_free, confinement, own_domain_by_default};
use crate::body::Given;
use crate::crud::{built, insert, must_exist, patched, replace};
use crate::prelude::*;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::list::<OidcMapping>("mapping_list"),
        Route::show::<OidcMapping>("mapping_show"),
        Route::create::<OidcMapping>("mapping_create").handler(create),
        Route::update::<OidcMapping>("mapping_update").handler(update),
        Route::delete::<OidcMapping>("mapping_delete"),
    ]
}

impl Served for OidcMapping {
    const PLURAL: &'static str = "mappings";
    const PATH: &'static str = "/v4/federation/mappings/{mapping_id}";
    const SHAPE: Shape = Shape::closed(&[
        Field::name("name", 255).required(),
        Field::name("idp_id", 64).required(),
        Field::id("domain_id").nullable(),
        RULES,
        SCHEMA_VERSION,
        Field::list("bound_audiences", &Field::name("", 2048)).nullable(),
        Field::name("bound_subject", 2048).nullable(),
        Field::object("bound_claims", Shape::open(&[])).nullable(),
    ]);
    const FILTERS: &'static [Field] = &[Field::text("name"), Field::text("idp_id"), Field::text("domain_id")];

    async fn complete(call: &Call, given: &mut Given) -> Result<()> {
        given.set("id", call.new_id());
        default_version(call, given);
        empty_for_null(given);
        own_domain_by_default(call, given)
    }

    fn revise(&self, call: &Call, patch: &mut Given) -> Result<()> {
        if patch.fields.contains_key("schema_version") {
            default_version(call, patch);
        }
        empty_for_null(patch);
        Ok(())
    }

    async fn check(&self, tx: &Tx, before: Option<&Self>) -> Result<()> {
        must_exist::<Domain>(tx, "mapping.domain_id", self.domain_id.as_deref()).await?;
        must_exist::<OidcProvider>(tx, "mapping.idp_id", Some(&self.idp_id)).await?;
        check_name_is_free(tx, self, &["name", "idp_id", "domain_id"]).await?;
        let is_as_before = before.is_some_and(|before| {
            (&before.name, &before.idp_id, &before.domain_id) == (&self.name, &self.idp_id, &self.domain_id)
        });
        if is_as_before { Ok(()) } else { check_no_domain_has_name(tx, self).await }
    }
}

/// A login names a provider and a mapping, but no domain, so the name must tell the domains apart.
async fn check_no_domain_has_name(tx: &Tx, mapping: &OidcMapping) -> Result<()> {
    let same = [Filter::equals("idp_id", &*mapping.idp_id), Filter::equals("name", &*mapping.name)];
    let is_rival = |other: &OidcMapping| other.id != mapping.id && other.domain_id.is_some();
    if mapping.domain_id.is_some() && tx.find_all::<OidcMapping>(&same).await?.iter().any(is_rival) {
        return Err(Error::conflict(
            "Another domain has a mapping of this name on this identity provider. Choose another name.",
        ));
    }
    Ok(())
}

fn empty_for_null(given: &mut Given) {
    for (name, empty) in [("bound_audiences", json!([])), ("bound_claims", json!({}))] {
        if given.fields.contains_key(name) {
            given.default(name, empty);
        }
    }
}

/// The policy's `parent`. The mapping takes its id as it is stored, for MySQL finds it in any case.
async fn provider_of(call: &Call, mapping: &mut OidcMapping) -> Result<Option<std::sync::Arc<OidcProvider>>> {
    let provider = call.db().get::<OidcProvider>(&mapping.idp_id).await?;
    Ok(provider.inspect(|provider| mapping.idp_id.clone_from(&provider.id)))
}

async fn check_content(call: &Call, mapping: &OidcMapping, provider: Option<&OidcProvider>) -> Result<()> {
    check_rules(&mapping.rules, &mapping.schema_version).await?;
    let is_scalar = |value: &Value| value.is_string() || value.is_number() || value.is_boolean();
    let is_bound =
        |value: &Value| is_scalar(value) || value.as_array().is_some_and(|list| list.iter().all(is_scalar));
    if !mapping.bound_claims.values().all(is_bound) {
        let problem =
            "each must be a string, number or boolean, or a list of those; name a nested claim with dots";
        return Err(Error::invalid_field("mapping.bound_claims", problem));
    }
    let confined_to =
        mapping.domain_id.as_ref().or(provider.and_then(|provider| provider.domain_id.as_ref()));
    if let Some(id) = confined_to
        && let Some(domain) = call.db().get::<Domain>(id).await?
    {
        confinement::check_rules(call, &domain, &mapping.rules).await?;
    }
    Ok(())
}

async fn create(call: &Call) -> Result<Reply> {
    let mut given = call.given()?;
    let mut new = built::<OidcMapping>(call, &mut given).await?;
    let provider = provider_of(call, &mut new).await?;
    let permit = call.ask(Ask::create(&new, &given)?.parent(&provider)?).await?;
    call.once("content", check_content(call, &new, provider.as_deref())).await?;
    insert(&permit, &new).await?;
    permit.member(&new)
}

async fn update(call: &Call) -> Result<Reply> {
    let mut patch = call.given()?;
    let stored = call.addressed::<OidcMapping>().await?;
    let mut new = patched(call, &*stored, &mut patch)?;
    let provider = provider_of(call, &mut new).await?;
    let permit = call.ask(Ask::update(&*stored, &new, &patch)?.parent(&provider)?).await?;
    call.once("content", check_content(call, &new, provider.as_deref())).await?;
    replace(&permit, &*stored, &new).await?;
    permit.member(&new)
}
