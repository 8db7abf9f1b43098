//! Keeps the promise that no node acts on the state before an answered write.
//!
//! A node uses its cache only while its last read of the changes began less than one lease ago, and
//! a writer waits one lease between its commit and its answer.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

use ashlar_model::{Error, Result, settings};
use sea_orm::sea_query::Expr;

use super::watch::Watch;
use crate::Store;

const SWEEP_INTERVAL_NANOS: u64 = 60_000_000_000;

pub(crate) struct Lease {
    pub length: Duration,
    origin: Instant,
    /// When the last successful read began, in nanoseconds from `origin`, plus the lease's length.
    held_until: AtomicU64,
    renewing_early: AtomicBool,
    counter_is_in_use: AtomicBool,
    abandoned_feeds: parking_lot::Mutex<Option<Expr>>,
    renewal: tokio::sync::Mutex<Renewal>,
}

#[derive(Default)]
struct Renewal {
    watch: Watch,
    /// When the abandoned rows of the feed were last looked for.
    swept_at: u64,
    failure: Option<(u64, Error)>,
}

impl Lease {
    pub fn new(settings: &settings::Ashlar) -> Self {
        Self {
            length: Duration::from_millis(settings.cache_lease_ms.unsigned_abs()),
            origin: Instant::now(),
            held_until: AtomicU64::new(0),
            renewing_early: AtomicBool::new(false),
            counter_is_in_use: AtomicBool::new(false),
            abandoned_feeds: parking_lot::Mutex::default(),
            renewal: tokio::sync::Mutex::default(),
        }
    }

    /// See [`super::counter`].
    pub fn counter_is_in_use(&self) -> bool {
        self.counter_is_in_use.load(SeqCst)
    }

    pub fn take_abandoned_feeds(&self) -> Option<Expr> {
        self.abandoned_feeds.lock().take()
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
            // A request that is dropped would take the watch's connection with it, and so replace all the others.
            let store = self.clone();
            let renewal = tokio::spawn(async move { store.renew(arrival, arrival).await });
            return renewal.await.map_err(Error::internal)?;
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
        let mut renewal = lease.renewal.lock().await;
        if lease.held_until.load(SeqCst) > needed_beyond {
            return Ok(());
        }
        if let Some((_, error)) = renewal.failure.as_ref().filter(|(failed_at, _)| *failed_at > arrival) {
            return Err(error.clone());
        }
        let began = lease.now();
        if let Err(error) = self.catch_up(&mut renewal.watch).await {
            renewal.failure = Some((lease.now(), error.clone()));
            return Err(error);
        }
        lease.counter_is_in_use.store(renewal.watch.counter.is_some(), SeqCst);
        lease.held_until.store(began + lease.nanos(), SeqCst);
        if began - renewal.swept_at > SWEEP_INTERVAL_NANOS {
            renewal.swept_at = began;
            *lease.abandoned_feeds.lock() = renewal.watch.abandoned_feeds();
        }
        Ok(())
    }
}
