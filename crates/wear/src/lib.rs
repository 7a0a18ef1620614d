//! Steps each tool's wear, force and temperature.

mod custom;
mod drift;
mod family;
mod format_1;
mod grpc;
mod life;
mod step;
mod stint;
mod tool;
mod trail;
mod work;

pub use grpc::grpc;
pub use step::{State, Wear};
