//! Steps each tool's wear, force and temperature.

mod drift;
mod format_1;
mod grpc;
mod step;
mod stint;
mod tool;
mod trail;
mod work;

pub use grpc::grpc;
pub use step::{State, Wear};
