//! Who calls a SCIM route without a token: a connector with a key, or nobody in particular.

use ashlar_model::{Domain, ScimKey};
use ashlar_policy::{Credentials, PreparedCredentials};
use ashlar_store::Db;

use crate::call::Envelope;
use crate::prelude::*;

/// It tells a key from a token, and lets a scanner for leaked secrets know one.
pub(crate) const KEY_PREFIX: &str = "ashlar_scim_";
/// A key's login method and its one role.
const KEY_ROLE: &str = "scim_key";

pub(crate) struct Guest {
    pub credentials: PreparedCredentials,
    /// None for an anonymous caller.
    pub key_id: Option<String>,
}

/// What follows `Bearer`. Another scheme is a failed login, and not an anonymous call.
pub(crate) fn bearer(envelope: &Envelope) -> Result<Option<&str>> {
    if !envelope.parts.headers.contains_key("authorization") {
        return Ok(None);
    }
    match envelope.header("authorization").and_then(|header| header.split_once(' ')) {
        Some((scheme, secret)) if scheme.eq_ignore_ascii_case("bearer") => Ok(Some(secret.trim())),
        _ => Err(Error::unauthorized()),
    }
}

/// Whether a SCIM request rests on its `Authorization` header.
pub(crate) fn has_bearer(envelope: &Envelope) -> bool {
    let headers = &envelope.parts.headers;
    envelope.is_scim()
        && headers.contains_key("authorization")
        && headers.get("x-auth-token").is_none_or(|token| token.is_empty())
}

impl Guest {
    pub async fn of(db: &Db, envelope: &Envelope, domain_id: &str) -> Result<Self> {
        let Some(secret) = bearer(envelope)? else {
            let anonymous =
                Self { credentials: PreparedCredentials::new(Credentials::default()), key_id: None };
            return db.settings().scim.allow_anonymous.then_some(anonymous).ok_or_else(Error::unauthorized);
        };
        let key =
            db.find::<ScimKey>(vec![Filter::equals("secret_hash", ashlar_keys::sha256_hex(secret))]).await?;
        let key = key
            .filter(|key| key.expires_at.is_none_or(|end| db.now() < end))
            .ok_or_else(Error::unauthorized)?;
        let domain = db.get::<Domain>(&key.domain_id).await?.filter(|domain| domain.enabled);
        let domain = domain.ok_or_else(Error::unauthorized)?;
        if domain.id != domain_id {
            return Err(Error::forbidden("The key belongs to another domain."));
        }
        let credentials = PreparedCredentials::new(Credentials {
            domain_id: Some(domain.id.clone()),
            domain_name: Some(domain.name.clone()),
            roles: vec![KEY_ROLE.to_owned()],
            methods: vec![KEY_ROLE.to_owned()],
            ..Credentials::default()
        });
        Ok(Self { credentials, key_id: Some(key.id.clone()) })
    }
}
