//! OPC UA: subscribes to a control's nodes, and writes to it where the plant file allows.

mod client;
mod discover;
mod error;
mod feed_override;
mod journal;
mod nodes;
mod offsets;
pub(crate) mod settings;
mod subscriber;
mod tool_fault;
mod tools;
mod tree;
mod writer;

pub(crate) use self::settings::NAMING;
pub use self::{
    client::Client,
    discover::discover,
    error::OpcUaError,
    settings::{OpcUaSecurity, OpcUaServer},
};
use self::{subscriber::Subscriber, writer::Writer};
