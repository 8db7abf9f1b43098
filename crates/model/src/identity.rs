//! Users and groups.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{Object, Time, resources, time};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct User {
    pub id: String,
    pub name: String,
    pub domain_id: String,
    /// False also for a user who has been inactive too long.
    pub enabled: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub default_project_id: Option<String>,
    #[serde(with = "time::optional_without_zone")]
    pub password_expires_at: Option<Time>,
    pub options: Object,
    #[serde(flatten)]
    pub extra: Object,
}

impl User {
    pub fn has_option(&self, name: &str) -> bool {
        self.options.get(name) == Some(&Value::Bool(true))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Group {
    pub id: String,
    pub name: String,
    pub domain_id: String,
    pub description: Option<String>,
    #[serde(flatten)]
    pub extra: Object,
}

resources!(User => "user", Group => "group");
