//! Stored credentials, such as EC2 keys and TOTP seeds.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::{Object, resources};

/// Text that cannot be serialized or printed, so it reaches no policy input and no log by accident.
#[derive(Clone, Default)]
pub struct Secret(String);

impl Secret {
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Self(text)
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("Secret")
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Credential {
    pub id: String,
    pub user_id: String,
    pub project_id: Option<String>,
    pub r#type: String,
    #[serde(skip)]
    pub encrypted_blob: Secret,
    /// Names the key that encrypted the blob.
    #[serde(skip)]
    pub key_hash: String,
    #[serde(flatten)]
    pub extra: Object,
}

impl Credential {
    pub const EC2: &str = "ec2";
    /// The members of an EC2 blob that confine it to a trust, an application credential or an OAuth1 grant.
    pub const DELEGATION_KEYS: [&str; 3] = ["trust_id", "app_cred_id", "access_token_id"];
}

resources!(Credential => "credential");
