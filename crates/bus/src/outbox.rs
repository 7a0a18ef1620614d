//! Sends what is stored, and keeps it until the other side has it.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use cutwin_api::{
    Publication,
    stream::{Delivery, Receipt},
};
use prost::Message;

use crate::{
    Link,
    link::UNCONFIRMED_MAX,
    store::{Queue, Store, StoreError},
};

/// How many deliveries may be on their way. No broker's default queue is smaller.
const WINDOW: u64 = 64;
/// With no receipt for this long, deliveries are taken to be lost.
const PATIENCE: Duration = Duration::from_secs(1);

/// Sends publications, each until the broker confirms it.
#[derive(Debug, Default)]
pub(crate) struct Publisher {
    next: u64,
    unconfirmed: VecDeque<u64>,
}

impl Publisher {
    pub(crate) fn pump(&mut self, store: &Store, link: &Link) -> Result<(), StoreError> {
        let waiting = store.waiting(Queue::Publications);
        self.next = self.next.max(waiting.start);
        while self.next < waiting.end && self.unconfirmed.len() < usize::from(UNCONFIRMED_MAX) {
            let entry = store.read(Queue::Publications, self.next)?;
            let Publication { topic, json, retain } =
                rmp_serde::from_slice(&entry).map_err(|why| store.unreadable(why))?;
            if !link.publish(&topic, json.into_bytes(), retain) {
                break;
            }
            self.unconfirmed.push_back(self.next);
            self.next += 1;
        }
        Ok(())
    }

    pub(crate) fn confirmed(&mut self, store: &mut Store) {
        if let Some(number) = self.unconfirmed.pop_front() {
            store.release(Queue::Publications, number + 1);
        }
    }
}

/// Sends the stream, each batch until the next service says that it has stored it. The broker's
/// word is not enough: a broker may restart, or drop what it holds for an absent subscriber.
#[derive(Debug)]
pub(crate) struct Forwarder {
    run: i64,
    next: u64,
    /// Nothing has been heard of late, so only the oldest batch is sent.
    probing: bool,
    last_progress: Instant,
}

impl Forwarder {
    pub(crate) fn new(run: i64, now: Instant) -> Self {
        Self { run, next: 0, probing: false, last_progress: now }
    }

    pub(crate) fn rewind(&mut self, now: Instant) {
        *self = Self::new(self.run, now);
    }

    /// Gives each delivery that is due to `send`, until that refuses one.
    pub(crate) fn pump(
        &mut self,
        store: &Store,
        now: Instant,
        mut send: impl FnMut(Vec<u8>) -> bool,
    ) -> Result<(), StoreError> {
        let waiting = store.waiting(Queue::Stream);
        if self.next <= waiting.start {
            (self.next, self.last_progress) = (waiting.start, now);
        } else if now.duration_since(self.last_progress) >= PATIENCE {
            (self.next, self.last_progress, self.probing) = (waiting.start, now, true);
        }
        let window = if self.probing { 1 } else { WINDOW };
        while self.next < waiting.end.min(waiting.start + window) {
            let batch = store.read(Queue::Stream, self.next)?;
            if !send(
                Delivery {
                    run: self.run,
                    number: self.next,
                    oldest: self.next == waiting.start,
                    batch,
                }
                .encode_to_vec(),
            ) {
                break;
            }
            self.next += 1;
        }
        Ok(())
    }

    pub(crate) fn receipt(&mut self, receipt: Receipt, store: &mut Store, now: Instant) {
        if receipt.run == self.run && receipt.next > store.waiting(Queue::Stream).start {
            store.release(Queue::Stream, receipt.next);
            (self.probing, self.last_progress) = (false, now);
        }
        if receipt.resend {
            self.rewind(now);
        }
    }
}
