use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::task::block_in_place;

use crate::store::{Queue, Store, StoreError};

/// Text that a service's steps have stored, waiting to be written somewhere else.
#[derive(Clone)]
pub struct Spool(pub(crate) Arc<Mutex<Store>>);

impl Spool {
    /// The oldest text, up to about `most_bytes`, and the mark that releases it.
    pub fn oldest(&self, most_bytes: usize) -> Result<(String, u64), StoreError> {
        block_in_place(|| {
            let store = lock(&self.0);
            let waiting = store.waiting(Queue::Spool);
            let (mut bytes, mut end) = (Vec::new(), waiting.start);
            while end < waiting.end && bytes.len() < most_bytes {
                bytes.extend(store.read(Queue::Spool, end)?);
                end += 1;
            }
            Ok((String::from_utf8(bytes).map_err(|why| store.unreadable(why))?, end))
        })
    }

    pub fn release(&self, mark: u64) {
        block_in_place(|| lock(&self.0).release(Queue::Spool, mark));
    }
}

/// A panic ends the process, so a poisoned lock is only ever met on the way out.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
