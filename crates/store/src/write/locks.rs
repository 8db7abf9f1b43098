//! Which locks a write needs.
//!
//! A lock has a name: a resource's id, or the words for a check across rows. A transaction takes all of its locks
//! before it begins. If it turns out to need another, it is rolled back and runs again with that one too. So it does
//! not matter where in the work a lock is named.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use ashlar_model::{Error, ErrorKind, Result};
use sea_orm::sea_query::{Expr, ExprTrait, Query};
use sha2::{Digest, Sha256};

use crate::tx::BATCH;
use crate::{Db, Stored};

/// Every write shares this lock, so that one can run alone. It sorts first.
const EVERYTHING: i64 = 1;
/// More resources than this at once are locked through their containers.
const MOST_RESOURCES: usize = 128;
/// A write that needs more runs alone. PostgreSQL has room for a few thousand in all.
const MOST_LOCKS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum LockMode {
    Shared,
    Exclusive,
}

/// Part of the stored format: nodes of different releases must agree on it.
fn key(name: &str) -> i64 {
    let digest = Sha256::digest(name);
    let number = digest.iter().take(8).fold(0, |number, &byte| number << 8 | u64::from(byte));
    (number >> 1 | 2) as i64
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LockSet(BTreeMap<i64, LockMode>);

impl Default for LockSet {
    fn default() -> Self {
        Self(BTreeMap::from([(EVERYTHING, LockMode::Shared)]))
    }
}

impl LockSet {
    pub fn everything() -> Self {
        Self(BTreeMap::from([(EVERYTHING, LockMode::Exclusive)]))
    }

    pub fn exclusive(name: &str) -> Self {
        let mut locks = Self::default();
        locks.add(key(name), LockMode::Exclusive);
        locks
    }

    pub fn is_everything(&self) -> bool {
        self.0.get(&EVERYTHING) == Some(&LockMode::Exclusive)
    }

    /// In the order in which every writer takes them.
    pub fn iter(&self) -> impl Iterator<Item = (i64, LockMode)> {
        self.0.iter().map(|(key, mode)| (*key, *mode))
    }

    fn mode(&self, key: i64) -> Option<LockMode> {
        if self.is_everything() { Some(LockMode::Exclusive) } else { self.0.get(&key).copied() }
    }

    fn add(&mut self, key: i64, mode: LockMode) {
        if self.mode(key) < Some(mode) {
            self.0.insert(key, mode);
        }
        if self.0.len() > MOST_LOCKS || self.is_everything() {
            *self = Self::everything();
        }
    }

    /// As in `s1 x7042`.
    pub fn text(&self) -> String {
        let word = |(key, mode)| format!("{}{key}", if mode == LockMode::Shared { 's' } else { 'x' });
        Vec::from_iter(self.iter().map(word)).join(" ")
    }

    /// A word that cannot be read conflicts.
    pub fn conflicts_with_text(&self, text: &str) -> bool {
        text.split_whitespace().any(|word| {
            let Some((mode, Ok(key))) = word.split_at_checked(1).map(|(mode, key)| (mode, key.parse()))
            else {
                return true;
            };
            self.0.get(&key).is_some_and(|&own| own == LockMode::Exclusive || mode != "s")
        })
    }
}

pub(crate) struct TransactionLocks {
    held: LockSet,
    missing: BTreeMap<i64, LockMode>,
    /// Nobody else can see what the transaction has inserted, and the next run may choose other ids.
    inserted: HashSet<i64>,
}

impl TransactionLocks {
    pub fn holding(held: LockSet) -> Self {
        Self { held, missing: BTreeMap::new(), inserted: HashSet::new() }
    }

    pub fn held(&self) -> &LockSet {
        &self.held
    }

    pub fn note_inserted(&mut self, id: &str) {
        if !self.held.is_everything() {
            self.inserted.insert(key(id));
        }
    }

    fn mode(&self, key: i64) -> Option<LockMode> {
        if self.inserted.contains(&key) { Some(LockMode::Exclusive) } else { self.held.mode(key) }
    }

    /// False if none is missing.
    pub fn add_missing_to(&self, locks: &mut LockSet) -> bool {
        let missing = self.missing.iter().filter(|(key, _)| !self.inserted.contains(key));
        missing.inspect(|(key, mode)| locks.add(**key, **mode)).count() > 0
    }
}

impl Db {
    /// A reader that notes the locks which a transaction would need for the same calls. With them, the transaction
    /// of [`Db::write_for`] seldom has to run twice.
    pub fn collecting_locks(&self) -> Self {
        Self { collected_locks: Some(Arc::default()), ..self.clone() }
    }

    /// A reader that locks nothing and does not see the transaction's writes, for what no check depends on.
    pub fn outside_transaction(&self) -> Self {
        Self { transaction: None, collected_locks: None, ..self.clone() }
    }

    /// Nobody may change this while the transaction runs. A resource that the transaction reads needs no call.
    pub fn lock_shared(&self, name: &str) {
        if self.tracks_locks() {
            self.need(key(name), LockMode::Shared);
        }
    }

    /// No other write may use this while the transaction runs. The error starts the transaction again.
    pub fn lock_exclusive(&self, name: &str) -> Result<()> {
        start_again_unless(!self.tracks_locks() || self.need(key(name), LockMode::Exclusive))
    }

    pub(crate) fn lock_all_exclusive(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Result<()> {
        // Each is noted before any fails.
        Vec::from_iter(names.into_iter().map(|name| self.lock_exclusive(name.as_ref()))).into_iter().collect()
    }

    /// [`Db::lock_exclusive`] for resources that the transaction updates or deletes.
    pub fn lock_for_change<'r, R: Stored>(&self, resources: impl IntoIterator<Item = &'r R>) -> Result<()> {
        start_again_unless(self.need_resources(places(resources), LockMode::Exclusive))
    }

    /// The same by id, in a table whose containers are domains.
    pub(crate) async fn lock_ids_for_change<R: Stored>(&self, ids: &[String]) -> Result<()> {
        if ids.iter().all(|id| self.held_lock(id) == Some(LockMode::Exclusive)) {
            return Ok(());
        }
        let mut rows = Vec::new();
        for batch in ids.chunks(BATCH) {
            let mut select = Query::select();
            select.column(R::ID).column("domain_id").from(R::Table::default());
            rows.extend(
                self.tuples::<(String, String)>(select.and_where(Expr::col(R::ID).is_in(batch))).await?,
            );
        }
        let places = rows.iter().map(|(id, domain_id)| (id.as_str(), Some(domain_id.as_str())));
        start_again_unless(self.need_resources(places, LockMode::Exclusive))
    }

    /// No other write may run at the same time.
    pub(crate) fn lock_everything(&self) -> Result<()> {
        start_again_unless(self.need(EVERYTHING, LockMode::Exclusive))
    }

    pub(crate) fn lock_for_reading<'r, R: Stored>(&self, resources: impl IntoIterator<Item = &'r R>) {
        self.need_resources(places(resources), LockMode::Shared);
    }

    pub(crate) fn held_lock(&self, name: &str) -> Option<LockMode> {
        self.transaction.as_ref()?.locks.lock().mode(key(name))
    }

    fn tracks_locks(&self) -> bool {
        match &self.transaction {
            Some(transaction) => !transaction.locks.lock().held.is_everything(),
            None => self.collected_locks.is_some(),
        }
    }

    /// Each is an id with its container, whose exclusive lock covers all that it holds.
    fn need_resources<'r>(
        &self,
        places: impl Iterator<Item = (&'r str, Option<&'r str>)>,
        mode: LockMode,
    ) -> bool {
        if !self.tracks_locks() {
            return true;
        }
        let is_covered = |container: &str| self.held_lock(container) == Some(LockMode::Exclusive);
        let places = Vec::from_iter(places.filter(|(_, container)| !container.is_some_and(is_covered)));
        let mut are_held = true;
        for &(id, container) in &places {
            are_held &= match container {
                Some(container) if places.len() > MOST_RESOURCES => {
                    self.need(key(container), LockMode::Exclusive)
                }
                _ => {
                    container.inspect(|container| self.lock_shared(container));
                    self.need(key(id), mode)
                }
            };
        }
        are_held
    }

    /// False if a transaction lacks the lock.
    fn need(&self, key: i64, mode: LockMode) -> bool {
        let Some(transaction) = &self.transaction else {
            self.collected_locks.iter().for_each(|locks| locks.lock().add(key, mode));
            return true;
        };
        let mut locks = transaction.locks.lock();
        let is_held = locks.mode(key) >= Some(mode);
        if !is_held {
            let missing = locks.missing.entry(key).or_insert(mode);
            *missing = mode.max(*missing);
        }
        is_held
    }
}

fn places<'r, R: Stored>(
    resources: impl IntoIterator<Item = &'r R>,
) -> impl Iterator<Item = (&'r str, Option<&'r str>)> {
    resources.into_iter().map(|resource| (resource.id(), resource.container_id()))
}

/// Work that lacks a shared lock goes on, to find the others. Without an exclusive one it would fight for rows.
fn start_again_unless(is_held: bool) -> Result<()> {
    if is_held { Ok(()) } else { Err(Error::new(ErrorKind::Retry, "The write needs another lock.")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shared(name: &str) -> LockSet {
        let mut locks = LockSet::default();
        locks.add(key(name), LockMode::Shared);
        locks
    }

    #[test]
    fn only_an_exclusive_lock_of_the_same_name_or_of_everything_conflicts() {
        let (a, b, all) = (LockSet::exclusive("a"), LockSet::exclusive("b"), LockSet::everything());
        for (one, other, conflict) in [
            (&a, &a, true),
            (&a, &shared("a"), true),
            (&a, &b, false),
            (&shared("a"), &shared("a"), false),
            (&all, &LockSet::default(), true),
        ] {
            assert_eq!(one.conflicts_with_text(&other.text()), conflict, "{one:?} {other:?}");
            assert_eq!(other.conflicts_with_text(&one.text()), conflict, "{other:?} {one:?}");
        }
        assert!(a.conflicts_with_text("é"));
    }

    #[test]
    fn the_text_of_a_lock_never_changes() {
        assert_eq!(LockSet::exclusive("default").text(), "s1 x2005358992163648574");
    }

    #[test]
    fn too_many_locks_become_one() {
        let mut locks = LockSet::default();
        (0..MOST_LOCKS + 5).for_each(|number| locks.add(key(&number.to_string()), LockMode::Shared));
        assert_eq!(locks, LockSet::everything());
    }
}
