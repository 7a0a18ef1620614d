use cutwin_api::{AlertKind, AlertState, v1};
use serde::{Deserialize, Serialize};

/// One message of an alert. `dispersion.proto` says what each field means.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Alert {
    pub id: String,
    pub alert_id: String,
    #[serde(rename = "time", with = "cutwin_api::time")]
    pub time_us: i64,
    pub kind: AlertKind,
    pub state: AlertState,
    pub cell: String,
    pub machine: String,
    pub tool: String,
    pub message: String,
    pub feature: Option<String>,
    pub change_mm: Option<f64>,
    pub due_in_s: Option<f64>,
    pub due_in_parts: Option<u32>,
    pub acknowledged: bool,
    pub acknowledged_by: Option<String>,
    pub frequency_hz: Option<f64>,
    pub spindle_rpm: Option<f64>,
    pub instruction: String,
    #[serde(default)]
    pub moves: Vec<v1::SizeChange>,
    #[serde(default)]
    pub take_back: Vec<v1::SizeChange>,
    #[serde(default)]
    pub follows_jump: bool,
}

impl Alert {
    /// `None` for a kind or a state from a later release.
    pub fn from_message(alert: v1::Alert) -> Option<Self> {
        Some(Self {
            kind: alert.known_kind()?,
            state: alert.known_state()?,
            id: alert.id,
            alert_id: alert.alert_id,
            time_us: alert.time_us,
            cell: alert.cell,
            machine: alert.machine,
            tool: alert.tool,
            message: alert.message,
            feature: alert.feature,
            change_mm: alert.change_mm,
            due_in_s: alert.due_in_s,
            due_in_parts: alert.due_in_parts,
            acknowledged: alert.acknowledged,
            acknowledged_by: alert.acknowledged_by,
            frequency_hz: alert.frequency_hz,
            spindle_rpm: alert.spindle_rpm,
            instruction: alert.instruction,
            moves: alert.moves,
            take_back: alert.take_back,
            follows_jump: alert.follows_jump,
        })
    }

    /// As outsiders get it.
    pub fn to_message(&self) -> v1::Alert {
        let alert = self.clone();
        v1::Alert {
            kind: alert.kind.name().into(),
            state: alert.state.name().into(),
            register: alert.moves.first().map(|first| first.register.clone()),
            register_change_mm: alert.moves.first().map(|first| first.register_change_mm),
            id: alert.id,
            alert_id: alert.alert_id,
            time_us: alert.time_us,
            cell: alert.cell,
            machine: alert.machine,
            tool: alert.tool,
            message: alert.message,
            feature: alert.feature,
            change_mm: alert.change_mm,
            due_in_s: alert.due_in_s,
            due_in_parts: alert.due_in_parts,
            acknowledged: alert.acknowledged,
            acknowledged_by: alert.acknowledged_by,
            frequency_hz: alert.frequency_hz,
            spindle_rpm: alert.spindle_rpm,
            instruction: alert.instruction,
            moves: alert.moves,
            take_back: alert.take_back,
            follows_jump: alert.follows_jump,
        }
    }
}
