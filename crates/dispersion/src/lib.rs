//! Forecasts each feature's size, and raises the alerts.

mod board;
mod feature;
mod grpc;
mod instructions;
mod rhythm;
mod step;
mod tool;

pub use grpc::grpc;
pub use step::{Dispersion, State};
