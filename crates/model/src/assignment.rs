//! Roles, and who holds them where.

use serde::{Deserialize, Serialize};

use crate::{Object, resources};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Role {
    pub id: String,
    pub name: String,
    /// None for a global role.
    pub domain_id: Option<String>,
    pub description: Option<String>,
    pub options: Object,
    #[serde(flatten)]
    pub extra: Object,
}

resources!(Role => "role");

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Actor {
    User(String),
    Group(String),
}

impl Actor {
    pub fn id(&self) -> &str {
        let (Self::User(id) | Self::Group(id)) = self;
        id
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Target {
    Project(String),
    Domain(String),
    System,
}

impl Target {
    pub fn id(&self) -> &str {
        match self {
            Self::Project(id) | Self::Domain(id) => id,
            Self::System => "system",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Grant {
    pub actor: Actor,
    pub target: Target,
    pub role_id: String,
    /// The role holds on the projects below the target, and not on the target itself.
    pub inherited: bool,
}

/// A line of the role assignment list: a grant as it is stored, or one of its effects.
/// The order of the fields is the order of the lines that share an actor and a target.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Assignment {
    pub actor: Actor,
    pub target: Target,
    pub inherited: bool,
    /// The user on whom a group's grant takes effect.
    pub member_id: Option<String>,
    /// The project on which an inherited grant takes effect.
    pub heir_id: Option<String>,
    pub role_id: String,
    /// The role that implies this one.
    pub prior_role_id: Option<String>,
}
