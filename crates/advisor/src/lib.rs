//! Advises the regime to run.

mod grpc;
mod learnt;
mod plan;
mod step;

pub use grpc::grpc;
pub use plan::plan;
pub use step::{Advisor, State};
