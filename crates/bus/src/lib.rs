//! The runtime that every service runs on: connect, order, commit, acknowledge.
//!
//! A worker runs one chain of services for one cell. It stores the effects of its input and its
//! outputs in one transaction, and only then acknowledges the input and sends the outputs. So after
//! a crash it either redoes work of which nothing was seen, or resends the very same bytes.

#![allow(clippy::disallowed_methods, reason = "it drives the steps, and times commits and resends")]

mod batches;
mod directory;
mod health;
mod heavy;
mod intake;
mod link;
mod presence;
mod receiver;
mod spool;
mod store;
#[cfg(test)]
mod test_services;
mod worker;

pub use cutwin_step::lock;

pub use directory::{ByCell, Directory};
pub use health::Health;
pub use heavy::heavy;
pub use intake::{Intake, Turn};
pub use link::{Connection, Link, LinkEvent, Message, Objection, Session, UNCONFIRMED_MAX};
pub use presence::Presence;
pub use receiver::Receiver;
pub use spool::Spool;
pub use store::{DataDir, Store, StoreError, Wiring};
pub use worker::{Caller, Handle, Site, Worker, WorkerError};
