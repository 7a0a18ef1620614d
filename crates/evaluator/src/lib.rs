//! Predicts the finish that each tool leaves, and listens for chatter.

mod grpc;
mod step;
mod tool;
mod vibration;

pub use grpc::grpc;
pub use step::{Evaluator, State};
