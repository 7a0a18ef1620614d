//! What a service gives the runtime.

use cutwin_api::{Publication, Stage, stream::Event};
use cutwin_plant::Machine;
use serde::{Serialize, de::DeserializeOwned};

use crate::{Health, Message, States};

/// What steps produce. The runtime stores it, then sends it.
#[derive(Debug, Default)]
pub struct Outputs {
    /// For the next service.
    pub events: Vec<Event>,
    /// For outsiders.
    pub publications: Vec<Publication>,
    /// For outsiders, and of use only now: sent before anything is stored, and never again.
    pub fleeting: Vec<Publication>,
    /// Lines for the service's own [`Spool`](crate::Spool).
    pub spool: String,
}

/// A service that follows another in the stream.
pub trait Service: Send + Sync + 'static {
    const STAGE: Stage;

    /// All that is remembered of one machine. It is stored by field name: a new field needs a
    /// default, and any other change needs a migration.
    type State: Default + Serialize + DeserializeOwned + Send + Sync + 'static;

    /// Adds this service's findings to `event`. It reads no clock and does no I/O.
    fn step(
        &self,
        machine: &Machine,
        state: &mut Self::State,
        event: &mut Event,
        out: &mut Outputs,
    );

    /// The retained messages to restore on a broker that may have lost them.
    fn retained(&self, _machine: &Machine, _state: &Self::State) -> Vec<Publication> {
        Vec::new()
    }
}

/// What a message may change.
pub struct Turn<'a, S> {
    pub states: &'a mut States<S>,
    pub out: &'a mut Outputs,
    pub health: &'a Health,
}

/// Turns a cell's messages into steps. The gateway has its own; the rest use a
/// [`Follower`](crate::Follower).
pub trait Intake: Send + 'static {
    const STAGE: Stage;
    /// Whether the broker must keep messages while the worker is away.
    const DURABLE: bool;

    type State: Default + Serialize + DeserializeOwned + Send + Sync + 'static;
    /// For a caller in this process, once the message's effects are on disk.
    type Reply: Send + 'static;

    fn subscriptions(&self) -> Vec<String>;

    fn receive(&mut self, message: &Message, turn: Turn<'_, Self::State>) -> Self::Reply;

    /// Whether a few tens of milliseconds matter to its input.
    fn is_in_a_hurry(&self) -> bool {
        false
    }

    /// A topic and payload to send now that everything received is on disk.
    fn receipt(&mut self, _just_connected: bool) -> Option<(String, Vec<u8>)> {
        None
    }

    fn retained(&self, _states: &States<Self::State>) -> Vec<Publication> {
        Vec::new()
    }
}
