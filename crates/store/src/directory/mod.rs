//! Users and groups that are read from LDAP.
//!
//! They appear behind [`Db`]'s ordinary reads. Without a directory in the configuration, none of this runs.

pub(crate) mod dn;
mod drivers;
mod id_mappings;
mod kept;
mod lookup;
mod members;
mod pool;
mod scan;
mod search;
mod shadows;
mod tls;
mod tree;

use std::collections::HashMap;
use std::sync::Arc;

use ashlar_model::settings::{DomainSettings, Settings};
use ashlar_model::{Error, Result, Time};
use chrono::TimeDelta;
use parking_lot::Mutex;

use crate::{Db, Store};
pub(crate) use drivers::Drivers;
pub use id_mappings::{MappingChoice, public_id};
use pool::Pool;
use search::{Entry, Search};
use tree::Tree;

/// How much longer a transaction accepts an answer, so that it can use what its request has just read.
const TRANSACTION_GRACE: TimeDelta = TimeDelta::seconds(30);
/// Callers choose the names that are looked up, so the answers that are kept need a bound.
const MAX_ANSWERS: usize = 50_000;

/// Fails for a user or group of a directory.
pub(crate) fn refuse_writes(resource: &impl kept::Kept) -> Result<()> {
    resource.origin().map_or(Ok(()), |_| Err(read_only()))
}

fn read_only() -> Error {
    Error::forbidden("LDAP does not support write operations.")
}

/// The LDAP servers of one domain.
pub(crate) struct Directory {
    domain_id: String,
    settings: DomainSettings,
    /// False if the directory's own ids are the public ones.
    maps_ids: bool,
    users: Tree,
    groups: Tree,
    searches: Pool,
    binds: Pool,
    answers: Mutex<Answers>,
}

#[derive(Default)]
struct Answers {
    by_search: HashMap<Search, Arc<Answer>>,
    pruned_at: Time,
}

struct Answer {
    asked_at: Time,
    entries: Vec<Entry>,
}

fn lifetime(settings: &Settings) -> TimeDelta {
    let identity = &settings.identity;
    TimeDelta::seconds(if identity.caching { identity.cache_time } else { 0 })
}

impl Directory {
    /// Checks the options, and connects to nothing yet.
    fn new(domain_id: &str, settings: DomainSettings, maps_ids: bool) -> Result<Arc<Self>, String> {
        Ok(Arc::new(Self {
            domain_id: domain_id.to_owned(),
            maps_ids,
            users: Tree::of_users(&settings.ldap)?,
            groups: Tree::of_groups(&settings.ldap)?,
            searches: Pool::for_searches(&settings.ldap)?,
            binds: Pool::for_binds(&settings.ldap)?,
            answers: Mutex::default(),
            settings,
        }))
    }

    fn failure(&self, cause: impl std::fmt::Display) -> Error {
        unavailable(&self.domain_id, cause)
    }

    async fn ask(&self, store: &Store, search: Search) -> Result<Arc<Answer>> {
        let asked_at = store.clock().now();
        let entries = search.run(&self.searches, &self.settings.ldap).await;
        let answer = Arc::new(Answer { asked_at, entries: entries.map_err(|cause| self.failure(cause))? });
        let mut answers = self.answers.lock();
        if asked_at - answers.pruned_at > TimeDelta::seconds(1) {
            let oldest = asked_at - lifetime(&store.0.settings) - TRANSACTION_GRACE;
            answers.by_search.retain(|_, answer| answer.asked_at >= oldest);
            answers.pruned_at = asked_at;
        }
        if answers.by_search.len() >= MAX_ANSWERS {
            answers.by_search.clear();
        }
        answers.by_search.insert(search, answer.clone());
        Ok(answer)
    }
}

fn unavailable(domain_id: &str, cause: impl std::fmt::Display) -> Error {
    Error::unavailable("LDAP directory", format_args!("the directory of domain {domain_id}: {cause}"))
}

/// One request's view of a directory.
#[derive(Clone)]
pub(crate) struct Reader {
    db: Db,
    directory: Arc<Directory>,
    began: Time,
    /// How much older than that an answer may be.
    max_age: TimeDelta,
}

impl Reader {
    fn new(db: &Db, directory: Arc<Directory>) -> Self {
        Self { db: db.about([""; 0]), directory, began: db.now(), max_age: lifetime(db.settings()) }
    }

    fn afresh(&self) -> Self {
        Self { max_age: TimeDelta::zero(), ..self.clone() }
    }

    async fn search(&self, search: Search) -> Result<Arc<Answer>> {
        let in_transaction = self.db.transaction.is_some();
        let oldest =
            self.began - self.max_age - if in_transaction { TRANSACTION_GRACE } else { TimeDelta::zero() };
        let known = self.directory.answers.lock().by_search.get(&search).cloned();
        let answer = match known.filter(|answer| answer.asked_at >= oldest) {
            Some(answer) => answer,
            None if in_transaction => {
                let (directory, store) = (self.directory.clone(), self.db.store.clone());
                return Err(self.db.postpone(async move { directory.ask(&store, search).await.map(drop) }));
            }
            None => self.directory.ask(&self.db.store, search).await?,
        };
        self.db.cache_until(answer.asked_at + lifetime(self.db.settings()));
        Ok(answer)
    }
}
