//! The MQTT broker that runs inside the process when the plant file names no other.

use std::{
    collections::HashMap,
    io,
    net::{SocketAddr, TcpListener, TcpStream},
    sync::{Arc, Mutex},
    thread,
    time::Duration,
};

use cutwin_access::Accounts;
use cutwin_api::MAX_MESSAGE_BYTES;
use rumqttd::{Broker, Config, ConnectionSettings, RouterConfig, ServerSettings};

use crate::lock;

#[derive(Debug, thiserror::Error)]
#[error(
    "the embedded broker cannot listen on {listen}: {cause}; name a running broker with `url`, or \
     another port with `listen`, under [broker]; or give --broker"
)]
pub struct EmbeddedError {
    listen: SocketAddr,
    cause: io::Error,
}

/// It runs for the rest of the process's life.
pub struct Embedded {
    pub address: SocketAddr,
    accounts: Option<Arc<Mutex<Accounts>>>,
}

impl Embedded {
    /// It cannot limit a client to some topics. So with `accounts`, it takes only those that may act.
    pub fn start(listen: SocketAddr, accounts: Option<Accounts>) -> Result<Self, EmbeddedError> {
        let accounts = accounts.map(|accounts| Arc::new(Mutex::new(accounts)));
        Ok(Self { address: serve(listen, accounts.clone())?, accounts })
    }

    /// For the clients that connect from now on.
    pub fn set_accounts(&self, accounts: Accounts) {
        if let Some(own) = &self.accounts {
            *lock(own) = accounts;
        }
    }
}

fn serve(
    listen: SocketAddr,
    accounts: Option<Arc<Mutex<Accounts>>>,
) -> Result<SocketAddr, EmbeddedError> {
    let failed = |cause: io::Error| EmbeddedError { listen, cause };
    // The broker would only log a port in use, and cannot say which one port 0 became.
    let listen = TcpListener::bind(listen).and_then(|probe| probe.local_addr()).map_err(failed)?;
    let mut server = ServerSettings {
        name: "mqtt".into(),
        listen,
        tls: None,
        next_connection_delay_ms: 0,
        connections: ConnectionSettings {
            connection_timeout_ms: 10_000,
            // Above the gateway's limit, so that an oversized message gets a reason.
            max_payload_size: 8 * MAX_MESSAGE_BYTES,
            max_inflight_count: 200,
            auth: None,
            external_auth: None,
            dynamic_filters: true,
        },
    };
    if let Some(accounts) = accounts {
        server.connections.set_auth_handler(move |_, username, password| {
            std::future::ready(lock(&accounts).may_act(&username, &password))
        });
    }
    let router = RouterConfig {
        max_connections: 10_000,
        max_outgoing_packet_count: 200,
        max_segment_size: 2 << 20,
        max_segment_count: 8,
        ..RouterConfig::default()
    };
    let config =
        Config { router, v4: Some(HashMap::from([("mqtt".into(), server)])), ..Config::default() };
    let serve = move || {
        if let Err(error) = Broker::new(config).start() {
            tracing::error!("the embedded broker has stopped: {error}");
        }
    };
    thread::Builder::new().name("broker".into()).spawn(serve).map_err(failed)?;

    for _ in 0..1000 {
        if TcpStream::connect(listen).is_ok() {
            return Ok(listen);
        }
        thread::sleep(Duration::from_millis(10));
    }
    Err(failed(io::ErrorKind::TimedOut.into()))
}
