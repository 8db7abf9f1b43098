//! Keystone's tables for federation, and Ashlar's.

table!(identity_provider "identity_provider" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub enabled: bool,
    pub description: Option<String>,
    pub domain_id: String,
    pub authorization_ttl: Option<i32>,
});

table!(idp_remote_ids "idp_remote_ids" {
    pub idp_id: Option<String>,
    #[sea_orm(primary_key, auto_increment = false)]
    pub remote_id: String,
});

table!(federation_protocol "federation_protocol" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub idp_id: String,
    pub mapping_id: String,
    pub remote_id_attribute: Option<String>,
});

table!(mapping "mapping" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub rules: String,
    pub schema_version: String,
});

table!(service_provider "service_provider" {
    pub auth_url: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub enabled: bool,
    pub description: Option<String>,
    pub sp_url: String,
    pub relay_state_prefix: String,
});

table!(oidc_provider "ashlar_identity_provider" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub name: String,
    pub domain_id: Option<String>,
    pub document: String,
    /// Keystone's row of this id was there first.
    pub adopted: bool,
    pub encrypted_secret: Option<String>,
    pub key_hash: Option<String>,
});

table!(oidc_mapping "ashlar_mapping" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub name: String,
    pub domain_id: Option<String>,
    pub document: String,
    pub idp_id: String,
});

table!(used_state "ashlar_used_state" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub expires_at: i64,
});
