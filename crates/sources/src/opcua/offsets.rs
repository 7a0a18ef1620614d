//! Enters the offsets that alerts ask for, each at most once.
//!
//! The intent is on disk before the write. After a crash, the node is read to learn whether the
//! write was made; either way it is not made again, and an alert that stays open is a person's to act on.

use std::collections::BTreeMap;

use cutwin_api::{
    AlertKind, time,
    v1::{Alert, MachineEvent, Offset, machine_event::Kind},
};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{journal::Journal, nodes::Nodes};
use crate::{SourceError, opcua::settings::OffsetNode, port::Port, sampler::UNNAMED_TOOL};

/// Somebody may have entered an older one by hand, and not said so.
const ALERT_AGE_MAX_S: f64 = 600.0;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Offsets {
    /// For each feature, the id and time of the last alert that was acted on, or given up.
    handled: BTreeMap<String, (String, i64)>,
    pending: Option<Intent>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Intent {
    alert_id: String,
    feature: String,
    node: String,
    value: f64,
    change_mm: f64,
    time_us: i64,
}

impl Offsets {
    pub(super) async fn restored(
        nodes: &Nodes,
        journal: &Journal,
        port: &mut Port,
    ) -> Result<Self, SourceError> {
        let mut offsets: Self = port.cursor()?.unwrap_or_default();
        if let Some(intent) = &offsets.pending {
            let was_made = nodes.held(&intent.node).await??.number() == intent.value;
            let outcome = if was_made {
                Ok(())
            } else {
                Err("it was cut off, and the node does not hold its value".into())
            };
            offsets.settle(outcome, journal, port).await?;
        }
        Ok(offsets)
    }

    pub(super) async fn enter(
        &mut self,
        node: &OffsetNode,
        alerts: &[Alert],
        nodes: &Nodes,
        journal: &Journal,
        port: &mut Port,
    ) -> Result<(), SourceError> {
        let is_new = |alert: &&Alert| {
            alert.known_kind() == Some(AlertKind::OffsetCorrection)
                && asked_of(alert, &node.feature).is_some()
                && !alert.acknowledged
                && self
                    .handled
                    .get(&node.feature)
                    .is_none_or(|(id, time_us)| *id != alert.alert_id && alert.time_us >= *time_us)
        };
        let Some((alert, link)) =
            alerts.iter().find(is_new).and_then(|alert| Some((alert, port.link()?)))
        else {
            return Ok(());
        };
        // Never in the middle of the tool's cut, nor while that cannot be told.
        if port.watch.sampler.lacks().is_some()
            || link.stale
            || (link.cutting && [alert.tool.as_str(), UNNAMED_TOOL].contains(&link.tool.as_str()))
        {
            return Ok(());
        }
        let asked_mm = asked_of(alert, &node.feature).unwrap_or(0.0);
        let alert_id = &alert.alert_id;
        let before = match nodes.held(&node.at).await? {
            Ok(before) => before,
            Err(why) => {
                port.complain(why);
                return Ok(());
            }
        };
        let after = before.like(before.number() + asked_mm * node.per_mm);
        let change_mm = after.as_ref().map_or(0.0, |after| {
            ((after.number() - before.number()) / node.per_mm * 1e6).round() / 1e6
        });
        let total_mm = after.as_ref().map_or(0.0, |after| (after.number() / node.per_mm).abs());
        let objections = [
            (journal.has_offset_for(alert_id), "it has been written once already"),
            (
                time::seconds(link.sample_time_us.saturating_sub(alert.time_us)) > ALERT_AGE_MAX_S,
                "the alert is over ten minutes old",
            ),
            (alert.follows_jump, "the size has jumped, which a person must confirm"),
            (change_mm.abs() > node.step_max_mm, "it is over step_max_mm"),
            (total_mm > node.total_max_mm + 1e-9, "it would take the offset over total_max_mm"),
            (change_mm == 0.0, "the node cannot hold it"),
        ];
        self.handled.insert(
            node.feature.clone(),
            (alert_id.clone(), alert.time_us.min(link.sample_time_us)),
        );
        let value = after.as_ref().map_or(0.0, |after| after.number());
        let feature = node.feature.clone();
        let time_us = link.sample_time_us + 1;
        self.pending = Some(Intent {
            alert_id: alert_id.clone(),
            feature,
            node: node.at.clone(),
            value,
            change_mm,
            time_us,
        });
        let outcome = match (objections.into_iter().find(|(applies, _)| *applies), after) {
            (None, Some(after)) => {
                port.send_with(self).await?;
                let entry = json!({ "node": node.at, "what": "offset", "alert_id": alert_id, "before": before.number(), "value": value, "change_mm": change_mm });
                journal.add(entry, true)?;
                let status = nodes.write(&node.at, after).await?;
                if status.is_good() { Ok(()) } else { Err(format!("the server says {status}")) }
            }
            (objection, _) => Err(objection.unwrap_or_default().1.into()),
        };
        self.settle(outcome, journal, port).await
    }

    /// Tells the twin of the offset, in the transaction that ends the intent.
    async fn settle(
        &mut self,
        outcome: Result<(), String>,
        journal: &Journal,
        port: &mut Port,
    ) -> Result<(), SourceError> {
        let Some(Intent { alert_id, feature, node, change_mm, time_us, .. }) = self.pending.take()
        else {
            return Ok(());
        };
        let what = if outcome.is_ok() { "confirmed" } else { "refused" };
        journal.add(json!({ "node": node, "what": what, "alert_id": alert_id, "reason": outcome.as_ref().err() }), true)?;
        match outcome {
            Ok(()) => {
                port.watch.tools.expect_offset(change_mm);
                port.events
                    .push(MachineEvent::new(time_us, Kind::Offset(Offset::of(feature, change_mm))));
            }
            Err(why) => {
                port.complain(format!("the offset for {feature} is left to the operator: {why}"))
            }
        }
        port.send_with(self).await
    }
}

/// An alert that was raised before registers were known lists no moves.
fn asked_of(alert: &Alert, feature: &str) -> Option<f64> {
    let listed = alert.moves.iter().find(|size| size.feature == feature).map(|size| size.change_mm);
    listed.or(alert.change_mm.filter(|_| alert.feature.as_deref() == Some(feature)))
}
