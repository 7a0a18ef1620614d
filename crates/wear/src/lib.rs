//! Steps each tool's wear, force and temperature.

mod drift;
mod grpc;
mod step;
mod stint;
mod tool;
mod trail;

pub use grpc::grpc;
pub use step::{State, Wear};
