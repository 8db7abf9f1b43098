//! What a database error means to a caller.

use std::time::Duration;

use ashlar_model::{Error, ErrorKind, Result};
use sea_orm::{DbErr, RuntimeErr};
use sqlx::error::{DatabaseError, ErrorKind as Violation};

pub(crate) async fn within<T>(limit: Duration, work: impl Future<Output = Result<T, DbErr>>) -> Result<T> {
    match tokio::time::timeout(limit, work).await {
        Ok(outcome) => outcome.map_err(classify),
        Err(_) => {
            Err(Error::unavailable("database", format_args!("the database gave no answer in {limit:?}")))
        }
    }
}

pub(crate) fn classify(error: DbErr) -> Error {
    match &error {
        DbErr::Exec(RuntimeErr::SqlxError(inner))
        | DbErr::Query(RuntimeErr::SqlxError(inner))
        | DbErr::Conn(RuntimeErr::SqlxError(inner)) => match &**inner {
            sqlx::Error::Database(refusal) => classify_refusal(&**refusal),
            sqlx::Error::ColumnDecode { .. } | sqlx::Error::ColumnNotFound(_) => Error::internal(error),
            _ => Error::unavailable("database", error),
        },
        DbErr::ConnectionAcquire(_) | DbErr::Conn(_) => Error::unavailable("database", error),
        _ => Error::internal(error),
    }
}

fn classify_refusal(refusal: &dyn DatabaseError) -> Error {
    let code = refusal.code().unwrap_or_default();
    let mysql_number =
        refusal.try_downcast_ref::<sqlx::mysql::MySqlDatabaseError>().map(|error| error.number());
    let sqlite_busy = refusal.try_downcast_ref::<sqlx::sqlite::SqliteError>().is_some()
        && code.parse::<u32>().is_ok_and(|code| matches!(code & 0xff, 5 | 6));
    let class = if code.len() == 5 { code.get(..2) } else { None };
    match (refusal.kind(), class, mysql_number) {
        (Violation::UniqueViolation, ..) => Error::conflict("A record with this name or id exists already."),
        (Violation::ForeignKeyViolation, ..) => {
            Error::conflict("The record is still in use, or refers to one that is gone.")
        }
        // Deadlocks, lock waits and Galera's certification conflicts.
        (_, Some("40"), _) | (_, _, Some(1020 | 1205)) => collision(refusal),
        _ if sqlite_busy => collision(refusal),
        (_, Some("22"), _) | (_, _, Some(1267 | 1270 | 1271 | 1366 | 3988)) => Error::bad_request(
            "A value is too long for the database, or has a character that it cannot store.",
        ),
        (_, Some("08" | "25" | "28" | "53" | "55" | "57" | "70"), _) | (_, _, Some(1290 | 1927)) => {
            Error::unavailable("database", refusal)
        }
        _ => Error::internal(refusal),
    }
}

fn collision(cause: &dyn DatabaseError) -> Error {
    Error::new(ErrorKind::Retry, "The write collided with others. Try again shortly.").because(cause)
}
