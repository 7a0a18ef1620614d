//! Types and helpers for what the generated messages hold as plain text or numbers.

use serde::{Deserialize, Serialize};

use crate::v1::{Load, MachineEvent, Sample, ToolWear, machine_event::Kind};

/// What a tool's load says of its edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    Sound,
    Broken,
    Missing,
}

/// The kinds of load that a sample may carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LoadSignal {
    ForceN,
    TorqueNm,
    PowerKw,
    LoadPct,
}

impl Condition {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Sound => "sound",
            Self::Broken => "broken",
            Self::Missing => "missing",
        }
    }
}

impl LoadSignal {
    pub const fn name(self) -> &'static str {
        Load::SIGNALS[self as usize]
    }
}

impl ToolWear {
    pub fn edge_condition(&self) -> Condition {
        let faults = [Condition::Broken, Condition::Missing];
        faults.into_iter().find(|fault| fault.name() == self.condition).unwrap_or(Condition::Sound)
    }
}

impl MachineEvent {
    /// An event with no sequence number.
    pub fn new(time_us: i64, kind: Kind) -> Self {
        Self { time_us, sequence: 0, kind: Some(kind) }
    }
}

impl Load {
    /// The name of each [`LoadSignal`], the most telling first.
    pub const SIGNALS: [&str; 4] = ["force_n", "torque_nm", "power_kw", "load_pct"];
}

impl Sample {
    /// A spindle that is slower than this stands still.
    pub const STOPPED_RPM: f64 = 5.0;
}
