//! What SCIM adds to Keystone's resources.

use serde::{Deserialize, Serialize};

use crate::{Object, Time, resources, time};

/// The SCIM attributes of a user or group that Keystone's tables have no place for.
#[derive(Clone, Debug, Default)]
pub struct Profile {
    pub attributes: Object,
    /// Unknown for what Python Keystone made.
    pub created: Option<Time>,
    pub modified: Option<Time>,
}

/// A long-lived credential for one domain's SCIM endpoint.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ScimKey {
    pub id: String,
    pub domain_id: String,
    pub name: String,
    pub created_by: String,
    #[serde(with = "time::optional_without_zone")]
    pub created_at: Option<Time>,
    #[serde(with = "time::optional_without_zone")]
    pub expires_at: Option<Time>,
    #[serde(skip)]
    pub secret_hash: String,
}

resources!(ScimKey => "scim_key");
