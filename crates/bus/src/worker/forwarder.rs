//! Sends the stream, each batch until the next service says that it has stored it. The broker's
//! word is not enough: a broker may restart, or drop what it holds for an absent subscriber.

use std::{collections::VecDeque, time::Duration};

use cutwin_api::stream::{Delivery, Receipt};
use prost::Message;
use tokio::time::Instant;

use crate::{
    batches::BATCH_BYTES,
    store::{Queue, Store, StoreError},
};

/// How many deliveries may be on their way. What has to wait goes out in fewer, larger ones.
const WINDOW: usize = 12;
/// With no receipt for this long, deliveries are taken to be lost.
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(crate) struct Forwarder {
    run: i64,
    /// Batches from this one on are held back, so that several go together.
    held_from: u64,
    /// Where each delivery that is on its way ends.
    sent: VecDeque<u64>,
    /// Nothing has been heard of late, so only one delivery is sent.
    probing: bool,
    last_progress: Instant,
}

impl Forwarder {
    pub(crate) fn new(run: i64, now: Instant) -> Self {
        Self { run, held_from: 0, sent: VecDeque::new(), probing: false, last_progress: now }
    }

    pub(crate) fn rewind(&mut self) {
        self.sent.clear();
        self.probing = false;
    }

    /// Nothing that is stored by now is held back any longer.
    pub(crate) fn let_go(&mut self, store: &Store) {
        self.held_from = store.waiting(Queue::Stream).end;
    }

    /// Gives each delivery that is due to `send`, until that refuses one.
    pub(crate) fn pump(
        &mut self,
        store: &Store,
        now: Instant,
        mut send: impl FnMut(Vec<u8>) -> bool,
    ) -> Result<(), StoreError> {
        let oldest = store.waiting(Queue::Stream).start;
        self.sent.retain(|end| *end > oldest);
        if !self.sent.is_empty() && now.duration_since(self.last_progress) >= PATIENCE {
            self.sent.clear();
            self.probing = true;
        }
        if self.sent.is_empty() {
            self.last_progress = now;
        }
        while self.sent.len() < if self.probing { 1 } else { WINDOW } {
            let next = self.sent.back().copied().unwrap_or(oldest);
            // Batches end to end are one batch, in protobuf.
            let (numbers, batch) = store.read(Queue::Stream, next..self.held_from, BATCH_BYTES)?;
            let first = numbers.start;
            let end = numbers.end;
            let delivery =
                Delivery { run: self.run, first, end, oldest: self.sent.is_empty(), batch };
            if first == end || !send(delivery.encode_to_vec()) {
                break;
            }
            self.sent.push_back(end);
        }
        Ok(())
    }

    pub(crate) fn receipt(&mut self, receipt: Receipt, store: &Store, now: Instant) {
        if receipt.run == self.run && receipt.next > store.waiting(Queue::Stream).start {
            store.release(Queue::Stream, receipt.next);
            self.probing = false;
            self.last_progress = now;
        }
        if receipt.resend {
            self.rewind();
        }
    }
}
