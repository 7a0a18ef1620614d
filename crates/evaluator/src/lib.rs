//! Predicts the finish that each tool leaves.

mod grpc;
mod step;

pub use grpc::grpc;
pub use step::{Evaluator, State};
