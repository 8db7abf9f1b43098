//! What the built-ins of one evaluation share.
//!
//! regorus calls built-ins through plain function pointers, so the context belongs to the thread.

use std::cell::RefCell;
use std::collections::BTreeMap;

use crate::Value;
use crate::value::Spellings;

/// The state of the built-ins during one decision.
#[derive(Default)]
pub struct Context {
    now_ns: Option<i64>,
    remembered: BTreeMap<Value, Value>,
    /// Why the evaluation can't go on.
    pub(crate) halted: Option<String>,
    pub(crate) spellings: Spellings,
}

thread_local! {
    static CURRENT: RefCell<Context> = RefCell::default();
}

impl Context {
    /// Fails if the evaluation's answer may not be OPA's. `documents` are the data and input that it read.
    pub(crate) fn check<'a>(
        &mut self,
        documents: impl Iterator<Item = &'a Value> + Clone,
    ) -> Result<(), String> {
        self.halted.take().map_or_else(|| self.spellings.check(documents), Err)
    }

    /// Runs `work` with this as the thread's context, and fails if a built-in has halted. It is for a caller that
    /// keeps numbers as text between calls.
    pub fn enter<T>(&mut self, work: impl FnOnce() -> T) -> Result<T, String> {
        self.spellings = Spellings::default();
        let outcome = self.enter_unchecked(work);
        self.check(std::iter::empty()).map(|()| outcome)
    }

    pub(crate) fn enter_unchecked<T>(&mut self, work: impl FnOnce() -> T) -> T {
        with(|current| std::mem::swap(current, self));
        let outcome = work();
        with(|current| std::mem::swap(current, self));
        outcome
    }
}

pub(crate) fn with<T>(work: impl FnOnce(&mut Context) -> T) -> T {
    CURRENT.with_borrow_mut(work)
}

/// Ends the whole evaluation with an error. It is for a call whose answer in OPA can't be given here, because
/// undefined would silently turn a `deny` off.
pub(crate) fn halt<T>(reason: impl Into<String>) -> Option<T> {
    with(|context| _ = context.halted.get_or_insert(reason.into()));
    None
}

/// Nanoseconds since the epoch. They stand still during one evaluation.
pub(crate) fn now_ns() -> i64 {
    let clock = || chrono::Utc::now().timestamp_nanos_opt().unwrap_or(i64::MAX);
    with(|context| *context.now_ns.get_or_insert_with(clock))
}

/// The same value for the same key during one evaluation. `make` must not use the context.
pub(crate) fn remember(key: Value, make: impl FnOnce() -> Value) -> Value {
    with(|context| context.remembered.entry(key).or_insert_with(make).clone())
}
