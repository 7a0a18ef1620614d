//! The process's way to its broker. An embedded one outlasts a change of the plant file.

use std::{cell::OnceCell, net::SocketAddr, sync::Arc};

use cutwin_access::{Accounts, Kind, check_exposure};
use cutwin_api::MAX_MESSAGE_BYTES;
use cutwin_broker::{Broker as Embedded, Gate};
use cutwin_bus::Connection;
use cutwin_plant::{Broker, Plant};

use crate::{failure::refused, find};

/// Above the gateway's limit, so that an oversized message gets a reason.
const PACKET_BYTES_MAX: usize = 8 * MAX_MESSAGE_BYTES;

/// Where it was asked to listen, and whether it takes only accounts.
type Terms = (SocketAddr, bool);

pub(crate) struct OwnBroker {
    /// It comes before the plant file.
    flag: Option<SocketAddr>,
    /// With no plant file, nobody can have counted on the usual port.
    may_take_any_port: bool,
    running: OnceCell<(Terms, Embedded)>,
}

impl OwnBroker {
    pub(crate) fn new(flag: Option<SocketAddr>, may_take_any_port: bool) -> Self {
        Self {
            flag,
            may_take_any_port: may_take_any_port && flag.is_none(),
            running: OnceCell::new(),
        }
    }

    fn terms(&self, plant: &Plant) -> Option<Terms> {
        let Broker::Embedded { listen, is_anonymous } = plant.broker else { return None };
        Some((self.flag.unwrap_or(listen), !is_anonymous && !plant.accounts.is_empty()))
    }

    pub(crate) fn vet(&self, plant: &Plant) -> anyhow::Result<()> {
        if self.running.get().is_some_and(|(running, _)| self.terms(plant) != Some(*running)) {
            return Err(refused(
                "to move, stop, lock or unlock the embedded broker needs a restart",
            ));
        }
        match plant.broker {
            Broker::Embedded { listen, is_anonymous } => {
                let listen = self.flag.unwrap_or(listen);
                Ok(check_exposure(Kind::EmbeddedBroker, listen, is_anonymous, plant)?)
            }
            Broker::External(_) if self.flag.is_some() => Err(refused(
                "--broker is for the embedded broker, and the plant file names another",
            )),
            Broker::External(_) => find::broker(plant).map(drop),
        }
    }

    pub(crate) fn embedded(&self) -> Option<Embedded> {
        self.running.get().map(|(_, embedded)| embedded.clone())
    }

    /// Starts the embedded broker, if it is wanted and not yet running.
    pub(crate) fn connection(&self, plant: &Plant) -> anyhow::Result<Connection> {
        let Some((listen, is_locked)) = self.terms(plant) else { return find::broker(plant) };
        let accounts = Accounts::read(&plant.accounts)?;
        // It cannot limit a client to some topics, so it takes only the accounts that may act.
        let gate: Gate =
            Arc::new(move |name, password| !is_locked || accounts.may_act(name, password));
        let (_, embedded) = match self.running.get() {
            Some(running) => running,
            None => {
                let start = |at: SocketAddr| Embedded::start(at, PACKET_BYTES_MAX, gate.clone());
                let started = match start(listen) {
                    Err(_) if self.may_take_any_port => start((listen.ip(), 0).into())?,
                    started => started?,
                };
                self.running.get_or_init(|| ((listen, is_locked), started))
            }
        };
        embedded.set_gate(gate);
        find::embedded_broker(plant, embedded.address)
    }
}
