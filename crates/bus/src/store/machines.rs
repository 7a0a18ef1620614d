//! Moves one machine from file to file. Both are of the same chain.

use std::collections::BTreeSet;

use cutwin_api::stream::Batch;
use cutwin_step::{MachineState, Part};
use prost::Message as _;
use serde::de::IgnoredAny;

use super::{Changes, Queue, Store, StoreError};

impl Store {
    /// Those of which it holds anything. One that is new may be only in the journal.
    pub(super) fn machines(&self) -> Result<BTreeSet<String>, StoreError> {
        let mut machines = BTreeSet::new();
        self.for_each_part(|part| {
            machines.insert(part.machine);
            Ok(())
        })?;
        for batch in self.batches(Queue::Journal) {
            machines.extend(batch?.events.into_iter().map(|event| event.machine));
        }
        Ok(machines)
    }

    /// Takes a machine's states, and its events that are still on their way, in place of all that it
    /// had of that machine. With no file to take them `from`, it forgets the machine.
    pub(super) fn replace(&self, machine: &str, from: Option<&Self>) -> Result<(), StoreError> {
        let mut changes = Changes { forgotten: Some(machine.into()), ..Changes::default() };
        if let Some(from) = from {
            changes.parts = from.parts_of(machine)?;
        }
        for queue in [Queue::Stream, Queue::Journal] {
            self.copy_events(queue, |id| id != machine, &mut changes)?;
            if let Some(from) = from {
                from.copy_events(queue, |id| id == machine, &mut changes)?;
            }
            self.release(queue, u64::MAX);
        }
        self.commit(&changes).map(drop)
    }

    /// When the gateway took the last event of the machine that this file knows of.
    pub(super) fn latest_us(&self, machine: &str) -> Result<Option<i64>, StoreError> {
        let mut latest_us = None;
        for part in self.parts_of(machine)?.iter().filter(|part| part.name.is_empty()) {
            let state = rmp_serde::from_slice::<MachineState<IgnoredAny>>(&part.bytes);
            latest_us = latest_us.max(Some(state.map_err(|why| self.unreadable(why))?.taken_us));
        }
        for batch in self.batches(Queue::Journal) {
            let own = batch?.events.into_iter().filter(|event| event.machine == machine);
            latest_us = latest_us.max(own.map(|event| event.taken_us).max());
        }
        Ok(latest_us)
    }

    fn copy_events(
        &self,
        queue: Queue,
        is_wanted: impl Fn(&str) -> bool,
        changes: &mut Changes,
    ) -> Result<(), StoreError> {
        for batch in self.batches(queue) {
            let mut batch = batch?;
            batch.events.retain(|event| is_wanted(&event.machine));
            if !batch.events.is_empty() {
                changes.entries.push((queue, batch.encode_to_vec()));
            }
        }
        Ok(())
    }

    fn parts_of(&self, machine: &str) -> Result<Vec<Part>, StoreError> {
        let mut parts = Vec::new();
        self.for_each_part(|part| {
            if part.machine == machine {
                parts.push(part);
            }
            Ok(())
        })?;
        Ok(parts)
    }

    fn batches(&self, queue: Queue) -> impl Iterator<Item = Result<Batch, StoreError>> {
        let decode = |entry: Vec<u8>| Batch::decode(&*entry).map_err(|why| self.unreadable(why));
        self.entries(queue).map(move |entry| entry.and_then(decode))
    }
}
