//! Keystone's tables for users and groups.

use sea_orm::entity::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumIter, DeriveActiveEnum)]
#[sea_orm(rs_type = "String", db_type = "Enum", enum_name = "entity_type")]
pub enum EntityType {
    #[sea_orm(string_value = "user")]
    User,
    #[sea_orm(string_value = "group")]
    Group,
}

table!(user "user" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub extra: Option<String>,
    pub enabled: Option<bool>,
    pub default_project_id: Option<String>,
    pub created_at: Option<DateTime>,
    pub last_active_at: Option<Date>,
    pub domain_id: String,
});

table!(local_user "local_user" {
    #[sea_orm(primary_key)]
    pub id: i32,
    pub user_id: String,
    pub domain_id: String,
    pub name: String,
    pub failed_auth_count: Option<i32>,
    pub failed_auth_at: Option<DateTime>,
});

table!(nonlocal_user "nonlocal_user" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub domain_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub name: String,
    pub user_id: String,
});

table!(federated_user "federated_user" {
    #[sea_orm(primary_key)]
    pub id: i32,
    pub user_id: String,
    pub idp_id: String,
    pub protocol_id: String,
    pub unique_id: String,
    pub display_name: Option<String>,
});

table!(password "password" {
    #[sea_orm(primary_key)]
    pub id: i32,
    pub local_user_id: i32,
    pub expires_at: Option<DateTime>,
    pub self_service: bool,
    pub password_hash: Option<String>,
    pub created_at_int: i64,
    pub expires_at_int: Option<i64>,
    pub created_at: DateTime,
});

table!(user_option "user_option" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub user_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub option_id: String,
    pub option_value: Option<String>,
});

table!(group "group" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub domain_id: String,
    pub name: String,
    pub description: Option<String>,
    pub extra: Option<String>,
});

table!(user_group_membership "user_group_membership" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub user_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub group_id: String,
});

table!(expiring_user_group_membership "expiring_user_group_membership" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub user_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub group_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub idp_id: String,
    pub last_verified: DateTime,
});

table!(id_mapping "id_mapping" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub public_id: String,
    pub domain_id: String,
    pub local_id: String,
    pub entity_type: super::EntityType,
});
