//! Writes the twin's history to InfluxDB, by way of a spool on disk.

mod alerts;
mod client;
mod grpc;
mod health;
mod line;
mod place;
mod step;
mod summary;
mod totals;
mod writer;

pub use client::Client;
pub use grpc::grpc;
pub use health::record_health;
pub use step::{Historian, State};
pub use writer::{Progress, Writer};
