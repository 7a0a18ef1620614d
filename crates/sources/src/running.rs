//! Keeps a task running for each source of the plant file, through edits of that file.

use std::collections::BTreeMap;

use cutwin_access::AccessError;
use cutwin_api::Topics;
use cutwin_bus::{Connection, DataDir};
use cutwin_gateway::Gateways;
use cutwin_plant::{ExternalBroker, Machine, Plant, Source, Timing};
use tokio::task::JoinHandle;

use crate::{KINDS, parting::Parting, port::Port};

/// What any source may need of its process.
pub struct Context {
    pub gateways: Gateways,
    /// To the twin's own broker.
    pub connection: Connection,
    pub topics: Topics,
    pub data_dir: DataDir,
}

/// The sources of this process's machines. They stop when it is dropped.
pub struct Sources {
    context: Context,
    /// By machine, in the order of the plant file.
    running: BTreeMap<String, Vec<Running>>,
}

struct Running {
    terms: Terms,
    task: JoinHandle<()>,
    parting: Parting,
    status: cutwin_gateway::SourceWatch,
}

/// A source goes on through an edit that leaves these as they were.
#[derive(PartialEq)]
struct Terms {
    as_written: String,
    cell: String,
    timing: Timing,
}

impl Context {
    pub(crate) fn connection_to(
        &self,
        broker: Option<&ExternalBroker>,
    ) -> Result<Connection, AccessError> {
        broker.map_or_else(|| Ok(self.connection.clone()), Connection::new)
    }
}

impl Sources {
    pub fn new(context: Context) -> Self {
        Self { context, running: BTreeMap::new() }
    }

    /// Stops the sources that `plant` has changed or dropped, and starts those that are not running.
    pub fn follow(&mut self, plant: &Plant) -> Result<(), AccessError> {
        let mut before = std::mem::take(&mut self.running);
        let mut statuses = BTreeMap::new();
        for machine in plant.machines.values() {
            if machine.sources.is_empty() || !self.context.gateways.serves(&machine.cell) {
                continue;
            }
            let mut old = before.remove(&machine.id).unwrap_or_default();
            let mut sources = Vec::new();
            for source in &machine.sources {
                let terms = Terms {
                    as_written: source.as_written.clone(),
                    cell: machine.cell.clone(),
                    timing: machine.timing,
                };
                match old.iter().position(|running| running.terms == terms) {
                    Some(index) => sources.push(old.swap_remove(index)),
                    None => sources.extend(self.start(machine, source, terms)?),
                }
            }
            statuses
                .insert(machine.id.clone(), sources.iter().map(|one| one.status.clone()).collect());
            self.running.insert(machine.id.clone(), sources);
        }
        self.context.gateways.set_sources(statuses);
        Ok(())
    }

    /// Stops the sources of one cell's machines, or of all, until the next [`Self::follow`].
    pub async fn stop(&mut self, cell: Option<&str>) {
        let mut stopping = Vec::new();
        for sources in self.running.values_mut() {
            stopping.extend(
                sources.extract_if(.., |one| cell.is_none_or(|cell| one.terms.cell == cell)),
            );
        }
        stopping.iter().for_each(|one| one.parting.ask_to_stop());
        for one in &mut stopping {
            // A panic has been logged already.
            drop((&mut one.task).await);
        }
    }

    fn start(
        &self,
        machine: &Machine,
        source: &Source,
        terms: Terms,
    ) -> Result<Option<Running>, AccessError> {
        let Some(kind) = KINDS.iter().find(|kind| kind.source_type.name == source.type_name) else {
            return Ok(None);
        };
        let (port, status) = Port::new(self.context.gateways.clone(), machine, source);
        let parting = port.parting.clone();
        let work = (kind.start)(source, &self.context, machine, port).transpose()?;
        Ok(work.map(|work| Running {
            terms,
            parting: parting.clone(),
            task: tokio::spawn(async move {
                tokio::select! {
                    never = work => match never {},
                    () = parting.over() => {}
                }
            }),
            status,
        }))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.parting.ask_to_stop();
    }
}
