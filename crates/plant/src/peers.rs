//! The programs that the twin talks to: the broker and InfluxDB.

use std::{
    fmt,
    net::{Ipv4Addr, SocketAddr},
};

use url::Url;

use crate::{Secret, TlsFiles};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Broker {
    Embedded { listen: SocketAddr, is_anonymous: bool },
    External(ExternalBroker),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ExternalBroker {
    /// At least one. A client uses whichever answers.
    pub nodes: Vec<BrokerAddress>,
    pub login: Option<Login>,
    pub tls: TlsFiles,
}

/// Its text follows the key. It never quotes the address, which may hold a password.
#[derive(Debug, thiserror::Error)]
pub enum UrlError {
    #[error("must look like {example}")]
    Malformed { example: String },
    #[error("must hold no user name, password or query; those have keys of their own")]
    HoldsSecret,
    #[error("must end at the port, with no path")]
    HasPath,
}

impl Broker {
    pub(crate) const USUAL_LISTEN: SocketAddr =
        SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::LOCALHOST), BrokerAddress::DEFAULT_PORT);
}

impl Default for Broker {
    fn default() -> Self {
        Self::Embedded { listen: Self::USUAL_LISTEN, is_anonymous: false }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Login {
    pub username: String,
    pub password: Option<Secret>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BrokerAddress {
    pub host: String,
    pub port: u16,
    pub is_encrypted: bool,
}

impl BrokerAddress {
    const DEFAULT_PORT: u16 = 1883;
    const DEFAULT_TLS_PORT: u16 = 8883;

    pub fn host_and_port(&self) -> String {
        format!("{}:{}", self.host, self.port)
    }
}

impl From<SocketAddr> for BrokerAddress {
    /// A server that listens everywhere is reached on loopback.
    fn from(listen: SocketAddr) -> Self {
        let host = match listen {
            _ if listen.ip().is_unspecified() => Ipv4Addr::LOCALHOST.to_string(),
            SocketAddr::V4(address) => address.ip().to_string(),
            SocketAddr::V6(address) => format!("[{}]", address.ip()),
        };
        Self { host, port: listen.port(), is_encrypted: false }
    }
}

impl std::str::FromStr for BrokerAddress {
    type Err = UrlError;

    fn from_str(text: &str) -> Result<Self, UrlError> {
        let url = parse_url(text, &["mqtt", "mqtts"], "mqtt://127.0.0.1:1883")?;
        let host = url.host_str().unwrap_or_default().to_owned();
        let is_encrypted = url.scheme() == "mqtts";
        let usual = if is_encrypted { Self::DEFAULT_TLS_PORT } else { Self::DEFAULT_PORT };
        Ok(Self { host, port: url.port().unwrap_or(usual), is_encrypted })
    }
}

impl fmt::Display for BrokerAddress {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = if self.is_encrypted { "mqtts" } else { "mqtt" };
        write!(formatter, "{scheme}://{}", self.host_and_port())
    }
}

pub fn parse_url(text: &str, schemes: &[&str], example: &str) -> Result<Url, UrlError> {
    let url = Url::parse(text)
        .ok()
        .filter(|url| {
            schemes.contains(&url.scheme()) && url.host_str().is_some_and(|host| !host.is_empty())
        })
        .ok_or_else(|| UrlError::Malformed { example: example.to_owned() })?;
    if url.username().is_empty() && url.password().is_none() && url.query().is_none() {
        Ok(url)
    } else {
        Err(UrlError::HoldsSecret)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InfluxDb {
    pub url: Url,
    pub api: InfluxApi,
    pub tls: TlsFiles,
    /// A plant file may still name it.
    pub is_version_3: bool,
    /// The most that may wait on disk while InfluxDB is away, for each cell.
    pub spool_max_bytes: u64,
}

impl InfluxDb {
    pub fn warning(&self) -> Option<&'static str> {
        self.is_version_3.then_some(
            "InfluxDB 3 is written to, but not supported: its hourly totals may be too low, and the \
             dashboards need version 1 or 2",
        )
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum InfluxApi {
    V1 {
        database: String,
        login: Option<Login>,
    },
    /// Versions 2 and 3.
    V2 {
        org: String,
        bucket: String,
        token: Option<Secret>,
    },
}
