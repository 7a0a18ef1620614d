//! Follows the numbers that a machine's sender gives its events, and keeps those that come early.

use std::collections::BTreeMap;

use cutwin_api::v1::MachineEvent;
use prost::Message;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

/// Past this, the events that are awaited are given up.
const EARLY_BYTES_MAX: usize = 1 << 20;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Numbering {
    /// The highest that has been used up; 0 before the first.
    last: u64,
    /// The latest time of an event that used one up.
    newest_us: i64,
    /// By number: when each came, and the event, encoded.
    early: BTreeMap<u64, (i64, ByteBuf)>,
    early_bytes: usize,
}

impl Numbering {
    pub(crate) fn last(&self) -> u64 {
        self.last
    }

    /// Uses up an event's number, and says how many before it never came. `time_us` is `None` if it
    /// cannot be true; such an event, and one from the past, prove no loss and no new start.
    pub(crate) fn take(&mut self, sequence: u64, time_us: Option<i64>) -> u64 {
        let is_next = self.last > 0 && sequence.wrapping_sub(1) == self.last;
        let is_later = time_us.is_some_and(|time_us| {
            time_us > self.newest_us || (time_us == self.newest_us && sequence > self.last)
        });
        if sequence == 0 || !(is_next || is_later) {
            return 0;
        }
        let lost = if self.last == 0 { 0 } else { (sequence - 1).saturating_sub(self.last) };
        self.last = sequence;
        self.newest_us = self.newest_us.max(time_us.unwrap_or(0));
        lost
    }

    /// Keeps an event whose number has not yet come up; true if it was not already kept. Any other
    /// is given back.
    pub(crate) fn keep_if_early(&mut self, event: &MachineEvent, now_us: i64) -> Option<bool> {
        if self.last == 0 || event.sequence.saturating_sub(1) <= self.last {
            return None;
        }
        let is_new = !self.early.contains_key(&event.sequence);
        if is_new {
            self.early_bytes += event.encoded_len();
            self.early.insert(event.sequence, (now_us, ByteBuf::from(event.encode_to_vec())));
        }
        Some(is_new)
    }

    pub(crate) fn is_waiting(&self) -> bool {
        !self.early.is_empty()
    }

    /// The sender has begun to count anew, so nothing more of the last count will come.
    pub(crate) fn starts_anew(&self, event: &MachineEvent) -> bool {
        (1..=self.last).contains(&event.sequence) && event.time_us > self.newest_us
    }

    /// The first event that is kept, if its turn has come, or it came by `given_up_us`.
    pub(crate) fn release(&mut self, given_up_us: i64) -> Option<MachineEvent> {
        let first = self.early.first_entry()?;
        let is_due = *first.key() - 1 <= self.last
            || first.get().0 <= given_up_us
            || self.early_bytes > EARLY_BYTES_MAX;
        let (_, bytes) = is_due.then(|| first.remove())?;
        self.early_bytes = self.early_bytes.saturating_sub(bytes.len());
        MachineEvent::decode(bytes.as_slice()).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each event is its number and its time.
    fn lost<const N: usize>(events: [(u64, Option<i64>); N]) -> [u64; N] {
        let mut numbering = Numbering::default();
        events.map(|(sequence, time_us)| numbering.take(sequence, time_us))
    }

    #[test]
    fn only_a_hole_in_one_count_is_a_loss() {
        let at = Some;
        assert_eq!(lost([(70, at(1)), (71, at(2)), (75, at(3))]), [0, 0, 3]);
        assert_eq!(lost([(70, at(1)), (1, at(2)), (70, at(1)), (2, at(3))]), [0; 4], "a new count");
        assert_eq!(lost([(1, at(1)), (2, at(2)), (1, at(1)), (3, at(3))]), [0; 4], "a repeat");
        assert_eq!(
            lost([(1, at(1)), (2, None), (u64::MAX, None), (3, at(2))]),
            [0; 4],
            "wrong dates"
        );
        assert_eq!(lost([(u64::MAX, at(1)), (0, at(2)), (1, at(3))]), [0; 3]);
    }
}
