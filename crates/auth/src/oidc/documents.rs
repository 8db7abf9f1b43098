//! A node's copies of discovery documents and key sets.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ashlar_model::{Error, Object, Result};
use parking_lot::Mutex;
use quick_cache::sync::Cache;
use reqwest::Url;

/// After this a copy is fetched again, so a withdrawn key stops counting.
const FRESH: Duration = Duration::from_secs(300);
/// While the provider is down, a copy serves until this age.
const USABLE: Duration = Duration::from_secs(3600);
/// How long a usable copy spares logins the wait for a provider that has just failed.
const BACK_OFF: Duration = Duration::from_secs(30);
/// Tokens with made-up key ids cause at most one request in this time.
const PAUSE: Duration = Duration::from_secs(1);

/// The provider, whether the guard applies to it, and the document's place.
type Key = (String, bool, Url);

pub(super) struct Documents(Cache<Key, Arc<Slot>>);

#[derive(Default)]
struct Slot {
    known: Mutex<Known>,
    fetching: tokio::sync::Mutex<()>,
}

#[derive(Clone, Default)]
struct Known {
    copy: Option<(Instant, Arc<Object>)>,
    last_try: Option<(Instant, Result<Arc<Object>>)>,
}

impl Known {
    fn younger_than(&self, age: Duration) -> Option<Arc<Object>> {
        self.copy.as_ref().filter(|(fetched, _)| fetched.elapsed() < age).map(|(_, copy)| copy.clone())
    }

    fn without_fetching(&self) -> Option<Arc<Object>> {
        let backs_off = matches!(self.last_try, Some((ended, Err(_))) if ended.elapsed() < BACK_OFF);
        self.younger_than(if backs_off { USABLE } else { FRESH })
    }
}

impl Default for Documents {
    fn default() -> Self {
        Self(Cache::new(512))
    }
}

impl Documents {
    /// Requests share any fetch that ends after they `began`, and its failure too.
    pub async fn get(
        &self,
        key: Key,
        began: Instant,
        afresh: bool,
        fetch: impl Future<Output = Result<Object>>,
    ) -> Result<Arc<Object>> {
        let slot = self.0.get_or_insert_with(&key, || Ok::<_, Error>(Arc::default()))?;
        if let Some(copy) = slot.known.lock().without_fetching().filter(|_| !afresh) {
            return Ok(copy);
        }
        let _turn = slot.fetching.lock().await;
        let before = slot.known.lock().clone();
        let outcome = match &before.last_try {
            Some((ended, outcome)) if *ended > began => outcome.clone(),
            earlier => {
                if let Some((ended, _)) = earlier {
                    tokio::time::sleep(PAUSE.saturating_sub(ended.elapsed())).await;
                }
                let outcome = fetch.await.map(Arc::new);
                let copy =
                    outcome.clone().ok().map(|document| (Instant::now(), document)).or(before.copy.clone());
                *slot.known.lock() = Known { copy, last_try: Some((Instant::now(), outcome.clone())) };
                outcome
            }
        };
        outcome.or_else(|error| before.younger_than(USABLE).filter(|_| !afresh).ok_or(error))
    }
}
