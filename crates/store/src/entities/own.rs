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

table!(policy_data "ashlar_policy_data" {
    #[sea_orm(primary_key, auto_increment = false)]
    pub id: String,
    pub document: String,
});
