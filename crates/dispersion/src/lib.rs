//! Forecasts each feature's size, and decides which alerts to raise.

mod chart;
mod feature;
mod grpc;
mod rhythm;
mod step;
mod tool;

pub use grpc::grpc;
pub use step::{Dispersion, State};
