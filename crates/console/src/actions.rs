//! What an operator reports, as events for the gateway.

use std::collections::VecDeque;

use cutwin_api::{
    Stage, ask, time,
    v1::{
        Acknowledge, EventBatch, Gauge, MachineEvent, MachineLink, Offset, SubmitRequest, TeachIn,
        ToolChange, Undo, gateway_service_client::GatewayServiceClient, machine_event::Kind,
    },
};
use serde::Deserialize;

use crate::{Console, answer::Failure, lock, services::Unreachable};

const TAPS_KEPT: usize = 4096;
const KEY_BYTES_MAX: usize = 256;

#[derive(Deserialize)]
pub(crate) struct Action {
    /// The same for each tap that means the same deed, on any screen.
    key: String,
    #[serde(flatten)]
    deed: Deed,
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Deed {
    Offset {
        feature: String,
        change_mm: f64,
    },
    ToolChange {
        tool: String,
        /// For one that is confirmed after the event.
        #[serde(default, rename = "time", with = "time")]
        time_us: i64,
        #[serde(default)]
        reason: String,
    },
    /// The tool is sound, whatever its load has shown.
    TeachIn {
        tool: String,
    },
    /// Takes back the deed with the key `of`.
    Undo {
        of: String,
    },
    /// Takes back a report of the logbook.
    TakeBack {
        report: String,
        tool: String,
        feature: String,
        given_us: i64,
    },
    Gauge {
        feature: String,
        value_mm: f64,
    },
    Acknowledge {
        alert_id: String,
    },
}

/// The event that each recent key became. A second tap sends the very same one, which the gateway
/// counts once; so a tap whose answer was lost can be repeated too.
#[derive(Default)]
pub(crate) struct Taps(VecDeque<(String, MachineEvent)>);

impl Taps {
    fn undoing(&self, key: &str) -> Option<Undo> {
        let (_, event) = self.0.iter().find(|(known, _)| known == key)?;
        let (report, feature, tool) = match event.kind.as_ref()? {
            Kind::Offset(offset) => ("offset", offset.feature.as_str(), ""),
            Kind::Gauge(gauge) => ("gauge", gauge.feature.as_str(), ""),
            Kind::ToolChange(change) => ("tool_change", "", change.tool.as_str()),
            _ => return None,
        };
        Some(Undo {
            report: report.into(),
            feature: feature.into(),
            tool: tool.into(),
            report_time_us: event.time_us,
        })
    }

    fn event(&mut self, key: &str, fresh: MachineEvent) -> MachineEvent {
        if let Some((_, first)) = self.0.iter().find(|(known, _)| known == key) {
            return first.clone();
        }
        self.0.drain(..(self.0.len() + 1).saturating_sub(TAPS_KEPT));
        self.0.push_back((key.into(), fresh.clone()));
        fresh
    }
}

impl Console {
    pub(crate) async fn act(
        &self,
        link: &MachineLink,
        Action { key, deed }: Action,
        account: Option<String>,
    ) -> Result<(), Failure> {
        if !(1..=KEY_BYTES_MAX).contains(&key.len()) {
            return Err(Failure::Refused(format!("key must have 1 to {KEY_BYTES_MAX} bytes")));
        }
        let mut given_us = None;
        let mut awaited = None;
        let kind = match deed {
            Deed::Offset { feature, change_mm } => Kind::Offset(Offset::of(feature, change_mm)),
            Deed::ToolChange { tool, time_us, reason } => {
                given_us = Some(time_us).filter(|time_us| *time_us > 0);
                Kind::ToolChange(ToolChange { tool, reason, from_control: false })
            }
            Deed::TeachIn { tool } => Kind::TeachIn(TeachIn { tool }),
            Deed::Undo { of } => {
                let undo = lock(&self.taps).undoing(&format!("{} {of}", link.machine));
                Kind::Undo(undo.ok_or_else(|| {
                    Failure::Refused("that report can no longer be undone here".into())
                })?)
            }
            Deed::TakeBack { report, tool, feature, given_us } => {
                let undo = Undo { report, tool, feature, report_time_us: given_us };
                self.check_undoable(link, &undo).await?;
                awaited = Some(undo.clone());
                Kind::Undo(undo)
            }
            Deed::Gauge { feature, value_mm } => Kind::Gauge(Gauge::of(feature, value_mm, "")),
            Deed::Acknowledge { alert_id } => Kind::Acknowledge(Acknowledge {
                alert_id,
                by: account.unwrap_or_else(|| "console".into()),
            }),
        };
        // A machine's clock may be ahead of ours, and the deed must come after what it has done.
        let fresh = MachineEvent::new(
            given_us.unwrap_or(time::now_us().max(link.sample_time_us + 1000)),
            kind,
        );
        let key = format!("{} {key}", link.machine);
        let event = lock(&self.taps).event(&key, fresh.clone());
        let is_other_deed =
            event.kind != fresh.kind && !matches!(event.kind, Some(Kind::Acknowledge(_)));
        let batch = EventBatch { machine: link.machine.clone(), events: vec![event] };
        let channel = self.services.of(Stage::Gateway, &link.cell)?;
        let answer = ask!(
            channel,
            GatewayServiceClient.submit(SubmitRequest { batch: Some(batch.clone()) })
        );
        let mut outcome =
            answer.map_err(|_| Unreachable::Silent(Stage::Gateway))?.outcome.unwrap_or_default();
        if let Some(refusal) = outcome.refusals.pop() {
            lock(&self.taps).0.retain(|(known, _)| *known != key);
            return Err(Failure::Refused(refusal.reason));
        }
        if outcome.accepted > 0 {
            // This fails only when nobody listens.
            drop(self.done.send(batch));
        }
        if let Some(undo) = awaited {
            return self.await_undo(link, &undo).await;
        }
        if is_other_deed {
            Err(Failure::Refused("it was already reported, with another value".into()))
        } else {
            Ok(())
        }
    }
}
