//! Keystone's tables for credentials, delegations and revocations.

table!(credential "credential" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub user_id: String,
    pub project_id: Option<String>,
    pub r#type: String,
    pub extra: Option<String>,
    pub key_hash: String,
    pub encrypted_blob: String,
});

table!(application_credential "application_credential" {
    #[sea_orm(primary_key)]
    pub internal_id: i32,
    pub id: String,
    pub name: String,
    pub secret_hash: String,
    pub description: Option<String>,
    pub user_id: String,
    pub project_id: Option<String>,
    pub expires_at: Option<i64>,
    pub system: Option<String>,
    pub unrestricted: Option<bool>,
});

table!(application_credential_role "application_credential_role" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub application_credential_id: i32,
    #[sea_orm(primary_key, auto_increment = false)]
    pub role_id: String,
});

table!(application_credential_access_rule "application_credential_access_rule" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub application_credential_id: i32,
    #[sea_orm(primary_key, auto_increment = false)]
    pub access_rule_id: i32,
});

table!(access_rule "access_rule" {
    #[sea_orm(primary_key)]
    pub id: i32,
    pub service: Option<String>,
    pub path: Option<String>,
    pub method: Option<String>,
    pub external_id: Option<String>,
    pub user_id: Option<String>,
});

table!(trust "trust" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub trustor_user_id: String,
    pub trustee_user_id: String,
    pub project_id: Option<String>,
    pub impersonation: bool,
    pub deleted_at: Option<DateTime>,
    pub expires_at: Option<DateTime>,
    pub remaining_uses: Option<i32>,
    pub extra: Option<String>,
    pub expires_at_int: Option<i64>,
    pub redelegated_trust_id: Option<String>,
    pub redelegation_count: Option<i32>,
});

table!(trust_role "trust_role" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub trust_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub role_id: String,
});

table!(consumer "consumer" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub description: Option<String>,
    pub secret: String,
    pub extra: String,
});

table!(request_token "request_token" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub request_secret: String,
    pub verifier: Option<String>,
    pub authorizing_user_id: Option<String>,
    pub requested_project_id: String,
    pub role_ids: Option<String>,
    pub consumer_id: String,
    pub expires_at: Option<String>,
});

table!(access_token "access_token" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub access_secret: String,
    pub authorizing_user_id: String,
    pub project_id: String,
    pub role_ids: String,
    pub consumer_id: String,
    pub expires_at: Option<String>,
});

table!(revocation_event "revocation_event" {
    #[sea_orm(primary_key)]
    pub id: i32,
    pub domain_id: Option<String>,
    pub project_id: Option<String>,
    pub user_id: Option<String>,
    pub role_id: Option<String>,
    pub trust_id: Option<String>,
    pub consumer_id: Option<String>,
    pub access_token_id: Option<String>,
    pub issued_before: DateTime,
    pub expires_at: Option<DateTime>,
    pub revoked_at: DateTime,
    pub audit_id: Option<String>,
    pub audit_chain_id: Option<String>,
});
