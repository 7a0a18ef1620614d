use crate::{
    gauge::GaugeError, json::JsonError, mtconnect::MtconnectError, opcua::OpcUaError,
    sparkplug::PayloadError,
};

/// Why a source must connect again, or cannot use something. `status` shows it as the last error.
#[derive(Debug, thiserror::Error)]
pub enum SourceError {
    #[error(transparent)]
    Mtconnect(#[from] MtconnectError),
    #[error(transparent)]
    OpcUa(#[from] OpcUaError),
    #[error(transparent)]
    Gauge(#[from] GaugeError),
    #[error(transparent)]
    Secret(#[from] cutwin_plant::SecretError),
    #[error(transparent)]
    Access(#[from] cutwin_access::AccessError),
    #[error("{peer} cannot be reached: {why}")]
    Unreachable { peer: &'static str, why: std::io::Error },
    #[error("{peer} does not answer in {protocol}: {why}")]
    OtherProtocol { peer: &'static str, protocol: &'static str, why: String },
    #[error("no control that is known by name was found: {0}")]
    NoControl(String),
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
    #[error("a message on {topic} {why}")]
    NotSparkplug { topic: String, why: PayloadError },
    #[error("a message on {topic} {why}")]
    BadJson { topic: String, why: JsonError },
}

impl SourceError {
    pub(crate) fn is_login_refused(&self) -> bool {
        matches!(
            self,
            Self::OpcUa(OpcUaError::LoginRefused(_))
                | Self::Mtconnect(MtconnectError::LoginRefused(_))
        )
    }
}
