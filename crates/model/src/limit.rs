//! The quotas that other services enforce.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::filter::Filter;
use crate::{Resource, resources};

/// The default for a service's resource.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct RegisteredLimit {
    pub id: String,
    pub service_id: Option<String>,
    pub region_id: Option<String>,
    pub resource_name: Option<String>,
    pub default_limit: i32,
    pub description: Option<String>,
}

/// Overrides a registered limit for one project or one domain.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Limit {
    pub id: String,
    pub project_id: Option<String>,
    pub domain_id: Option<String>,
    pub service_id: Option<String>,
    pub region_id: Option<String>,
    pub resource_name: Option<String>,
    pub resource_limit: i32,
    pub description: Option<String>,
    #[serde(skip)]
    pub project_domain_id: Option<String>,
}

resources!(RegisteredLimit => "registered_limit");

impl Resource for Limit {
    const KIND: &'static str = "limit";

    fn id(&self) -> &str {
        &self.id
    }

    fn facts(&self) -> serde_json::Result<Value> {
        let mut facts = serde_json::to_value(self)?;
        facts["project_domain_id"] = self.project_domain_id.clone().into();
        Ok(facts)
    }
}

/// Matches the limits, registered or not, on one resource of a service.
pub fn same_resource(
    service_id: &Option<String>,
    region_id: &Option<String>,
    name: &Option<String>,
) -> Vec<Filter> {
    let parts = [("service_id", service_id), ("region_id", region_id), ("resource_name", name)];
    parts.map(|(attribute, value)| Filter::equals(attribute, value.clone())).into()
}
