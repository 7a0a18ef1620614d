//! The keys of a Sparkplug B source.

use cutwin_access::AccessError;
use cutwin_plant::{ExternalBroker, Fields, Files, Machine, external_broker};

use super::Host;
use crate::{
    Context, Kind, Task, Wiring, keep_up,
    port::Port,
    signal_keys::{self, Naming},
};

#[derive(Debug)]
pub(crate) struct SparkplugSettings {
    broker: Option<ExternalBroker>,
    group: String,
    node: String,
    device: Option<String>,
    wiring: Wiring,
}

impl Kind for SparkplugSettings {
    const NAME: &str = "sparkplug";

    fn address(&self) -> String {
        let levels = [&self.group, &self.node].into_iter().chain(&self.device);
        levels.map(String::as_str).collect::<Vec<_>>().join("/")
    }

    fn wiring(&self) -> Option<&Wiring> {
        Some(&self.wiring)
    }

    fn read(table: &mut Fields<'_>, _: &Machine, files: Files<'_>) -> Option<Self> {
        let wiring = Wiring::read(table, Self::NAME, Naming::Plain, files);
        table.require(&["group", "node"]);
        let [group, node, device] =
            ["group", "node", "device"].map(|key| table.parsed(key, signal_keys::topic_level));
        let broker = external_broker(table, files);
        Some(Self { broker, group: group?, node: node?, device, wiring })
    }

    fn start(&self, context: &Context, _: &Machine, port: Port) -> Result<Task, AccessError> {
        let connection = context.connection_to(self.broker.as_ref())?;
        let host = Host::new(
            connection,
            [&self.group, &self.node],
            self.device.clone(),
            &self.wiring.signals,
        );
        Ok(keep_up(host, port))
    }
}
