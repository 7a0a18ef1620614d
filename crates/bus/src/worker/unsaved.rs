//! Decides when the followers' states are stored.
//!
//! They are large and change every second. So a worker stores the events that it has stepped, in
//! its journal, and each machine's states only now and then. After a crash it steps them again.

use std::{
    collections::{HashSet, VecDeque},
    time::Duration,
};

use cutwin_step::Event;
use tokio::time::Instant;

const SAVE_AFTER: Duration = Duration::from_secs(30);
/// A journal that is longer would slow a start and swell the file, so its states are saved sooner.
const JOURNAL_BYTES: u64 = 1 << 20;

#[derive(Debug)]
struct Waiting {
    machine: String,
    since: Instant,
    /// The journal holds what has changed, from this entry on.
    entry: u64,
}

/// The machines whose states differ from those on disk.
#[derive(Debug, Default)]
pub(super) struct Unsaved {
    /// The one that has waited longest first.
    waiting: VecDeque<Waiting>,
    machines: HashSet<String>,
    /// What changes a state from now on goes into this entry of the journal, or a later one.
    pub(super) next_entry: u64,
    /// Two machines' states must be stored in one commit.
    has_rename: bool,
}

impl Unsaved {
    pub(super) fn note_event(&mut self, event: &Event) {
        self.note(&event.machine);
        if let Some(old) = event.renames() {
            self.note(old);
            self.has_rename = true;
        }
    }

    pub(super) fn note(&mut self, machine: &str) {
        if !self.machines.contains(machine) {
            self.machines.insert(machine.to_owned());
            let machine = machine.to_owned();
            self.waiting.push_back(Waiting {
                machine,
                since: Instant::now(),
                entry: self.next_entry,
            });
        }
    }

    /// The machines that the next commit should store. With `is_last`, that is all.
    pub(super) fn take_due(&mut self, journal_bytes: u64, is_last: bool) -> Vec<String> {
        // A few at a time, so that no commit is slow.
        let few = 8 + self.waiting.len() / 64;
        let excess = journal_bytes / JOURNAL_BYTES;
        let count = if is_last || std::mem::take(&mut self.has_rename) {
            self.waiting.len()
        } else if excess > 0 {
            few * excess.min(1000).pow(2) as usize
        } else {
            self.waiting
                .iter()
                .take(few)
                .take_while(|one| one.since.elapsed() >= SAVE_AFTER)
                .count()
        };
        let count = count.min(self.waiting.len());
        let due: Vec<String> = self.waiting.drain(..count).map(|one| one.machine).collect();
        for machine in &due {
            self.machines.remove(machine);
        }
        due
    }

    /// The journal's entries before this one are all in stored states.
    pub(super) fn first_needed_entry(&self) -> u64 {
        self.waiting.front().map_or(self.next_entry, |first| first.entry)
    }
}
