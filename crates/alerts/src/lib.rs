//! The board of a machine's open alerts, the words of each alert, and the ways out for them.

mod announcer;
mod board;
mod due;
pub mod instructions;
pub mod sizes;
mod webhook;

pub use announcer::Announcer;
pub use board::{Board, Cause, Correction, Instruction, Open, Posting};
pub use due::Due;
pub use webhook::{OpenAlerts, Webhooks};
