//! Where each service of each cell answers.

use std::{
    collections::BTreeMap,
    sync::{
        Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use cutwin_access::{Caller, Channel};
use cutwin_api::Stage;
use cutwin_bus::Presence;

use crate::lock;

const ANSWER_WITHIN: Duration = Duration::from_secs(3);

type ServiceAndCell = (&'static str, String);

/// The address of each service that is online, and a channel to it.
pub(crate) struct Services {
    caller: Caller,
    is_broker_up: AtomicBool,
    online: Mutex<BTreeMap<ServiceAndCell, (String, Channel)>>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Unreachable {
    #[error("the {stage} service of cell {cell} is not running")]
    NotRunning { stage: Stage, cell: String },
    #[error("the {0} service does not answer")]
    Silent(Stage),
}

impl Services {
    pub(crate) fn new(caller: Caller) -> Self {
        Self { caller, is_broker_up: false.into(), online: Mutex::default() }
    }

    pub(crate) fn set_broker_up(&self, is_up: bool) {
        self.is_broker_up.store(is_up, Relaxed);
    }

    pub(crate) fn note(&self, presence: &Presence) {
        let Ok(stage) = presence.service.parse::<Stage>() else { return };
        let mut online = lock(&self.online);
        let key = (stage.name(), presence.cell.clone());
        let address = presence.grpc.clone();
        let shared = online
            .values()
            .find(|(known, _)| *known == address)
            .map(|(_, channel)| channel.clone());
        let open = || self.caller.channel(&address, ANSWER_WITHIN).ok();
        match shared.or_else(open).filter(|_| presence.online) {
            Some(channel) => online.insert(key, (address, channel)),
            None => online.remove(&key),
        };
    }

    /// One channel for each process that runs the service for one of these cells.
    pub(crate) fn all(&self, stage: Stage, cells: &[String]) -> Vec<Channel> {
        let online = lock(&self.online);
        let own =
            online.iter().filter(|((name, cell), _)| *name == stage.name() && cells.contains(cell));
        own.map(|(_, entry)| entry.clone()).collect::<BTreeMap<_, _>>().into_values().collect()
    }

    pub(crate) fn of(&self, stage: Stage, cell: &str) -> Result<Channel, Unreachable> {
        let found = lock(&self.online)
            .get(&(stage.name(), cell.to_owned()))
            .map(|(_, channel)| channel.clone());
        found.ok_or_else(|| Unreachable::NotRunning { stage, cell: cell.to_owned() })
    }

    /// Why what is shown of these cells may be out of date. Every service is a link of one chain.
    pub(crate) fn problems<'a>(&self, cells: impl IntoIterator<Item = &'a String>) -> Vec<String> {
        if !self.is_broker_up.load(Relaxed) {
            return vec!["the broker cannot be reached".into()];
        }
        let stages = Stage::ALL.into_iter().filter(|stage| *stage != Stage::Historian);
        cells
            .into_iter()
            .flat_map(|cell| stages.clone().filter_map(move |stage| self.of(stage, cell).err()))
            .map(|why| why.to_string())
            .collect()
    }
}
