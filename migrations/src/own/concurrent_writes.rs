//! The locks and the change feed, with which writes run side by side.

use sea_orm_migration::prelude::*;

use super::{long_text, table};

#[derive(DeriveMigrationName)]
pub(super) struct Migration;

#[async_trait::async_trait]
impl MigrationTrait for Migration {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        let number = |name: &'static str| ColumnDef::new(name).big_integer().not_null().take();
        let locks = table("ashlar_lock", manager)
            .col(number("id").primary_key())
            .col(number("ticket"))
            .col(number("heartbeat"))
            .col(ColumnDef::new("locks").text().not_null())
            .take();
        manager.create_table(locks).await?;

        let feed = table("ashlar_change_feed", manager)
            .col(number("id").primary_key())
            .col(number("seq"))
            .col(number("stamp"))
            .col(long_text("recent", manager))
            .take();
        manager.create_table(feed).await?;
        if manager.get_database_backend() == sea_orm::DbBackend::Postgres {
            // Room for a row's next version on its own page keeps the table small between vacuums.
            let sql = "ALTER TABLE ashlar_change_feed SET (fillfactor = 10)";
            manager.get_connection().execute_unprepared(sql).await?;
        }
        Ok(())
    }
}
