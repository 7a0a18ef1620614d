//! The reports that can be taken back.

use crate::v1::Undo;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Undone {
    Gauge,
    Offset,
    ToolChange,
    Wear,
    Roughness,
    TrialPass,
}

impl Undo {
    /// `None` if `report` names no type that can be undone.
    pub fn undone(&self) -> Option<Undone> {
        Some(match self.report.as_str() {
            "gauge" => Undone::Gauge,
            "offset" => Undone::Offset,
            "tool_change" => Undone::ToolChange,
            "wear" => Undone::Wear,
            "roughness" => Undone::Roughness,
            "trial_pass" => Undone::TrialPass,
            _ => return None,
        })
    }

    /// Whether it may mean the report that was given this time.
    pub fn is_for(&self, time_us: i64) -> bool {
        [0, time_us].contains(&self.report_time_us)
    }
}
