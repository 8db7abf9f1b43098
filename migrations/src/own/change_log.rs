//! The change counter and log, by which nodes keep their caches fresh.

use sea_orm_migration::prelude::*;

use super::{long_text, table};

#[derive(DeriveMigrationName)]
pub(super) struct Migration;

#[async_trait::async_trait]
impl MigrationTrait for Migration {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        let counter = table("ashlar_change_counter", manager)
            .col(ColumnDef::new("id").integer().not_null().primary_key())
            .col(ColumnDef::new("seq").big_integer().not_null())
            .take();
        manager.create_table(counter).await?;

        let log = table("ashlar_change", manager)
            .col(ColumnDef::new("seq").big_integer().not_null().primary_key())
            .col(long_text("subjects", manager))
            .take();
        manager.create_table(log).await?;

        let first_row = Query::insert()
            .into_table("ashlar_change_counter")
            .columns(["id", "seq"])
            .values_panic([1.into(), 0_i64.into()])
            .on_conflict(OnConflict::column("id").do_nothing_on(["id"]).to_owned())
            .to_owned();
        manager.execute(first_row).await
    }
}
