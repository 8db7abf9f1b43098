//! OpenID Connect providers, their mappings, and the browser logins that have been completed.

use sea_orm_migration::prelude::*;

use super::{long_text, table};

#[derive(DeriveMigrationName)]
pub(super) struct Migration;

#[async_trait::async_trait]
impl MigrationTrait for Migration {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        let id = |name: &'static str| ColumnDef::new(name).string_len(64).take();
        let named = |name: &'static str| {
            table(name, manager)
                .col(id("id").not_null().primary_key())
                .col(ColumnDef::new("name").string_len(255).not_null())
                .col(id("domain_id"))
                .col(long_text("document", manager))
                .take()
        };
        let providers = named("ashlar_identity_provider")
            .col(ColumnDef::new("adopted").boolean().not_null())
            .col(ColumnDef::new("encrypted_secret").text())
            .col(id("key_hash"))
            .take();
        let mappings = named("ashlar_mapping").col(id("idp_id").not_null()).take();
        let states = table("ashlar_used_state", manager)
            .col(id("id").not_null().primary_key())
            .col(ColumnDef::new("expires_at").big_integer().not_null())
            .take();
        for table in [providers, mappings, states] {
            manager.create_table(table).await?;
        }
        Ok(())
    }
}
