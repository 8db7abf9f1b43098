//! What SCIM adds to users and groups, and the keys of its connectors.

use sea_orm::DbBackend;
use sea_orm_migration::prelude::*;

use super::{long_text, table};

#[derive(DeriveMigrationName)]
pub(super) struct Migration;

#[async_trait::async_trait]
impl MigrationTrait for Migration {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        let short_text = |name, length| ColumnDef::new(name).string_len(length).not_null().take();
        let profiles = table("ashlar_scim_profile", manager)
            .col(short_text("id", 64))
            .col(short_text("kind", 16))
            .col(short_text("domain_id", 64))
            .col(short_text("name_key", 190))
            .col(ColumnDef::new("display_key").string_len(190))
            .col(ColumnDef::new("external_key").string_len(190))
            .col(long_text("document", manager))
            .col(ColumnDef::new("created_at").big_integer())
            .col(ColumnDef::new("modified_at").big_integer().not_null())
            .primary_key(Index::create().col("id").col("kind"))
            .take();
        create(manager, "ashlar_scim_profile", profiles, &["name_key", "display_key", "external_key"])
            .await?;

        let keys = table("ashlar_scim_key", manager)
            .col(short_text("id", 64).primary_key())
            .col(short_text("domain_id", 64))
            .col(short_text("name", 255))
            .col(short_text("secret_hash", 64))
            .col(short_text("created_by", 64))
            .col(ColumnDef::new("created_at").big_integer().not_null())
            .col(ColumnDef::new("expires_at").big_integer())
            .take();
        create(manager, "ashlar_scim_key", keys, &["secret_hash"]).await
    }
}

/// Creates a table with an index on each of `searched` together with `domain_id`.
async fn create(
    manager: &SchemaManager<'_>,
    name: &'static str,
    mut table: TableCreateStatement,
    searched: &[&'static str],
) -> Result<(), DbErr> {
    let index = |column: &&'static str| {
        Index::create().name(format!("{name}_{column}")).col(*column).col("domain_id").take()
    };
    let mut indexes: Vec<_> = searched.iter().map(index).collect();
    // MySQL has no `CREATE INDEX IF NOT EXISTS`.
    if manager.get_database_backend() == DbBackend::MySql {
        for mut index in indexes.drain(..) {
            table.index(&mut index);
        }
    }
    manager.create_table(table).await?;
    for mut index in indexes {
        manager.create_index(index.table(name).if_not_exists().take()).await?;
    }
    Ok(())
}
