//! Sets a flag in the control while a tool is broken or missing. It is no safety function.

use cutwin_api::{AlertKind, v1::Alert};
use serde_json::json;

use super::{journal::Journal, nodes::Nodes};
use crate::{SourceError, port::Port};

/// The alerts that the flag was last written for; `None` before the first write of a session.
///
/// It is written only when they change. So the control may clear it, and the twin does not set it
/// again for the same fault.
#[derive(Default)]
pub(super) struct ToolFault(Option<Vec<String>>);

impl ToolFault {
    /// An alert that somebody has acknowledged no longer holds the machine.
    pub(super) async fn follow(
        &mut self,
        node: &str,
        alerts: &[Alert],
        nodes: &Nodes,
        journal: &Journal,
        port: &mut Port,
    ) -> Result<(), SourceError> {
        let is_fault = |alert: &&Alert| {
            matches!(alert.known_kind(), Some(AlertKind::ToolBroken | AlertKind::ToolMissing))
                && !alert.acknowledged
        };
        let open: Vec<String> =
            alerts.iter().filter(is_fault).map(|alert| alert.alert_id.clone()).collect();
        let is_news = self.0.as_ref().is_none_or(|known| {
            open.iter().any(|id| !known.contains(id)) || (open.is_empty() && !known.is_empty())
        });
        if !is_news {
            return Ok(());
        }
        let is_set = !open.is_empty();
        let wanted = match nodes.held(node).await? {
            Ok(held) => held.flag(is_set),
            Err(why) => {
                port.complain(why);
                return Ok(());
            }
        };
        let Some(wanted) = wanted else { return Ok(()) };
        let status = nodes.write(node, wanted).await?;
        if !status.is_good() {
            port.complain(format!("the flag {node} cannot be written: {status}"));
            return Ok(());
        }
        journal.add(json!({ "node": node, "what": "tool_fault", "value": u8::from(is_set), "alert_id": open.last() }), false)?;
        self.0 = Some(open);
        Ok(())
    }
}
