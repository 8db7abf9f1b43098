//! Keystone's tables for the catalog, limits and the legacy policies.

table!(region "region" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub description: String,
    pub parent_region_id: Option<String>,
    pub extra: Option<String>,
});

table!(service "service" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub r#type: Option<String>,
    pub enabled: bool,
    pub extra: Option<String>,
});

table!(endpoint "endpoint" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub legacy_endpoint_id: Option<String>,
    pub interface: String,
    pub service_id: String,
    pub url: String,
    pub extra: Option<String>,
    pub enabled: bool,
    pub region_id: Option<String>,
});

table!(endpoint_group "endpoint_group" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub name: String,
    pub description: Option<String>,
    pub filters: String,
});

table!(project_endpoint "project_endpoint" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub endpoint_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub project_id: String,
});

table!(project_endpoint_group "project_endpoint_group" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub endpoint_group_id: String,
    #[sea_orm(primary_key, auto_increment = false)]
    pub project_id: String,
});

table!(policy "policy" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub r#type: String,
    pub blob: String,
    pub extra: Option<String>,
});

table!(policy_association "policy_association" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub policy_id: String,
    pub endpoint_id: Option<String>,
    pub service_id: Option<String>,
    pub region_id: Option<String>,
});

table!(registered_limit "registered_limit" {
    pub id: String,
    pub service_id: Option<String>,
    pub region_id: Option<String>,
    pub resource_name: Option<String>,
    pub default_limit: i32,
    pub description: Option<String>,
    #[sea_orm(primary_key)]
    pub internal_id: i32,
});

table!(limit "limit" {
    pub id: String,
    pub project_id: Option<String>,
    pub resource_limit: i32,
    pub description: Option<String>,
    #[sea_orm(primary_key)]
    pub internal_id: i32,
    pub registered_limit_id: Option<String>,
    pub domain_id: Option<String>,
});
