//! The ways in which a user lends roles: trusts, application credentials and OAuth1 grants.

use chrono::SubsecRound;
use serde::{Deserialize, Serialize, Serializer};

use crate::{Object, Role, Secret, Time, resources, time};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Trust {
    pub id: String,
    pub trustor_user_id: String,
    pub trustee_user_id: String,
    pub project_id: Option<String>,
    pub impersonation: bool,
    #[serde(serialize_with = "whole_seconds", skip_deserializing)]
    pub expires_at: Option<Time>,
    pub remaining_uses: Option<i32>,
    /// Clients expect the key. It is always null, as a deleted trust is never shown.
    #[serde(skip_deserializing)]
    pub deleted_at: (),
    pub redelegated_trust_id: Option<String>,
    pub redelegation_count: Option<i32>,
    #[serde(skip)]
    pub role_ids: Vec<String>,
    #[serde(flatten)]
    pub extra: Object,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ApplicationCredential {
    pub id: String,
    pub name: String,
    pub description: Option<String>,
    pub user_id: String,
    pub project_id: Option<String>,
    /// Stored and shown, but without effect.
    pub system: Option<String>,
    #[serde(with = "time::optional_without_zone", skip_deserializing)]
    pub expires_at: Option<Time>,
    pub unrestricted: Option<bool>,
    #[serde(skip_deserializing)]
    pub roles: Vec<Role>,
    /// Without any, its tokens may make every call.
    #[serde(skip_serializing_if = "Vec::is_empty", skip_deserializing)]
    pub access_rules: Vec<AccessRule>,
    #[serde(skip)]
    pub secret_hash: Secret,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct AccessRule {
    pub id: String,
    pub service: String,
    pub path: String,
    pub method: String,
    #[serde(skip)]
    pub user_id: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Consumer {
    pub id: String,
    pub description: Option<String>,
    #[serde(skip)]
    pub secret: Secret,
    #[serde(flatten)]
    pub extra: Object,
}

/// A consumer's wish for roles on a project.
#[derive(Clone, Debug, Default, Serialize)]
pub struct RequestToken {
    pub id: String,
    pub consumer_id: String,
    pub requested_project_id: String,
    pub authorizing_user_id: Option<String>,
    pub role_ids: Vec<String>,
    #[serde(serialize_with = "whole_seconds")]
    pub expires_at: Option<Time>,
    #[serde(skip)]
    pub secret: Secret,
    #[serde(skip)]
    pub verifier: Option<Secret>,
}

/// The roles that a user has granted to a consumer.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct AccessToken {
    pub id: String,
    pub consumer_id: String,
    pub authorizing_user_id: String,
    pub project_id: String,
    #[serde(serialize_with = "whole_seconds", skip_deserializing)]
    pub expires_at: Option<Time>,
    #[serde(skip)]
    pub role_ids: Vec<String>,
    #[serde(skip)]
    pub secret: Secret,
}

resources!(
    Trust => "trust",
    ApplicationCredential => "application_credential",
    AccessRule => "access_rule",
    Consumer => "consumer",
    RequestToken => "request_token",
    AccessToken => "access_token",
);

/// Keystone shows these times in whole seconds, whatever it stores.
fn whole_seconds<S: Serializer>(time: &Option<Time>, serializer: S) -> Result<S::Ok, S::Error> {
    time.map(|time| time::with_zone(time.trunc_subsecs(0))).serialize(serializer)
}
