//! What the service catalog is made of.

use serde::{Deserialize, Serialize};

use crate::filter::Filter;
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

/// A choice of endpoints for the catalogs of some projects.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct EndpointGroup {
    pub id: String,
    pub name: String,
    pub description: Option<String>,
    pub filters: Object,
}

impl EndpointGroup {
    pub fn endpoint_filter(&self) -> Filter {
        Filter::All(self.filters.iter().map(|(name, value)| Filter::equals(name, value.clone())).collect())
    }
}

/// A document that `/v3/policies` keeps for other services. Ashlar never evaluates it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct PolicyBlob {
    pub id: String,
    pub r#type: String,
    pub blob: serde_json::Value,
    #[serde(flatten)]
    pub extra: Object,
}

/// Where a [`PolicyBlob`] applies: on an endpoint, on a service, or on a service in a region.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PolicyPlace {
    pub endpoint_id: Option<String>,
    pub service_id: Option<String>,
    pub region_id: Option<String>,
}

resources!(
    Region => "region",
    Service => "service",
    Endpoint => "endpoint",
    EndpointGroup => "endpoint_group",
    PolicyBlob => "policy",
);
