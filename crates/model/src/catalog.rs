//! What the service catalog is made of.

use serde::{Deserialize, Serialize};

use crate::{Object, resources};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Region {
    pub id: String,
    pub description: String,
    pub parent_region_id: Option<String>,
    #[serde(flatten)]
    pub extra: Object,
}

/// Its `name` and `description` are stored among the extra attributes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Service {
    pub id: String,
    pub r#type: Option<String>,
    pub enabled: bool,
    #[serde(flatten)]
    pub extra: Object,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Endpoint {
    pub id: String,
    pub interface: String,
    pub region_id: Option<String>,
    /// The older name of `region_id`, with the same value.
    pub region: Option<String>,
    pub service_id: String,
    pub url: String,
    pub enabled: bool,
    #[serde(flatten)]
    pub extra: Object,
}

resources!(Region => "region", Service => "service", Endpoint => "endpoint");
