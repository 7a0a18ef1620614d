//! MTConnect: an agent over HTTP, an adapter's socket, and an adapter's log.

mod adapter;
mod agent;
mod assets;
mod data_item;
mod device;
mod discover;
mod error;
mod log;
mod reply;
mod request;
mod settings;
mod shdr;
#[cfg(test)]
mod tests;

pub(super) use self::{adapter::Adapter, settings::AgentSettings};
use self::{agent::Agent, data_item::Units};
pub use self::{
    device::Device,
    discover::discover,
    error::{DocumentError, MtconnectError},
    log::{Log, LogFault},
    request::AgentLogin,
    settings::{DeviceChoice, choice_of},
    shdr::LineError,
};
