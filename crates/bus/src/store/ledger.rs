use std::{collections::VecDeque, ops::Range};

/// What an entry costs beyond its bytes, so that a limit in bytes also bounds the count.
const ENTRY_OVERHEAD: u64 = 64;

/// Which entries of a queue are still wanted.
#[derive(Debug, Default)]
pub(super) struct Ledger {
    /// Entries from here to `first` are released, but still in the file.
    purged: u64,
    first: u64,
    sizes: VecDeque<u64>,
    bytes: u64,
}

impl Ledger {
    pub(super) fn starting_at(first: u64) -> Self {
        Self { purged: first, first, ..Self::default() }
    }

    pub(super) fn end(&self) -> u64 {
        self.first + self.sizes.len() as u64
    }

    pub(super) fn waiting(&self) -> Range<u64> {
        self.first..self.end()
    }

    pub(super) fn bytes(&self) -> u64 {
        self.bytes
    }

    /// The first entries `among` those, as many as fit in `most_bytes`, and at least one.
    pub(super) fn fitting(&self, among: Range<u64>, most_bytes: u64) -> Range<u64> {
        let start = among.start.clamp(self.first, self.end());
        let mut end = start;
        let mut bytes = 0;
        for size in self.sizes.range((start - self.first) as usize..) {
            bytes += size;
            if end >= among.end || (end > start && bytes > most_bytes) {
                break;
            }
            end += 1;
        }
        start..end
    }

    pub(super) fn push(&mut self, entry: &[u8]) {
        let size = entry.len() as u64 + ENTRY_OVERHEAD;
        self.sizes.push_back(size);
        self.bytes += size;
    }

    pub(super) fn release(&mut self, end: u64) {
        let count = end.clamp(self.first, self.end()) - self.first;
        self.bytes -= self.sizes.drain(..count as usize).sum::<u64>();
        self.first += count;
    }

    /// Releases the oldest entries until the rest fit, and says how many.
    pub(super) fn trim(&mut self, limit_bytes: u64) -> u64 {
        let before = self.first;
        while self.bytes > limit_bytes {
            self.release(self.first + 1);
        }
        self.first - before
    }

    pub(super) fn has_released(&self) -> bool {
        self.purged < self.first
    }

    /// The entries that the caller is now to remove from the file.
    pub(super) fn purge(&mut self) -> Range<u64> {
        std::mem::replace(&mut self.purged, self.first)..self.first
    }
}
