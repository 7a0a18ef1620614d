//! The keys of a source of a plant's own JSON.

use cutwin_access::AccessError;
use cutwin_plant::{ExternalBroker, Fields, Files, Machine, external_broker};

use super::Mapped;
use crate::{
    Context, Kind, Task, Wiring, keep_up,
    port::Port,
    signal_keys::{self, Naming},
};

#[derive(Debug)]
pub(crate) struct JsonSettings {
    broker: Option<ExternalBroker>,
    /// The path to each message's time.
    time: Option<String>,
    hold_s: Option<f64>,
    wiring: Wiring,
}

impl Kind for JsonSettings {
    const NAME: &str = "json";

    fn address(&self) -> String {
        self.wiring.signals.first().map(|first| first.topic.clone()).unwrap_or_default()
    }

    fn wiring(&self) -> Option<&Wiring> {
        Some(&self.wiring)
    }

    fn read(table: &mut Fields<'_>, _: &Machine, files: Files<'_>) -> Option<Self> {
        let topic = table.parsed("topic", signal_keys::topic);
        Some(Self {
            wiring: Wiring::read(table, Self::NAME, Naming::Topics(topic.as_deref()), files),
            broker: external_broker(table, files),
            time: table.text("time"),
            hold_s: table.number("hold_s", 0.1..=86_400.0),
        })
    }

    fn start(&self, context: &Context, machine: &Machine, port: Port) -> Result<Task, AccessError> {
        let connection = context.connection_to(self.broker.as_ref())?;
        let source =
            Mapped::new(connection, machine, &self.wiring, self.time.as_deref(), self.hold_s);
        Ok(keep_up(source, port))
    }
}
