//! Finds a machine's state among the cells that this process runs, for answering questions.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use cutwin_plant::{Machine, Operation, Plant};
use cutwin_step::{ServiceState, SharedStates, lock};
use tokio::sync::watch;
use tonic::Status;

/// Something of each running cell. Cells come and go as the plant file is edited.
#[derive(Clone)]
pub struct ByCell<T>(Arc<Mutex<BTreeMap<String, T>>>);

impl<T> Default for ByCell<T> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<T: Clone> ByCell<T> {
    pub fn get(&self, cell: &str) -> Option<T> {
        lock(&self.0).get(cell).cloned()
    }

    pub fn insert(&self, cell: &str, value: T) {
        lock(&self.0).insert(cell.to_owned(), value);
    }

    pub fn remove(&self, cell: &str) {
        lock(&self.0).remove(cell);
    }
}

/// One service's states in this process.
pub struct Directory<S> {
    plant: watch::Receiver<Arc<Plant>>,
    pub cells: ByCell<SharedStates<S>>,
}

impl<S> Clone for Directory<S> {
    fn clone(&self) -> Self {
        Self { plant: self.plant.clone(), cells: self.cells.clone() }
    }
}

impl<S: ServiceState> Directory<S> {
    pub fn new(plant: watch::Receiver<Arc<Plant>>) -> Self {
        Self { plant, cells: ByCell::default() }
    }

    pub fn plant(&self) -> Arc<Plant> {
        self.plant.borrow().clone()
    }

    /// The machine and its cell's states, or NOT_FOUND.
    pub fn find(&self, id: &str) -> Result<(Arc<Machine>, SharedStates<S>), Status> {
        let plant = self.plant();
        let machine = plant.machine(id).map_err(|why| Status::not_found(why.to_string()))?;
        let Some(states) = self.cells.get(&machine.cell) else {
            let cell = &machine.cell;
            return Err(Status::not_found(format!(
                "{id} is in cell {cell}, which this process does not serve"
            )));
        };
        Ok((machine.clone(), states))
    }

    /// Gathers what `read` finds in the state of one machine, or of all if `id` is empty.
    pub fn collect<T, Found: IntoIterator<Item = T>>(
        &self,
        id: &str,
        read: impl Fn(&Machine, &S) -> Found,
    ) -> Result<Vec<T>, Status> {
        if !id.is_empty() {
            let (machine, states) = self.find(id)?;
            return Ok(read_state(&machine, &states, read).into_iter().collect());
        }
        let mut found = Vec::new();
        for machine in self.plant().machines.values() {
            if let Some(states) = self.cells.get(&machine.cell) {
                found.extend(read_state(machine, &states, &read));
            }
        }
        Ok(found)
    }

    /// What `read` finds in the state of the machine that has this tool, with the tool's operation.
    /// That must give the whole cut.
    pub fn of_tool<T>(
        &self,
        id: &str,
        tool: &str,
        read: impl FnOnce(&Machine, &Operation, &S) -> T,
    ) -> Result<(Operation, T), Status> {
        let (machine, states) = self.find(id)?;
        read_state(&machine, &states, |machine, state| {
            let operation =
                machine.named_operation(tool).map_err(|why| Status::not_found(why.to_string()))?;
            operation
                .require_described()
                .map_err(|why| Status::invalid_argument(why.to_string()))?;
            Ok((operation.clone(), read(machine, operation, state)))
        })
    }
}

/// A machine that has not been heard has the default state, under the plant file's set-up.
fn read_state<S: ServiceState, T>(
    planned: &Machine,
    states: &SharedStates<S>,
    read: impl FnOnce(&Machine, &S) -> T,
) -> T {
    match lock(states).get(&planned.id) {
        Some(known) => read(known.running().unwrap_or(planned), &known.state),
        None => read(planned, &S::default()),
    }
}
