use std::{
    collections::{BTreeMap, BTreeSet},
    net::{Ipv4Addr, SocketAddr, SocketAddrV4},
    sync::Arc,
};

use cutwin_api::{Stage, Stages};

use crate::{
    Account, Broker, Catalogue, InfluxDb, LookupError, Machine, Operation, Server, TlsFiles, Units,
    Webhook, excerpt, nearest,
};

/// A validated plant file.
#[derive(Clone, Debug)]
pub struct Plant {
    pub site: String,
    pub units: Units,
    pub broker: Broker,
    pub grpc: Server,
    pub console: Server,
    /// The names that browsers may reach the console by.
    pub console_hosts: Vec<String>,
    pub metrics: Server,
    /// With an identity, those three servers speak only TLS.
    pub tls: TlsFiles,
    pub accounts: Vec<Account>,
    pub influxdb: Option<InfluxDb>,
    pub webhooks: Vec<Webhook>,
    /// How long the console's own history is kept.
    pub logbook_days: u32,
    /// By name.
    pub machines: BTreeMap<String, Arc<Machine>>,
    /// By id, whether or not a machine runs them.
    pub operations: BTreeMap<String, Arc<Operation>>,
    pub catalogue: Catalogue,
    /// The code page that the file was read in, if that was a guess.
    pub guessed_encoding: Option<&'static str>,
    /// The file's tables on servers, peers and accounts, in a form that ignores their layout.
    /// While it stays the same, a changed file needs no restart.
    pub connections_as_written: String,
}

impl Plant {
    /// Where gRPC listens if nothing says otherwise and the port is free.
    pub const DEFAULT_GRPC: SocketAddr =
        SocketAddr::V4(SocketAddrV4::new(Ipv4Addr::LOCALHOST, 7411));

    pub const DEFAULT_CONSOLE: SocketAddr =
        SocketAddr::V4(SocketAddrV4::new(Ipv4Addr::LOCALHOST, 7410));

    /// A plant of one machine, whose tools are all discovered.
    pub fn of_one_machine(id: &str) -> Self {
        let machines = BTreeMap::from([(id.to_owned(), Arc::new(Machine::new(id)))]);
        Self {
            site: DEFAULT_SITE.into(),
            units: Units::Metric,
            broker: Broker::default(),
            grpc: Server::default(),
            console: Server::default(),
            console_hosts: Vec::new(),
            metrics: Server::default(),
            tls: TlsFiles::default(),
            accounts: Vec::new(),
            influxdb: None,
            webhooks: Vec::new(),
            logbook_days: LOGBOOK_DAYS,
            machines,
            operations: BTreeMap::new(),
            catalogue: Catalogue::built_in().clone(),
            guessed_encoding: None,
            connections_as_written: String::new(),
        }
    }

    pub fn machine(&self, id: &str) -> Result<&Arc<Machine>, LookupError> {
        self.machines.get(id).ok_or_else(|| LookupError::NoMachine {
            id: excerpt(id).into(),
            hint: nearest(id, self.machines.keys().map(String::as_str)),
        })
    }

    pub fn machines_of(&self, cell: &str) -> impl Iterator<Item = &Arc<Machine>> {
        self.machines.values().filter(move |machine| machine.cell == cell)
    }

    /// The machine that has this id, or had it.
    pub fn heir_of(&self, id: &str) -> Option<&Arc<Machine>> {
        let renamed =
            || self.machines.values().find(|machine| machine.formerly.as_deref() == Some(id));
        self.machines.get(id).or_else(renamed)
    }

    /// The account of the twin's own programs. A plant with any accounts has it.
    pub fn own_account(&self) -> Option<&Account> {
        self.accounts.iter().find(|account| account.name == Account::OWN)
    }

    /// The services that have work to do.
    pub fn stages(&self) -> impl Iterator<Item = Stage> {
        Stage::ALL.into_iter().filter(|stage| *stage != Stage::Historian || self.influxdb.is_some())
    }

    /// The service that takes a chain's events, if any does.
    pub fn stage_after(&self, chain: Stages) -> Option<Stage> {
        self.stages().find(|stage| *stage > chain.last())
    }

    pub fn cells(&self) -> BTreeSet<&str> {
        self.machines.values().map(|machine| machine.cell.as_str()).collect()
    }
}

pub(crate) const LOGBOOK_DAYS: u32 = 14;
pub(crate) const DEFAULT_SITE: &str = "plant";
