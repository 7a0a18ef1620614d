//! The keys of an MTConnect agent, and of an adapter.

use std::path::PathBuf;

use cutwin_access::AccessError;
use cutwin_plant::{Fields, Files, Machine, SourceSettings, nearest};
use url::Url;

use super::{Adapter, Agent};
use crate::{
    Context, Kind, Mapping, Task, keep_up,
    port::Port,
    signal_keys::{self, Naming},
};

/// Which part of an MTConnect model is the machine.
#[derive(Clone, Debug, Default)]
pub struct DeviceChoice {
    pub device: Option<String>,
    pub path: Option<String>,
    pub spindle: Option<String>,
    /// Keys of signals that are not to be used.
    pub ignored: Vec<String>,
}

#[derive(Debug)]
pub(crate) struct AgentSettings {
    url: Url,
    choice: DeviceChoice,
    signals: Vec<Mapping>,
}

/// For a machine with an MTConnect source: its part of the device, and the signals that it names.
pub fn choice_of(machine: &Machine) -> Option<(&DeviceChoice, &[Mapping])> {
    machine.sources.iter().find_map(|source| {
        if let Some(agent) = source.settings_as::<AgentSettings>() {
            return Some((&agent.choice, agent.signals.as_slice()));
        }
        let adapter = source.settings_as::<Adapter>()?;
        Some((&adapter.choice, adapter.signals.as_slice()))
    })
}

impl SourceSettings for AgentSettings {
    fn address(&self) -> String {
        self.url.to_string()
    }
}

impl Kind for AgentSettings {
    const NAME: &str = "mtconnect";

    fn read(table: &mut Fields<'_>, _: &Machine, _: Files<'_>) -> Option<Self> {
        let signals = signal_keys::read(table, Naming::Described);
        let choice = choice(table);
        let url = table.url(&["http", "https"], "http://10.0.0.5:5000")?;
        Some(Self { url, choice, signals })
    }

    fn start(&self, _: &Context, _: &Machine, port: Port) -> Result<Task, AccessError> {
        Ok(keep_up(Agent::new(&self.url, &self.choice, self.signals.clone()), port))
    }
}

impl SourceSettings for Adapter {
    fn address(&self) -> String {
        self.url.to_string()
    }
}

impl Kind for Adapter {
    const NAME: &str = "shdr";

    fn read(table: &mut Fields<'_>, _: &Machine, files: Files<'_>) -> Option<Self> {
        let naming = if table.has("devices") { Naming::Described } else { Naming::Plain };
        let signals = signal_keys::read(table, naming);
        let choice = choice(table);
        let devices: Option<PathBuf> = table.parsed("devices", |name| files.path(name));
        let url = table.url(&["shdr"], "shdr://10.0.0.5:7878")?;
        Some(Self { url, devices, choice, signals, last_patience: None })
    }

    fn start(&self, _: &Context, _: &Machine, port: Port) -> Result<Task, AccessError> {
        Ok(keep_up(self.clone(), port))
    }
}

fn choice(table: &mut Fields<'_>) -> DeviceChoice {
    let ignored: Vec<String> = table.names("ignore").into_iter().map(str::to_owned).collect();
    for name in ignored.iter().filter(|name| !signal_keys::keys().any(|key| key == *name)) {
        let hint = nearest(name, signal_keys::keys());
        table.problem("ignore", format!("there is no signal {name:?}{hint}"));
    }
    DeviceChoice {
        device: table.text("device"),
        path: table.text("path"),
        spindle: table.text("spindle"),
        ignored,
    }
}
