//! Migrations that create Keystone's schema and Ashlar's own tables.

mod indexes;
mod keystone;
mod lock;
mod own;
mod revision;

use sea_orm::{ConnectionTrait, DatabaseConnection, DbBackend, DbErr, Statement};

pub use crate::indexes::{add_indexes, missing_indexes};
use crate::lock::SchemaLock;

/// Creates Keystone's schema if the database has none, then Ashlar's own tables.
pub async fn sync(db: &DatabaseConnection) -> Result<(), DbErr> {
    migrate(db, true).await
}

/// Adds Ashlar's own tables to an accepted Keystone schema, and touches nothing else.
pub async fn sync_own_tables(db: &DatabaseConnection) -> Result<(), DbErr> {
    migrate(db, false).await
}

/// Accepts the schemas of Keystone 2024.1 and later. The error for any other names its revision.
pub async fn check(db: &DatabaseConnection) -> Result<(), DbErr> {
    revision::check(db, &table_names(db).await?).await
}

/// The head of the expand branch, which is what `keystone-manage db_version` prints.
pub async fn revision(db: &DatabaseConnection) -> Result<String, DbErr> {
    revision::accepted(db, &table_names(db).await?).await
}

async fn migrate(db: &DatabaseConnection, may_create_keystone: bool) -> Result<(), DbErr> {
    // With nothing to do, take no lock and need no right to create tables.
    let tables = table_names(db).await?;
    if own::is_current(db, &tables).await? && !keystone::is_missing(&tables) {
        return revision::check(db, &tables).await;
    }

    let lock = SchemaLock::acquire(db).await?;
    let transaction = lock.transaction();
    let outcome = async {
        if may_create_keystone && keystone::is_missing(&table_names(transaction).await?) {
            keystone::create(transaction).await?;
        }
        revision::check(transaction, &table_names(transaction).await?).await?;
        own::apply(transaction).await
    }
    .await;
    lock.release(outcome).await
}

async fn table_names(db: &impl ConnectionTrait) -> Result<Vec<String>, DbErr> {
    let sql = match db.get_database_backend() {
        DbBackend::Postgres => {
            "SELECT tablename::text FROM pg_tables WHERE schemaname = ANY (current_schemas(false))"
        }
        DbBackend::MySql => {
            "SELECT CAST(table_name AS CHAR) FROM information_schema.tables WHERE table_schema = DATABASE()"
        }
        _ => "SELECT name FROM sqlite_master WHERE type = 'table'",
    };
    first_column(db, sql).await
}

async fn first_column(db: &impl ConnectionTrait, sql: &str) -> Result<Vec<String>, DbErr> {
    let rows = db.query_all_raw(Statement::from_string(db.get_database_backend(), sql)).await?;
    rows.iter().map(|row| row.try_get_by_index(0)).collect()
}

fn contains(tables: &[String], name: &str) -> bool {
    tables.iter().any(|table| table == name)
}

#[cfg(test)]
mod tests;
