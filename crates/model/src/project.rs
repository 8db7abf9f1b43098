//! Projects, and the domains that hold them.

use serde::{Deserialize, Serialize};

use crate::{Object, resources};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Project {
    pub id: String,
    pub name: String,
    /// None for a project that acts as a domain.
    pub domain_id: Option<String>,
    pub description: Option<String>,
    pub enabled: bool,
    pub parent_id: Option<String>,
    pub is_domain: bool,
    pub tags: Vec<String>,
    pub options: Object,
    #[serde(flatten)]
    pub extra: Object,
}

/// Another view of a project that acts as a domain.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Domain {
    pub id: String,
    pub name: String,
    pub description: Option<String>,
    pub enabled: bool,
    pub tags: Vec<String>,
    pub options: Object,
    #[serde(flatten)]
    pub extra: Object,
}

resources!(Project => "project", Domain => "domain");

impl From<Project> for Domain {
    fn from(Project { id, name, description, enabled, tags, options, extra, .. }: Project) -> Self {
        Self { id, name, description, enabled, tags, options, extra }
    }
}

impl From<Domain> for Project {
    fn from(Domain { id, name, description, enabled, tags, options, extra }: Domain) -> Self {
        Self { id, name, description, enabled, tags, options, extra, is_domain: true, ..Self::default() }
    }
}

/// Whether a project's or domain's name is free of the characters that URLs reserve.
pub fn is_url_safe(name: &str) -> bool {
    !name
        .contains([':', '/', '?', '#', '[', ']', '@', '!', '$', '&', '\'', '(', ')', '*', '+', ',', ';', '='])
}
