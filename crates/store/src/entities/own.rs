//! The tables that Ashlar adds.

table!(change_counter "ashlar_change_counter" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: i32,
    pub seq: i64,
});

table!(change "ashlar_change" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub seq: i64,
    pub subjects: String,
});

table!(change_feed "ashlar_change_feed" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: i64,
    pub seq: i64,
    pub stamp: i64,
    pub recent: String,
});

table!(policy_data "ashlar_policy_data" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub document: String,
});

table!(scim_profile "ashlar_scim_profile" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub kind: String,
    pub domain_id: String,
    pub name_key: String,
    pub display_key: Option<String>,
    pub external_key: Option<String>,
    pub document: String,
    pub created_at: Option<i64>,
    pub modified_at: i64,
});

table!(scim_key "ashlar_scim_key" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub domain_id: String,
    pub name: String,
    pub secret_hash: String,
    pub created_by: String,
    pub created_at: i64,
    pub expires_at: Option<i64>,
});
