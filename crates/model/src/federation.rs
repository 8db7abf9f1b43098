//! Identity providers, the mappings that turn their claims into users, and service providers.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::resources;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct IdentityProvider {
    pub id: String,
    /// Where its users and projects go, unless a mapping names another domain.
    pub domain_id: String,
    pub enabled: bool,
    pub description: Option<String>,
    pub remote_ids: Vec<String>,
    /// Minutes for which a mapped group membership outlasts the login.
    pub authorization_ttl: Option<i32>,
}

/// Ties a mapping to an identity provider. Its id is unique only within that provider.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Protocol {
    pub id: String,
    pub idp_id: String,
    pub mapping_id: String,
    pub remote_id_attribute: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Mapping {
    pub id: String,
    pub rules: Value,
    pub schema_version: String,
}

/// Another cloud that accepts this service's SAML assertions.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ServiceProvider {
    pub id: String,
    pub enabled: bool,
    pub description: Option<String>,
    pub auth_url: String,
    pub sp_url: String,
    pub relay_state_prefix: String,
}

resources!(
    IdentityProvider => "identity_provider",
    Protocol => "protocol",
    Mapping => "mapping",
    ServiceProvider => "service_provider",
);
