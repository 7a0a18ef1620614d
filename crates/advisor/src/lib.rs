//! Advises the regime to run.

mod calm;
mod grpc;
mod learnt;
mod regime;
mod step;

pub use grpc::grpc;
pub use step::{Advisor, State};
