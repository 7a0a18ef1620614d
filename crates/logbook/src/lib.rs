//! Keeps each machine's recent past for the console, so that it needs no database.
//!
//! The [`Scribe`] runs in the advisor's step, the last that every plant has. What it writes goes by way
//! of that service's spool into one file for each cell.

mod book;
mod grpc;
mod keeper;
mod record;
mod scribe;
mod trail;

pub use self::{
    grpc::grpc,
    keeper::Logbooks,
    record::{Deed, EndedEdge, Entry, Record, Report, standing},
    scribe::Scribe,
};
