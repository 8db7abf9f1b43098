//! Keeps the promise that no node acts on the state before an answered write.
//!
//! A node uses its cache only while its last read of the change counter began less than one lease ago, and
//! a writer waits one lease between its commit and its answer.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use ashlar_model::{Error, Result, settings};
use sea_orm::sea_query::{Asterisk, Expr, ExprTrait, Query, SelectStatement};
use sea_orm::{ColumnTrait, ConnectionTrait, EntityTrait, QueryFilter, QueryOrder};

use super::Subject;
use crate::Store;
use crate::entities::{change, change_counter, revocation_event};
use crate::failure::{classify, within};

const TIME_LIMIT: Duration = Duration::from_secs(3);

pub(crate) struct Lease {
    pub length: Duration,
    origin: Instant,
    /// When the last successful read began, in nanoseconds from `origin`, plus the lease's length.
    held_until: AtomicU64,
    renewing_early: AtomicBool,
    watch: tokio::sync::Mutex<Watch>,
}

#[derive(Default)]
struct Watch {
    seen: Option<i64>,
    failure: Option<(u64, Error)>,
}

impl Lease {
    pub fn new(settings: &settings::Ashlar) -> Self {
        Self {
            length: Duration::from_millis(settings.cache_lease_ms.unsigned_abs()),
            origin: Instant::now(),
            held_until: AtomicU64::new(0),
            renewing_early: AtomicBool::new(false),
            watch: tokio::sync::Mutex::default(),
        }
    }

    fn now(&self) -> u64 {
        self.origin.elapsed().as_nanos() as u64
    }

    fn nanos(&self) -> u64 {
        self.length.as_nanos() as u64
    }
}

impl Store {
    pub(crate) async fn hold_lease(&self) -> Result<()> {
        let lease = &self.0.lease;
        let arrival = lease.now();
        let held_until = lease.held_until.load(SeqCst);
        if held_until <= arrival {
            return Box::pin(self.renew(arrival, arrival)).await;
        }
        // Under steady load no request then waits for the database.
        if held_until - arrival < lease.nanos() / 2 && !lease.renewing_early.swap(true, SeqCst) {
            let store = self.clone();
            tokio::spawn(async move {
                // The request that finds the lease lapsed reports a failure.
                let _ = store.renew(arrival, held_until).await;
                store.0.lease.renewing_early.store(false, SeqCst);
            });
        }
        Ok(())
    }

    async fn renew(&self, arrival: u64, needed_beyond: u64) -> Result<()> {
        let lease = &self.0.lease;
        let mut watch = lease.watch.lock().await;
        if lease.held_until.load(SeqCst) > needed_beyond {
            return Ok(());
        }
        if let Some((_, error)) = watch.failure.as_ref().filter(|(failed_at, _)| *failed_at > arrival) {
            return Err(error.clone());
        }
        let began = lease.now();
        let outcome = self.catch_up(&mut watch.seen).await;
        match &outcome {
            Ok(()) => lease.held_until.store(began + lease.nanos(), SeqCst),
            Err(error) => watch.failure = Some((lease.now(), error.clone())),
        }
        outcome
    }

    async fn catch_up(&self, seen: &mut Option<i64>) -> Result<()> {
        let connection = &self.0.pools.watch;
        let row = within(TIME_LIMIT, connection.query_one(&probe(self.0.revocations.window_start()))).await?;
        let row = row.ok_or_else(|| Error::internal("the table ashlar_change_counter has lost its row"))?;
        let (latest, newest_event, recent_events): (i64, Option<i32>, i64) =
            row.try_get_many_by_index().map_err(classify)?;
        match *seen {
            Some(seen) if seen == latest => {}
            Some(seen) if seen < latest => {
                let changes = change::Entity::find()
                    .filter(change::Column::Seq.between(seen + 1, latest))
                    .order_by_asc(change::Column::Seq);
                let changes = within(TIME_LIMIT, changes.all(connection)).await?;
                if changes.len() as i64 == latest - seen {
                    let subjects = changes.iter().flat_map(|change| change.subjects.split(' '));
                    self.0.cache.forget(subjects.map(Subject::parse));
                } else {
                    self.0.cache.forget_all();
                }
            }
            // The first look, or a database restored from a backup.
            _ => {
                self.0.cache.forget_all();
                self.0.revocations.start_over();
            }
        }
        *seen = Some(latest);
        self.follow_revocations(newest_event, recent_events).await
    }
}

/// One statement reads the counter and a fingerprint of the latest revocation events.
fn probe(window_start: i32) -> SelectStatement {
    let events = |value: Expr| {
        let mut select = Query::select();
        select
            .expr(value)
            .from(revocation_event::Entity)
            .and_where(revocation_event::Column::Id.gt(window_start));
        Expr::from(select)
    };
    Query::select()
        .column(change_counter::Column::Seq)
        .expr(events(ExprTrait::max(Expr::col(revocation_event::Column::Id))))
        .expr(events(Expr::col(Asterisk).count()))
        .from(change_counter::Entity)
        .take()
}
