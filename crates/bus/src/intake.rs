//! The head of a worker's chain, which turns messages into events.

use std::{sync::Arc, time::Duration};

use cutwin_plant::Plant;
use cutwin_step::Outputs;

use crate::{Health, Message};

/// What a message may produce. The worker takes `out.events` through the chain.
pub struct Turn<'a> {
    pub out: &'a mut Outputs,
    pub health: &'a Health,
}

/// The gateway is one. A chain that starts at a later service has a [`Receiver`](crate::Receiver).
pub trait Intake: Send + 'static {
    /// Whether the broker must keep its messages while it is away. If not, their sender does.
    const IS_DURABLE: bool;

    fn subscriptions(&self) -> Vec<String>;

    fn receive(&mut self, message: &Message, turn: Turn<'_>);

    /// Called at the start, and after each edit of the plant file.
    fn follow_plant(&mut self, plant: Arc<Plant>, turn: Turn<'_>);

    /// Called four times a second, with how long the broker has been there.
    fn tick(&mut self, _connected_for: Duration, _turn: Turn<'_>) {}

    /// Whether a few tens of milliseconds matter to its input.
    fn is_in_a_hurry(&self) -> bool {
        false
    }

    /// A topic and payload to send once everything received so far is on disk.
    fn receipt(&mut self, _just_connected: bool) -> Option<(String, Vec<u8>)> {
        None
    }
}
