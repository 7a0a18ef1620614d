//! What a service is.

use cutwin_api::{Publication, Stage};
use cutwin_plant::Machine;
use serde::{Serialize, de::DeserializeOwned};

use crate::{Alert, Event, SetUpChange, SideState};

/// What steps produce. The runtime stores it, then sends it.
#[derive(Debug, Default)]
pub struct Outputs {
    /// For the chain, or from it.
    pub events: Vec<Event>,
    /// For outsiders. A retained one with no text removes its topic.
    pub publications: Vec<Publication>,
    /// For outsiders, and of use only now: sent before anything is stored, and never again.
    pub fleeting: Vec<Publication>,
    /// For those who watch alerts over gRPC.
    pub alerts: Vec<Alert>,
    spools: [String; Stage::ALL.len()],
}

impl Outputs {
    /// Lines that wait on disk for a service's own peer, such as a database.
    pub fn spool(&mut self, stage: Stage) -> &mut String {
        &mut self.spools[stage as usize]
    }
}

/// All that one service remembers of one machine. It is stored by field name: a new field needs a
/// default, and any other change needs a new format and a migration.
pub trait ServiceState: Default + Serialize + DeserializeOwned + Send + 'static {
    const STAGE: Stage;

    /// The state as format 1 stored it.
    type Format1: DeserializeOwned;
    /// Format 1 does not say whose state it is, so a field that only this service had shows it.
    const FORMAT_1_FIELD: &str;

    /// Format 1 stored no set-up, so `machine` is that of the plant file in use.
    fn upgrade(old: Self::Format1, machine: &Machine) -> Self;

    /// Carries the state over to a new set-up, or to a new name of the machine.
    fn change_set_up(&mut self, change: &SetUpChange<'_>);

    /// The state has come from a backup, so things have happened that it does not know of.
    fn note_restore(&mut self) {}

    fn side_state(&mut self) -> Option<&mut SideState> {
        None
    }
}

/// A service that follows the gateway in the chain.
pub trait Service: Send + 'static {
    type State: ServiceState;

    /// Whether [`Self::report`] gives anything.
    const REPORTS_TOOLS: bool = false;

    /// Adds this service's findings to `event`. It reads no clock and does no I/O. `machine` has the
    /// set-up that the log last gave it, and the operations of the event's program.
    fn step(
        &self,
        machine: &Machine,
        state: &mut Self::State,
        event: &mut Event,
        out: &mut Outputs,
    );

    /// The retained message on a tool that an event has touched. It changes with every window, so it
    /// is asked for only when it is about to be sent.
    fn report(&self, _machine: &Machine, _state: &Self::State, _tool: &str) -> Option<Publication> {
        None
    }

    /// Every retained message, for a broker that may have lost them.
    fn retained(&self, _machine: &Machine, _state: &Self::State) -> Vec<Publication> {
        Vec::new()
    }
}
