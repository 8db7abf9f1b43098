//! Locks on MySQL, as rows of `ashlar_lock`. Galera's own row locks hold on one member only.
//!
//! A writer commits a row of its own that names its locks, and then reads all rows. Commits have one order on every
//! member, so of two rivals at least one sees the other. The younger takes its row back, and the older waits.
//!
//! A waiter deletes a row that stays too long. That is safe: its owner deletes it too, inside the transaction, and
//! commits only if it was there.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use ashlar_model::{Error, Result, Time};
use parking_lot::Mutex;
use sea_orm::{DbBackend, Statement};

use super::locks::LockSet;
use crate::Store;
use crate::connection::Connection;
use crate::db::TIME_LIMIT;
use crate::failure::classify;

/// How long the locks of a node that has died hold others up.
const FIRST_ALLOWANCE: Duration = Duration::from_secs(2);
const LONGEST_ALLOWANCE: Duration = Duration::from_secs(120);
const LONGEST_PAUSE: Duration = Duration::from_millis(8);
const SELECT: &str = "SELECT id, ticket, allowance_ms, locks FROM ashlar_lock";

/// When this node first saw each row. Nodes' clocks play no part.
#[derive(Default)]
pub(crate) struct LockTable(Mutex<HashMap<i64, Instant>>);

/// A write's place among its rivals, and how long they must let it work.
pub(super) struct Claim {
    ticket: i64,
    allowance: Duration,
}

impl Claim {
    pub fn new(now: Time) -> Self {
        Self { ticket: now.timestamp_micros(), allowance: FIRST_ALLOWANCE }
    }

    /// After a run that took this long and failed, perhaps because a waiter broke its locks.
    pub fn allow_for(&mut self, taken: Duration) {
        self.allowance = self.allowance.max(taken * 3).min(LONGEST_ALLOWANCE);
    }
}

/// A row of this writer's. If it is dropped, another connection deletes it.
pub(super) struct LockRow {
    /// Even. The marker's is the next number.
    id: i64,
    store: Option<Store>,
}

impl LockRow {
    pub fn insert_marker(&self) -> String {
        insertion(self.id + 1, 0, 0, "")
    }

    /// One statement for both could read, and so wait for, the rows of others.
    pub fn delete_with_marker(&self) -> String {
        [deletion(self.id + 1), self.delete()].join("; ")
    }

    pub fn delete(&self) -> String {
        deletion(self.id)
    }

    /// It has been deleted.
    pub fn forget(mut self) {
        self.store = None;
    }
}

impl Drop for LockRow {
    fn drop(&mut self) {
        if let (Some(store), Ok(runtime)) = (self.store.take(), tokio::runtime::Handle::try_current()) {
            let deletion = text(self.delete());
            runtime
                .spawn(async move { store.0.pools.requests.read(deletion, FIRST_ALLOWANCE).await.map(drop) });
        }
    }
}

fn insertion(id: i64, ticket: i64, allowance_ms: u128, locks: &str) -> String {
    format!(
        "INSERT INTO ashlar_lock (id, ticket, allowance_ms, locks) VALUES ({id}, {ticket}, {allowance_ms}, '{locks}')"
    )
}

fn deletion(id: i64) -> String {
    format!("DELETE FROM ashlar_lock WHERE id = {id}")
}

fn text(sql: String) -> Statement {
    Statement::from_string(DbBackend::MySql, sql)
}

struct StoredRow {
    id: i64,
    ticket: i64,
    is_rival: bool,
    is_overdue: bool,
}

impl LockTable {
    fn judge(&self, rows: Vec<(i64, i64, i64, String)>, wanted: &LockSet) -> Vec<StoredRow> {
        let (mut first_seen, now) = (self.0.lock(), Instant::now());
        *first_seen = rows.iter().map(|(id, ..)| (*id, first_seen.get(id).copied().unwrap_or(now))).collect();
        let judged = rows.into_iter().map(|(id, ticket, allowance_ms, locks)| {
            let is_rival = wanted.conflicts_with_text(&locks);
            let allowance = Duration::from_millis(allowance_ms.unsigned_abs()).min(LONGEST_ALLOWANCE);
            // A row that is in nobody's way goes at last too.
            let limit = if is_rival { allowance } else { LONGEST_ALLOWANCE * 2 };
            let is_overdue = first_seen.get(&id).is_some_and(|&seen| now - seen > limit);
            StoredRow { id, ticket, is_rival, is_overdue }
        });
        judged.collect()
    }
}

impl Store {
    pub(super) async fn lock_in_table(
        &self,
        connection: &mut Connection,
        wanted: &LockSet,
        claim: &Claim,
    ) -> Result<LockRow> {
        let (began, mut pause) = (Instant::now(), Duration::from_millis(1));
        let (mut own, mut gives_way) = (None::<LockRow>, false);
        while began.elapsed() < TIME_LIMIT {
            let mut sql = SELECT.to_owned();
            if own.is_none() && !gives_way {
                let id = rand::random_range(0..i64::MAX / 2) * 2;
                own = Some(LockRow { id, store: Some(self.clone()) });
                sql = [insertion(id, claim.ticket, claim.allowance.as_millis(), &wanted.text()), sql]
                    .join("; ");
            }
            let rows = connection.run(text(sql), TIME_LIMIT).await?.rows;
            let rows = rows.iter().map(|row| row.try_get_many_by_index().map_err(classify));
            let mut rows = self.0.lock_table.judge(rows.collect::<Result<_>>()?, wanted);
            if let Some(broken) = own.take_if(|own| rows.iter().all(|row| row.id != own.id)) {
                broken.forget();
            }
            rows.retain(|row| own.as_ref().is_none_or(|own| own.id != row.id));
            for row in rows.extract_if(.., |row| row.is_overdue).collect::<Vec<_>>() {
                if connection.run(text(deletion(row.id)), TIME_LIMIT).await?.rows_affected > 0 {
                    tracing::warn!(
                        "broke the locks of a write that took too long, or whose node has stopped"
                    );
                }
            }
            rows.retain(|row| row.is_rival);
            gives_way = rows.iter().any(|rival| rival.ticket <= claim.ticket);
            if let Some(own) = own.take_if(|_| rows.is_empty() || gives_way) {
                if rows.is_empty() {
                    return Ok(own);
                }
                connection.run(text(own.delete()), TIME_LIMIT).await?;
                own.forget();
            }
            if !rows.is_empty() {
                tokio::time::sleep(pause.mul_f64(rand::random_range(0.5..1.5))).await;
                pause = LONGEST_PAUSE.min(pause * 2);
            }
        }
        Err(Error::unavailable("database", "other writes have kept their locks for too long"))
    }
}
