//! One node's handle on the database.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use ashlar_model::settings::Settings;
use ashlar_model::{Clock, Result};
use parking_lot::Mutex;
use sea_orm::DatabaseConnection;

use crate::Db;
use crate::batch::Batches;
use crate::cache::{Cache, Lease};
use crate::connect::{Pools, connect};
use crate::directory::Drivers;
use crate::journal::Listener;
use crate::revocations::Revocations;
use crate::turns::Turns;

#[derive(Clone)]
pub struct Store(pub(crate) Arc<Shared>);

pub(crate) struct Shared {
    pub pools: Pools,
    pub settings: Settings,
    pub clock: Clock,
    pub cache: Cache,
    pub batches: Batches,
    pub lease: Lease,
    pub revocations: Revocations,
    pub drivers: Drivers,
    /// Writers queue here, so that those who wait hold no connection.
    pub turns: Turns,
    pub statements: AtomicU64,
    pub listener: Mutex<Option<Listener>>,
}

impl Store {
    pub async fn connect(settings: &Settings) -> Result<Self> {
        Ok(Self(Arc::new(Shared {
            drivers: Drivers::new(settings)?,
            pools: connect(&settings.database).await?,
            settings: settings.clone(),
            clock: Clock::system(),
            cache: Cache::new(&settings.ashlar),
            batches: Batches::default(),
            lease: Lease::new(&settings.ashlar),
            revocations: Revocations::default(),
            turns: Turns::default(),
            statements: AtomicU64::new(0),
            listener: Mutex::default(),
        })))
    }

    /// For migrations. A write through it bypasses every node's cache.
    pub fn connection(&self) -> &DatabaseConnection {
        &self.0.pools.requests
    }

    /// This folds SQLite's write-ahead log into the file, so that a copy of that file alone is whole.
    pub async fn close(&self) {
        for pool in [&self.0.pools.watch, &self.0.pools.requests] {
            let _ = pool.close_by_ref().await;
        }
    }

    pub fn settings(&self) -> &Settings {
        &self.0.settings
    }

    pub fn clock(&self) -> &Clock {
        &self.0.clock
    }

    /// A reader that sees every write which any node had answered when this was called.
    pub async fn read(&self) -> Result<Db> {
        self.hold_lease().await?;
        Ok(Db::new(self.clone()))
    }

    /// Goes up by one whenever the cache ages out.
    pub fn cache_period(&self) -> u64 {
        self.0.cache.period()
    }

    /// The cache's misses and hits, counted only with `[ashlar] metrics`.
    pub fn cache_lookups(&self) -> [u64; 2] {
        let lookups = self.0.cache.lookups.as_ref();
        lookups.map_or([0; 2], |lookups| lookups.each_ref().map(|count| count.load(Ordering::Relaxed)))
    }

    /// How many SQL statements have run, apart from those that watch for changes.
    pub fn statement_count(&self) -> u64 {
        self.0.statements.load(Ordering::Relaxed)
    }
}
