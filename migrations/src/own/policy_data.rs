//! Data documents that policies read.

use sea_orm_migration::prelude::*;

use super::{long_text, table};

#[derive(DeriveMigrationName)]
pub(super) struct Migration;

#[async_trait::async_trait]
impl MigrationTrait for Migration {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        let documents = table("ashlar_policy_data", manager)
            .col(ColumnDef::new("id").string_len(64).not_null().primary_key())
            .col(long_text("document", manager))
            .take();
        manager.create_table(documents).await
    }
}
