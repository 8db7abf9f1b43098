//! Ashlar's own tables, all named `ashlar_*`.
//!
//! Append new migrations to the list. MySQL cannot roll a schema change back, so write each
//! statement such that it can run twice.

mod change_log;
mod concurrent_writes;
mod federation;
mod policy_data;
mod scim;

use sea_orm::{ConnectionTrait, DatabaseTransaction, DbBackend};
use sea_orm_migration::prelude::*;

use crate::{contains, first_column};

const HISTORY_TABLE: &str = "ashlar_migration";

struct Migrator;

impl MigratorTrait for Migrator {
    fn migrations() -> Vec<Box<dyn MigrationTrait>> {
        vec![
            Box::new(change_log::Migration),
            Box::new(policy_data::Migration),
            Box::new(scim::Migration),
            Box::new(federation::Migration),
            Box::new(concurrent_writes::Migration),
        ]
    }

    fn migration_table_name() -> DynIden {
        HISTORY_TABLE.into_iden()
    }
}

/// Whether every migration has run. Those of a newer Ashlar may have too, as in a rolling upgrade.
pub(crate) async fn is_current(db: &impl ConnectionTrait, tables: &[String]) -> Result<bool, DbErr> {
    let applied = applied(db, tables).await?;
    Ok(Migrator::migrations().iter().all(|migration| contains(&applied, migration.name())))
}

/// Whether a node of release 0.1.0 may be serving from the database.
pub(crate) async fn has_first_release(db: &impl ConnectionTrait, tables: &[String]) -> Result<bool, DbErr> {
    Ok(contains(&applied(db, tables).await?, federation::Migration.name()))
}

async fn applied(db: &impl ConnectionTrait, tables: &[String]) -> Result<Vec<String>, DbErr> {
    if !contains(tables, HISTORY_TABLE) {
        return Ok(Vec::new());
    }
    first_column(db, &format!("SELECT version FROM {HISTORY_TABLE}")).await
}

pub(crate) async fn apply(transaction: &DatabaseTransaction) -> Result<(), DbErr> {
    Migrator::up(transaction, None).await
}

/// A table that holds all of Unicode, whatever the MySQL server's defaults are.
fn table(name: &'static str, manager: &SchemaManager) -> TableCreateStatement {
    let mut table = Table::create();
    table.table(name).if_not_exists();
    if manager.get_database_backend() == DbBackend::MySql {
        table.engine("InnoDB").character_set("utf8mb4");
    }
    table
}

/// Text without the 64 kB limit of MySQL's `TEXT`.
fn long_text(name: &'static str, manager: &SchemaManager) -> ColumnDef {
    let mut column = ColumnDef::new(name);
    match manager.get_database_backend() {
        DbBackend::MySql => column.custom("longtext"),
        _ => column.text(),
    };
    column.not_null().take()
}
