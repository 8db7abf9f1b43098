//! The order in which a node's writes run.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use tokio::sync::{Mutex, OwnedMutexGuard};

/// Each caller has one place in the queue, so a write waits for one write of each other caller, however many
/// those have sent.
#[derive(Default)]
pub(crate) struct Turns {
    queue: Arc<Mutex<()>>,
    places: parking_lot::Mutex<HashMap<String, Weak<Mutex<()>>>>,
}

impl Turns {
    /// Without a caller, the write takes a place of its own.
    pub async fn take(&self, caller: Option<&str>) -> OwnedMutexGuard<()> {
        let _place = match caller {
            Some(caller) => Some(self.place_of(caller).lock_owned().await),
            None => None,
        };
        self.queue.clone().lock_owned().await
    }

    fn place_of(&self, caller: &str) -> Arc<Mutex<()>> {
        let mut places = self.places.lock();
        if let Some(place) = places.get(caller).and_then(Weak::upgrade) {
            return place;
        }
        if places.len() == places.capacity() {
            places.retain(|_, place| place.strong_count() > 0);
        }
        let place = Arc::default();
        places.insert(caller.to_owned(), Arc::downgrade(&place));
        place
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_write_passes_another_callers_backlog() {
        let (turns, order) = (Turns::default(), parking_lot::Mutex::new(Vec::new()));
        let write = async |caller| {
            let _turn = turns.take(Some(caller)).await;
            tokio::task::yield_now().await;
            order.lock().push(caller);
        };
        futures_util::future::join_all(["a", "a", "a", "a", "a", "b"].map(write)).await;
        assert_eq!(order.into_inner(), ["a", "a", "b", "a", "a", "a"]);
    }
}
