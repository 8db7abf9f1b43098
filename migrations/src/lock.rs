//! Lets one node at a time change the schema.

use sea_orm::{
    ConnectionTrait, DatabaseConnection, DatabaseTransaction, DbBackend, DbErr, SqliteTransactionMode,
    TransactionOptions, TransactionTrait,
};

use crate::first_column;

/// "ashlar" in ASCII.
const POSTGRES_LOCK: &str = "SELECT pg_advisory_xact_lock(x'6173686c6172'::bigint)";
/// Lock names are server-wide and at most 64 characters long.
const MYSQL_LOCK_NAME: &str = "LEFT(CONCAT('ashlar.', DATABASE()), 64)";
const MYSQL_WAIT_SECONDS: u32 = 120;

/// A transaction that holds the lock. MySQL commits each schema statement, so there it only pins the connection.
pub(crate) struct SchemaLock(DatabaseTransaction);

impl SchemaLock {
    pub(crate) async fn acquire(db: &DatabaseConnection) -> Result<Self, DbErr> {
        let options = TransactionOptions {
            sqlite_transaction_mode: Some(SqliteTransactionMode::Immediate),
            ..TransactionOptions::default()
        };
        let transaction = db.begin_with_options(options).await?;
        match db.get_database_backend() {
            DbBackend::Postgres => {
                transaction.execute_unprepared(POSTGRES_LOCK).await?;
            }
            DbBackend::MySql => {
                let sql = format!("SELECT CAST(GET_LOCK({MYSQL_LOCK_NAME}, {MYSQL_WAIT_SECONDS}) AS CHAR)");
                // Some Galera builds refuse named locks. The statements that follow can all be repeated.
                if first_column(&transaction, &sql).await.is_ok_and(|granted| granted != ["1"]) {
                    return Err(DbErr::Migration(format!(
                        "another node has been changing the schema for over {MYSQL_WAIT_SECONDS} seconds"
                    )));
                }
            }
            _ => {}
        }
        Ok(Self(transaction))
    }

    pub(crate) fn transaction(&self) -> &DatabaseTransaction {
        &self.0
    }

    /// Commits if `outcome` is a success, and rolls back otherwise.
    pub(crate) async fn release(self, outcome: Result<(), DbErr>) -> Result<(), DbErr> {
        if self.0.get_database_backend() == DbBackend::MySql {
            // This fails only where the lock was refused or the connection, and with it the lock, is gone.
            let _ = self.0.execute_unprepared(&format!("DO RELEASE_LOCK({MYSQL_LOCK_NAME})")).await;
        }
        outcome?;
        self.0.commit().await
    }
}
