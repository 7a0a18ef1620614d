//! Advises the feed to run.

mod grpc;
mod step;

pub use grpc::grpc;
pub use step::{Advisor, State};
