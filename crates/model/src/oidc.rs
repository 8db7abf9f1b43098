//! The resources under `/v4/federation`. One with no `domain_id` is global.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Object, resources};

/// An OpenID Connect provider. It is also the [`IdentityProvider`](crate::IdentityProvider) of the same id.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct OidcProvider {
    pub id: String,
    pub name: String,
    pub domain_id: Option<String>,
    pub description: Option<String>,
    pub enabled: bool,
    pub authorization_ttl: Option<i32>,
    pub issuer: String,
    pub client_id: Option<String>,
    #[serde(skip)]
    pub client_secret: Option<EncryptedSecret>,
    /// Unset, the document is looked for under the issuer.
    pub discovery_url: Option<String>,
    pub jwks_url: Option<String>,
    pub jwks: Option<Value>,
    /// Empty: every asymmetric one.
    pub algorithms: Vec<String>,
    /// What a browser login asks for beside `openid`.
    pub scopes: Vec<String>,
}

/// Under a credential key.
#[derive(Clone, Debug, PartialEq)]
pub struct EncryptedSecret {
    pub blob: String,
    pub key_hash: String,
}

/// Rules for the tokens of one provider that are within its bounds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct OidcMapping {
    pub id: String,
    pub name: String,
    pub idp_id: String,
    pub domain_id: Option<String>,
    pub rules: Value,
    pub schema_version: String,
    /// Empty: the provider's client id.
    pub bound_audiences: Vec<String>,
    pub bound_subject: Option<String>,
    /// Each claim must have the value, or one of the list of values.
    pub bound_claims: Object,
}

resources!(OidcProvider => "identity_provider", OidcMapping => "mapping");
