//! The keys of an MTConnect agent, and of an adapter.

use std::path::PathBuf;

use cutwin_access::AccessError;
use cutwin_plant::{Fields, Files, Machine, login, secret};
use url::Url;

use super::{Adapter, Agent, AgentLogin, device::TOOL_ASSET_ID};
use crate::{
    Context, Kind, Settings, Task, Wiring, keep_up,
    port::Port,
    signal_keys::Naming,
    tool_table::{Address, Column, IDENTITY, Quantity},
};

/// Which part of an MTConnect model is the machine.
#[derive(Clone, Debug, Default)]
pub struct DeviceChoice {
    pub device: Option<String>,
    pub path: Option<String>,
    pub spindle: Option<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct AgentSettings {
    pub(super) url: Url,
    pub(super) login: AgentLogin,
    pub(super) choice: DeviceChoice,
    pub(super) wiring: Wiring,
}

/// For a machine with an MTConnect source: its part of the device, and what it names there.
pub fn choice_of(machine: &Machine) -> Option<(&DeviceChoice, &Wiring)> {
    machine.sources.iter().find_map(|source| {
        if let Some(Settings(agent)) = source.settings_as::<Settings<AgentSettings>>() {
            return Some((&agent.choice, &agent.wiring));
        }
        let Settings(adapter) = source.settings_as::<Settings<Adapter>>()?;
        Some((&adapter.choice, &adapter.wiring))
    })
}

impl Kind for AgentSettings {
    const NAME: &str = "mtconnect";
    const SCHEMES: &[&str] = &["http", "https"];

    fn read(table: &mut Fields<'_>, _: &Machine, files: Files<'_>) -> Option<Self> {
        let wiring = described_wiring(table, files);
        let choice = choice(table);
        let token = secret(table, ["token", "token_env", "token_file"], files);
        if token.is_some() {
            table.forbid("username", "and a token are two ways to log in; keep one");
        }
        let login = token.map(AgentLogin::Bearer).or(login(table, files).map(AgentLogin::Basic));
        let url = table.url(Self::SCHEMES, "http://10.0.0.5:5000")?;
        Some(Self { url, login: login.unwrap_or_default(), choice, wiring })
    }

    fn address(&self) -> String {
        self.url.to_string()
    }

    fn wiring(&self) -> Option<&Wiring> {
        Some(&self.wiring)
    }

    fn notes(&self) -> Vec<&'static str> {
        let is_exposed = self.url.scheme() == "http" && !matches!(self.login, AgentLogin::None);
        Vec::from_iter(Some("without https, its login may be overheard").filter(|_| is_exposed))
    }

    fn start(&self, _: &Context, _: &Machine, port: Port) -> Result<Task, AccessError> {
        Ok(keep_up(Agent::new(self), port))
    }
}

impl Kind for Adapter {
    const NAME: &str = "shdr";
    const SCHEMES: &[&str] = &["shdr"];

    fn read(table: &mut Fields<'_>, _: &Machine, files: Files<'_>) -> Option<Self> {
        let wiring = match table.has("devices") {
            true => described_wiring(table, files),
            false => Wiring::read(table, Self::NAME, Naming::Plain, files),
        };
        let choice = choice(table);
        let devices: Option<PathBuf> = table.parsed("devices", |name| files.path(name));
        let url = table.url(Self::SCHEMES, "shdr://10.0.0.5:7878")?;
        Some(Self { url, devices, choice, wiring, last_patience: None })
    }

    fn address(&self) -> String {
        self.url.to_string()
    }

    fn wiring(&self) -> Option<&Wiring> {
        Some(&self.wiring)
    }

    fn start(&self, _: &Context, _: &Machine, port: Port) -> Result<Task, AccessError> {
        Ok(keep_up(self.clone(), port))
    }
}

/// The standard itself says where a tool's identity is.
fn described_wiring(table: &mut Fields<'_>, files: Files<'_>) -> Wiring {
    let mut wiring = Wiring::read(table, AgentSettings::NAME, Naming::Described, files);
    if wiring.reads_tools() && wiring.tools.columns.iter().all(|column| column.key != IDENTITY) {
        wiring.tools.columns.push(Column::new(
            IDENTITY,
            Quantity::Identity,
            Address::plain(TOOL_ASSET_ID),
        ));
    }
    wiring
}

fn choice(table: &mut Fields<'_>) -> DeviceChoice {
    DeviceChoice {
        device: table.text("device"),
        path: table.text("path"),
        spindle: table.text("spindle"),
    }
}
