use crate::{gauge::GaugeError, json::JsonError, mtconnect::MtconnectError, opcua::OpcUaError};

/// Why a source must connect again, or cannot use something. `status` shows it as the last error.
#[derive(Debug, thiserror::Error)]
pub enum SourceError {
    #[error(transparent)]
    Mtconnect(#[from] MtconnectError),
    #[error(transparent)]
    OpcUa(#[from] OpcUaError),
    #[error(transparent)]
    Gauge(#[from] GaugeError),
    #[error("{peer} has been silent for {seconds} s")]
    Silent { peer: &'static str, seconds: u64 },
    #[error("its stored place cannot be read: {why}")]
    UnreadableCursor { why: rmp_serde::decode::Error },
    #[error("the gateway is stopping")]
    Stopping,
    #[error("its place cannot be stored: {0}")]
    UnwritableCursor(rmp_serde::encode::Error),
    #[error("the broker at {broker} cannot be reached, or refuses the login")]
    NoBroker { broker: String },
    #[error("a message on {topic} has {size} bytes, and the limit is {limit}")]
    LargeMessage { topic: String, size: usize, limit: usize },
    #[error("a message on {topic} is not Sparkplug B: {why}")]
    NotSparkplug { topic: String, why: String },
    #[error("a message on {topic} {why}")]
    BadJson { topic: String, why: JsonError },
}
