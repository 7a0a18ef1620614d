//! MTConnect: an agent over HTTP, an adapter's socket, and an adapter's log.

mod adapter;
mod agent;
mod data_item;
mod device;
mod discover;
mod log;
mod reply;
mod shdr;
#[cfg(test)]
mod tests;
mod xml;

use self::data_item::Units;
pub(super) use self::{adapter::Adapter, agent::Agent};
pub use self::{
    device::Device,
    discover::discover,
    log::{Log, LogFault},
    shdr::LineError,
};
