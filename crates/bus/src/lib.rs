//! The runtime that every service runs on: connect, order, commit, acknowledge.
//!
//! A worker is one service for one cell. It stores its new state and its outputs in one
//! transaction, and only then acknowledges its inputs and sends the outputs. So after a crash it
//! either redoes work of which nothing was seen, or resends the very same bytes.

mod directory;
mod embedded;
mod follower;
mod health;
mod heavy;
mod link;
mod outbox;
mod presence;
mod service;
mod spool;
mod states;
mod store;
mod worker;

pub use directory::Directory;
pub use embedded::{EmbeddedError, start_embedded_broker};
pub use follower::Follower;
pub use health::Health;
pub use heavy::heavy;
pub use link::{Connection, Link, LinkEvent, Message, Session, UNCONFIRMED_MAX};
pub use presence::Presence;
pub use service::{Intake, Outputs, Service, Turn};
pub use spool::Spool;
pub use states::{Numbered, States};
pub use store::StoreError;
pub use worker::{Handle, Site, Worker};
