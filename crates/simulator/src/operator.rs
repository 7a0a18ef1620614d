//! The person at a machine, who does what the alerts say, a little later.

use cutwin_api::{AlertKind, AlertState, v1::Alert};

use crate::dice::Dice;

const HANGS_BACK_S: f64 = 90.0;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Task {
    Offset {
        feature: String,
        change_mm: f64,
    },
    ChangeTool {
        tool: String,
    },
    Gauge {
        feature: String,
    },
    /// Report the last change of this tool, if that was forgotten.
    OwnUp {
        tool: String,
    },
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Operator {
    /// Each with its alert's id, and when the operator will get to it.
    tasks: Vec<(String, f64, Task)>,
    pub(crate) hangs_back: bool,
}

impl Operator {
    pub(crate) fn hear(&mut self, alert: &Alert, now_s: f64, dice: &mut Dice) {
        let known = self
            .tasks
            .iter()
            .position(|(id, ..)| *id == alert.alert_id)
            .map(|index| self.tasks.remove(index));
        let feature = alert.feature.clone().unwrap_or_default();
        match alert.known_state() {
            Some(AlertState::Raised) => {}
            // An update that was on its way while the operator acted is no new instruction.
            Some(AlertState::Updated) if known.is_some() => {}
            _ => return,
        }
        let Some(kind) = alert.known_kind() else { return };
        let change_tool = Task::ChangeTool { tool: alert.tool.clone() };
        let (task, wait_s) = match kind {
            AlertKind::OffsetCorrection => {
                let Some(change_mm) = alert.change_mm else { return };
                (Task::Offset { feature, change_mm }, dice.between(10.0, 70.0))
            }
            AlertKind::ToolChange | AlertKind::Roughness => {
                (change_tool, 0.7 * alert.due_in_s.unwrap_or(0.0))
            }
            AlertKind::ToolBroken | AlertKind::ToolMissing => (change_tool, 0.0),
            AlertKind::GaugeRequest | AlertKind::SizeJump => (Task::Gauge { feature }, 0.0),
            AlertKind::EdgeUnconfirmed => (Task::OwnUp { tool: alert.tool.clone() }, 0.0),
            AlertKind::Overload
            | AlertKind::Chatter
            | AlertKind::DataGap
            | AlertKind::ReadingsUnused
            | AlertKind::ProgramChange => return,
        };
        let at_s = known.map_or(now_s + wait_s, |(_, at_s, _)| at_s.min(now_s + wait_s));
        self.tasks.push((alert.alert_id.clone(), at_s, task));
    }

    /// Takes the tasks whose time has come.
    pub(crate) fn ready(&mut self, now_s: f64) -> Vec<Task> {
        let now_s = now_s - f64::from(self.hangs_back) * HANGS_BACK_S;
        self.tasks.extract_if(.., |(_, at_s, _)| *at_s <= now_s).map(|(.., task)| task).collect()
    }

    /// What was to be done to the old edge must not be done to the new one.
    pub(crate) fn forget(&mut self, is_void: impl Fn(&Task) -> bool) {
        self.tasks.retain(|(.., task)| !is_void(task));
    }
}
