//! Users and groups.

use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::Value;

use crate::{Object, Resource, Time, resources, time};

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
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub federated: Vec<FederatedIdentity>,
    #[serde(flatten)]
    pub extra: Object,
    #[serde(skip)]
    pub directory_entry: Option<Box<DirectoryEntry>>,
}

/// Where a user or group lies in an LDAP directory.
#[derive(Clone, Debug, PartialEq)]
pub struct DirectoryEntry {
    pub local_id: String,
    pub dn: String,
}

impl User {
    pub fn has_option(&self, name: &str) -> bool {
        self.options.get(name) == Some(&Value::Bool(true))
    }
}

/// Who a user is to one identity provider.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FederatedIdentity {
    pub idp_id: String,
    pub protocols: Vec<ProtocolIdentity>,
}

impl FederatedIdentity {
    /// A filter on `federated` whose value is an object of these finds the users with such a login.
    pub const KEYS: [&str; 3] = ["idp_id", "protocol_id", "unique_id"];
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProtocolIdentity {
    pub protocol_id: String,
    pub unique_id: String,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default)]
pub struct Group {
    pub id: String,
    pub name: String,
    pub domain_id: String,
    pub description: Option<String>,
    #[serde(flatten)]
    pub extra: Object,
    #[serde(skip)]
    pub directory_entry: Option<Box<DirectoryEntry>>,
}

impl Serialize for Group {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut members = serializer.serialize_map(None)?;
        members.serialize_entry("id", &self.id)?;
        members.serialize_entry("name", &self.name)?;
        members.serialize_entry("domain_id", &self.domain_id)?;
        // A directory's group has only the attributes that its entry has.
        if self.description.is_some() || self.directory_entry.is_none() {
            members.serialize_entry("description", &self.description)?;
        }
        self.extra.iter().try_for_each(|(name, value)| members.serialize_entry(name, value))?;
        members.end()
    }
}

resources!(User => "user", Group => "group");

/// A group, as one of a user's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Membership {
    #[serde(flatten)]
    pub group: Group,
    /// Set if only an identity provider vouches for it.
    #[serde(with = "time::optional_without_zone")]
    pub membership_expires_at: Option<Time>,
}

impl Resource for Membership {
    const KIND: &'static str = Group::KIND;

    fn id(&self) -> &str {
        &self.group.id
    }
}
