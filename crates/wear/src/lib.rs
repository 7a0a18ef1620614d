//! Steps each tool's wear, force and temperature.

mod grpc;
mod step;
mod trail;

pub use grpc::grpc;
pub use step::{State, Wear};
