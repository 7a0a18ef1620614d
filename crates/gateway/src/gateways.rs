//! The gateways of one process, as its sources and its gRPC server reach them.

#![allow(clippy::disallowed_methods, reason = "what arrives is dated here")]

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use cutwin_api::{
    time,
    v1::{BatchOutcome, EventBatch, MachineEvent, MachineLink, SourceStatus},
};
use cutwin_bus::{ByCell, Caller, Directory};
use cutwin_plant::Machine;
use cutwin_step::{SharedStates, lock};
use tokio::sync::{broadcast, watch};
use tonic::Status;

use crate::{Gateway, State};

/// How far behind a watcher of events may fall.
const WATCHER_BACKLOG: usize = 1024;

pub type SourceWatch = watch::Receiver<SourceStatus>;

/// What a source has read.
pub struct SourceBatch {
    pub machine: String,
    pub events: Vec<MachineEvent>,
    /// What the source must remember, by name. It is stored with the events.
    pub cursors: Vec<(String, Vec<u8>)>,
}

#[derive(Clone)]
pub struct Gateways {
    pub directory: Directory<State>,
    pub callers: ByCell<Caller<Gateway>>,
    /// By machine.
    sources: Arc<Mutex<BTreeMap<String, Vec<SourceWatch>>>>,
    pub(crate) tap: broadcast::Sender<EventBatch>,
}

impl Gateways {
    pub fn new(directory: Directory<State>) -> Self {
        let tap = broadcast::Sender::new(WATCHER_BACKLOG);
        Self { directory, callers: ByCell::default(), sources: Arc::default(), tap }
    }

    /// The head of a cell's chain.
    pub fn gateway(&self, cell: &str, states: SharedStates<State>) -> Gateway {
        Gateway::new(self.directory.plant(), cell, states, self.tap.clone())
    }

    pub fn serves(&self, cell: &str) -> bool {
        self.callers.get(cell).is_some()
    }

    pub fn set_sources(&self, sources: BTreeMap<String, Vec<SourceWatch>>) {
        *lock(&self.sources) = sources;
    }

    /// Waits until the batch is on disk. `None` if its gateway is stopping.
    pub async fn deliver(&self, batch: SourceBatch) -> Option<BatchOutcome> {
        let caller = self.caller(&batch.machine).ok()?;
        caller.call(|gateway, turn| gateway.take_sourced(batch, turn)).await?
    }

    /// The last cursor that was stored under this name.
    pub fn cursor(&self, machine: &str, source: &str) -> Option<Vec<u8>> {
        let read = |_: &_, state: &State| state.side_state.get(source).map(<[u8]>::to_vec);
        self.directory.collect(machine, read).ok()?.pop()
    }

    /// As the plant file has it now.
    pub fn machine(&self, id: &str) -> Option<Arc<Machine>> {
        self.directory.find(id).ok().map(|(machine, _)| machine)
    }

    /// With all that has been learnt of it, and the program that it is on.
    pub fn completed_machine(&self, id: &str) -> Option<(Arc<Machine>, String)> {
        let read =
            |machine: &Machine, state: &State| [(state.completed(machine), state.program().into())];
        self.directory.collect(id, read).ok()?.pop()
    }

    pub fn link(&self, machine: &str) -> Option<MachineLink> {
        self.links(machine).ok()?.pop()
    }

    /// Of one machine, or of all if `machine` is empty.
    pub(crate) fn links(&self, machine: &str) -> Result<Vec<MachineLink>, Status> {
        let now_us = time::now_us();
        let mut links =
            self.directory.collect(machine, |machine, state| [state.link(machine, now_us)])?;
        let sources = lock(&self.sources);
        for link in &mut links {
            let own = sources.get(&link.machine).into_iter().flatten();
            link.sources = own.map(|status| status.borrow().clone()).collect();
        }
        Ok(links)
    }

    pub(crate) fn caller(&self, machine: &str) -> Result<Caller<Gateway>, Status> {
        let (machine, _) = self.directory.find(machine)?;
        self.callers.get(&machine.cell).ok_or_else(stopping)
    }
}

pub(crate) fn stopping() -> Status {
    Status::unavailable("the gateway is stopping; send the batch again")
}
