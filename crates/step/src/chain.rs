//! Consecutive services of one cell, with their states.

use std::{collections::BTreeSet, sync::Arc};

use cutwin_api::{Publication, Stage};
use cutwin_plant::{Machine, Plant, SetUp};

use crate::{
    Counts, Event, Format, Outputs, Part, Service, ServiceState, SharedStates, StateError,
    follower::{Follower, Steps},
    stored::Stored,
};

pub struct Chain {
    plant: Arc<Plant>,
    cell: String,
    /// Those of the followers, and the gateway's if it is in the chain.
    states: Vec<(Stage, Box<dyn Stored>)>,
    followers: Vec<(Stage, Box<dyn Steps>)>,
}

impl Chain {
    /// A chain with no service yet.
    pub fn new(plant: Arc<Plant>, cell: &str) -> Self {
        Self { plant, cell: cell.to_owned(), states: Vec::new(), followers: Vec::new() }
    }

    /// Keeps the states of the service that makes the events.
    pub fn add_head<S: ServiceState>(&mut self) {
        self.states.push((S::STAGE, Box::new(SharedStates::<S>::default())));
    }

    pub fn add<S: Service>(&mut self, service: S) {
        let states = SharedStates::<S::State>::default();
        self.states.push((S::State::STAGE, Box::new(states.clone())));
        self.followers.push((S::State::STAGE, Box::new(Follower::new(service, states))));
    }

    /// `None` if that service is not in the chain.
    pub fn states<S: ServiceState>(&self) -> Option<SharedStates<S>> {
        self.states.iter().find_map(|(_, states)| states.as_any().downcast_ref().cloned())
    }

    /// The plant file serves only for a machine whose log has given no set-up.
    pub fn set_plant(&mut self, plant: Arc<Plant>) {
        self.plant = plant;
    }

    pub fn has_followers(&self) -> bool {
        !self.followers.is_empty()
    }

    /// Takes an event through every follower. False if one of them had it before.
    pub fn step(&mut self, event: &mut Event, out: &mut Outputs) -> bool {
        self.step_after(Stage::Gateway, event, out)
    }

    /// The same for an event that has already been through `done`.
    pub fn step_after(&mut self, done: Stage, event: &mut Event, out: &mut Outputs) -> bool {
        let planned = |id: &str| planned(&self.plant, &self.cell, id);
        let mut remaining = self.followers.iter_mut().filter(|(stage, _)| *stage > done);
        remaining.all(|(_, follower)| follower.step(event, &planned, out))
    }

    /// Adds the retained message of each tool that has changed since this was last called.
    pub fn take_reports(&mut self, out: &mut Outputs) {
        for (_, follower) in &mut self.followers {
            follower.take_reports(&mut out.publications);
        }
    }

    pub fn retained(&self) -> Vec<Publication> {
        let mut publications = Vec::new();
        for (_, follower) in &self.followers {
            follower.retained(&|id| planned(&self.plant, &self.cell, id), &mut publications);
        }
        publications
    }

    pub fn take_counts(&mut self) -> impl Iterator<Item = (Stage, Counts)> {
        self.followers.iter_mut().map(|(stage, follower)| (*stage, follower.take_counts()))
    }

    /// Whether it has the state of a machine that is not retired.
    pub fn has_machines(&self) -> bool {
        let mut machines = self.states.iter().flat_map(|(_, states)| states.machines());
        machines.any(|(_, is_retired)| !is_retired)
    }

    /// A part of a service that is not in the chain is passed over.
    pub fn load(&self, format: Format, part: &Part) -> Result<(), StateError> {
        let Some((_, states)) = self.states.iter().find(|(stage, _)| *stage == part.stage) else {
            return Ok(());
        };
        let heir = self.plant.heir_of(&part.machine).cloned();
        let machine = heir.unwrap_or_else(|| planned(&self.plant, &self.cell, &part.machine));
        states.load(format, part, &machine)
    }

    /// Tells one service's states that they have come from a backup.
    pub fn note_restore(&self, restored: Stage) {
        for (_, states) in self.states.iter().filter(|(stage, _)| *stage == restored) {
            states.note_restore();
        }
    }

    /// The head's states that have changed. They are in no journal, so each commit stores them.
    pub fn save_head(&self, parts: &mut Vec<Part>) -> Result<(), StateError> {
        for (_, states) in &self.states {
            for machine in states.take_changed() {
                states.save(&machine, false, parts)?;
            }
        }
        Ok(())
    }

    /// Every follower's state of one machine. They must be stored together: after a crash, an
    /// event that one follower has had is not given to those after it.
    pub fn save_followers(&self, machine: &str, parts: &mut Vec<Part>) -> Result<(), StateError> {
        let heads = self.states.len() - self.followers.len();
        self.states[heads..].iter().try_for_each(|(_, states)| states.save(machine, false, parts))
    }

    /// All that one service holds, for another file.
    pub fn save_whole(&self, wanted: Stage) -> Result<Vec<Part>, StateError> {
        let mut parts = Vec::new();
        for (_, states) in self.states.iter().filter(|(stage, _)| *stage == wanted) {
            let machines: BTreeSet<String> =
                states.machines().into_iter().map(|(id, _)| id).collect();
            for machine in machines {
                states.save(&machine, true, &mut parts)?;
            }
        }
        Ok(parts)
    }
}

/// A machine that the plant file lacks has no operations.
fn planned(plant: &Plant, cell: &str, id: &str) -> Arc<Machine> {
    plant.machines.get(id).cloned().unwrap_or_else(|| {
        let bare = SetUp { cell: cell.to_owned(), ..SetUp::default() };
        Arc::new(Machine::from_set_up(id, &bare))
    })
}
