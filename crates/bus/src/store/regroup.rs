//! Writes one chain's state file from the files that hold its services' states now.
//!
//! This is how services are joined, how they are split, and how format 1 is migrated. Files that
//! are joined may stand at different events, so what waits between them is stepped first.

use std::{collections::BTreeMap, path::Path, sync::Arc};

use cutwin_api::{Stage, Stages};
use cutwin_plant::Plant;
use cutwin_step::{Chain, Format, Outputs, wire};

use super::{Changes, Entry, Header, Identity, Queue, Store, StoreError};
use crate::batches::{Batches, store_outputs};

/// Queues may be far larger than memory, so they are written in pieces of about this size.
const PIECE_BYTES: usize = 8 << 20;

/// What is needed to step stored events while no worker runs.
#[derive(Clone)]
pub struct Wiring {
    pub plant: Arc<Plant>,
    /// Makes the chain of these services for a cell, with no state yet.
    pub chain: fn(&Arc<Plant>, &str, Stages) -> Chain,
    /// A service may start with no history, though it once had some.
    pub afresh: bool,
}

/// The new file, while it is written.
struct Draft {
    store: Store,
    entries: Vec<Entry>,
    bytes: usize,
}

/// `sources` has the file of each service that has any history. None of them is changed.
pub(super) fn write(
    path: &Path,
    cell: &str,
    stages: Stages,
    generation: u64,
    sources: &BTreeMap<Stage, &Store>,
    wiring: &Wiring,
) -> Result<(), StoreError> {
    let identity =
        |stage| sources.get(&stage).map_or_else(Identity::fresh, |old| old.identity(stage));
    let identities = stages.iter().map(|stage| (stage, identity(stage))).collect();
    let header =
        Header { format: Format::Two, cell: cell.to_owned(), stages, generation, identities };
    let mut draft = Draft { store: Store::create(path, header)?, entries: Vec::new(), bytes: 0 };
    let mut chain = (wiring.chain)(&wiring.plant, cell, stages);

    for (stage, source) in sources {
        take_states(source, *stage, &chain, wiring)?;
        for queue in Queue::all_of(source.stages()) {
            let is_within_chain = queue == Queue::Stream && *stage != stages.last();
            if queue.owner(source.stages()) == Some(*stage) && !is_within_chain {
                source.entries(queue).try_for_each(|entry| draft.add((queue, entry?)))?;
            }
        }
    }
    // The last first, since what waits further down the chain is older.
    for (stage, source) in sources.iter().rev() {
        if *stage == source.stages().last() && *stage != stages.last() {
            catch_up(source, &mut chain, wiring.plant.stage_after(stages).is_some(), &mut draft)?;
        }
    }
    let mut parts = Vec::new();
    for stage in stages.iter() {
        parts.extend(chain.save_whole(stage).map_err(|why| draft.store.unwritable(why))?);
    }
    draft.store.commit(&Changes { parts, entries: draft.entries, ..Changes::default() })?;
    if sources.values().any(|source| source.header.format == Format::One) {
        tracing::info!(
            "{stages} of cell {cell} now has format 2; the old files are kept as *.format-1"
        );
    }
    Ok(())
}

/// Gives `chain` one service's states, as of the end of the source's journal.
fn take_states(
    source: &Store,
    stage: Stage,
    chain: &Chain,
    wiring: &Wiring,
) -> Result<(), StoreError> {
    let so_far = Stages::new(source.stages().first(), stage);
    let mut own = (wiring.chain)(&wiring.plant, &source.header.cell, so_far);
    source.load(&mut own)?;
    for part in own.save_whole(stage).map_err(|why| source.unreadable(why))? {
        chain.load(Format::Two, &part).map_err(|why| source.unreadable(why))?;
    }
    Ok(())
}

/// Steps the events that the source's last service had not yet handed on.
fn catch_up(
    source: &Store,
    chain: &mut Chain,
    is_forwarded: bool,
    draft: &mut Draft,
) -> Result<(), StoreError> {
    for batch in source.entries(Queue::Stream) {
        let mut out = Outputs::default();
        let mut onward = Batches::default();
        for mut event in wire::decode(&batch?).map_err(|why| source.unreadable(why))? {
            if chain.step_after(source.stages().last(), &mut event, &mut out) && is_forwarded {
                onward.add(&event);
            }
        }
        let mut entries: Vec<Entry> = onward.into_entries(Queue::Stream).collect();
        store_outputs(&mut out, &mut entries);
        entries.into_iter().try_for_each(|entry| draft.add(entry))?;
    }
    Ok(())
}

impl Draft {
    fn add(&mut self, entry: Entry) -> Result<(), StoreError> {
        // The worker applies the real limit, and counts what it drops.
        self.store.limit(entry.0, u64::MAX);
        self.bytes += entry.1.len();
        self.entries.push(entry);
        if self.bytes >= PIECE_BYTES {
            self.bytes = 0;
            let entries = std::mem::take(&mut self.entries);
            self.store.commit(&Changes { entries, ..Changes::default() })?;
        }
        Ok(())
    }
}
