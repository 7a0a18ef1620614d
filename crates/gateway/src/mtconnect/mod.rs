//! Reads an MTConnect adapter's log as a machine's events.

mod device;
mod sampler;
mod shdr;
#[cfg(test)]
mod tests;

pub use device::{Device, DeviceError};
pub use sampler::Sampler;
