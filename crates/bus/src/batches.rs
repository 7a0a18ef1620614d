//! Cuts what steps have produced into entries of the state file's queues.

use cutwin_api::{Publication, Stage};
use cutwin_step::{Event, Outputs, wire};

use crate::store::{Entry, Queue};

/// With the event that fills it, an entry of a queue still fits a page of 64 KiB. The state file
/// rounds pages up to a power of two.
pub(crate) const BATCH_BYTES: usize = 60 << 10;

/// Encoded events.
#[derive(Debug, Default)]
pub(crate) struct Batches(Vec<Vec<u8>>);

impl Batches {
    pub(crate) fn add(&mut self, event: &Event) {
        if self.0.last().is_none_or(|batch| batch.len() >= BATCH_BYTES) {
            self.0.push(Vec::new());
        }
        if let Some(batch) = self.0.last_mut() {
            wire::append(event, batch);
        }
    }

    /// An upper bound.
    pub(crate) fn bytes(&self) -> usize {
        self.0.len() * BATCH_BYTES
    }

    pub(crate) fn into_entries(self, queue: Queue) -> impl Iterator<Item = Entry> {
        self.0.into_iter().map(move |batch| (queue, batch))
    }
}

/// Moves what must outlast a crash from `out` to `entries`, and returns the retained messages.
/// Those are not stored, since each connection states them anew. Their removal is.
pub(crate) fn store_outputs(out: &mut Outputs, entries: &mut Vec<Entry>) -> Vec<Publication> {
    let mut retained = Vec::new();
    for publication in out.publications.drain(..) {
        if !publication.retain || publication.json.is_empty() {
            // Text into memory cannot fail.
            let entry = rmp_serde::to_vec_named(&publication).unwrap_or_default();
            entries.push((Queue::Publications, entry));
        }
        if publication.retain {
            retained.push(publication);
        }
    }
    for stage in Stage::ALL {
        let text = std::mem::take(out.spool(stage));
        let mut lines = text.as_bytes();
        while !lines.is_empty() {
            let to_line_end = lines.iter().skip(BATCH_BYTES).position(|byte| *byte == b'\n');
            let length = to_line_end.map_or(lines.len(), |more| BATCH_BYTES + more + 1);
            entries.push((Queue::Spool(stage), lines[..length].into()));
            lines = &lines[length..];
        }
    }
    retained
}
