//! Keystone's tables for projects, roles and grants.

use sea_orm::entity::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumIter, DeriveActiveEnum)]
#[sea_orm(rs_type = "String", db_type = "Enum", enum_name = "type")]
pub enum AssignmentType {
    #[sea_orm(string_value = "UserProject")]
    UserProject,
    #[sea_orm(string_value = "GroupProject")]
    GroupProject,
    #[sea_orm(string_value = "UserDomain")]
    UserDomain,
    #[sea_orm(string_value = "GroupDomain")]
    GroupDomain,
}

table!(project "project" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub name: String,
    pub extra: Option<String>,
    pub description: Option<String>,
    pub enabled: Option<bool>,
    pub domain_id: String,
    pub parent_id: Option<String>,
    pub is_domain: bool,
});

table!(project_tag "project_tag" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub project_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub name: String,
});

table!(project_option "project_option" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub project_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub option_id: String,
    pub option_value: Option<String>,
});

table!(role "role" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub name: String,
    pub extra: Option<String>,
    pub domain_id: String,
    pub description: Option<String>,
});

table!(role_option "role_option" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub role_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub option_id: String,
    pub option_value: Option<String>,
});

table!(implied_role "implied_role" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub prior_role_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub implied_role_id: String,
});

table!(assignment "assignment" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub r#type: super::AssignmentType,
    #[sea_orm(primary_key, auto_increment = false)]
    pub actor_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub target_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub role_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub inherited: bool,
});

table!(system_assignment "system_assignment" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub r#type: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub actor_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub target_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub role_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub inherited: bool,
});

table!(whitelisted_config "whitelisted_config" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub domain_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub group: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub option: String,
    pub value: String,
});

table!(sensitive_config "sensitive_config" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub domain_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub group: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub option: String,
    pub value: String,
});
