//! Types and helpers for what the generated messages hold as plain text or numbers.

use serde::{Deserialize, Serialize};

use crate::{
    stream::Watch,
    v1::{
        Gauge, Load, MachineEvent, Offset, Sample, ToolChange, ToolLife, ToolWear,
        machine_event::Kind,
    },
};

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

/// What a tool's life rests on. `wear.proto` says what each means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum LifeBasis {
    Measured,
    Typed,
    Customary,
    Control,
    #[default]
    Assumed,
}

/// Why an edge came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChangeReason {
    Worn,
    Broken,
    Early,
}

impl LifeBasis {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Measured => "measured",
            Self::Typed => "typed",
            Self::Customary => "customary",
            Self::Control => "control",
            Self::Assumed => "assumed",
        }
    }

    pub const fn gives_life(self) -> bool {
        !matches!(self, Self::Assumed)
    }

    /// A custom says when an edge comes out, but not how worn it is by then.
    pub const fn gives_wear(self) -> bool {
        matches!(self, Self::Measured | Self::Typed)
    }
}

impl Watch {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Unspecified => "learning",
            Self::Watched => "watched",
            Self::TooLight => "too_light",
            Self::NoLoad => "no_load",
        }
    }

    /// Any other name is that of a tool which is still being learnt.
    pub fn named(name: &str) -> Self {
        let known = [Self::Watched, Self::TooLight, Self::NoLoad];
        known.into_iter().find(|watch| watch.name() == name).unwrap_or_default()
    }
}

impl Gauge {
    pub fn of(feature: impl Into<String>, value_mm: f64, part: impl Into<String>) -> Self {
        Self { feature: feature.into(), value_mm, part: part.into(), ..Self::default() }
    }
}

impl Offset {
    pub fn of(feature: impl Into<String>, change_mm: f64) -> Self {
        Self { feature: feature.into(), change_mm, ..Self::default() }
    }
}

impl ToolLife {
    pub const SECONDS: &str = "s";
    pub const PARTS: &str = "parts";
}

impl ToolChange {
    pub fn of(tool: impl Into<String>) -> Self {
        Self { tool: tool.into(), ..Self::default() }
    }

    pub fn known_reason(&self) -> Option<ChangeReason> {
        match self.reason.trim().to_lowercase().as_str() {
            "worn" => Some(ChangeReason::Worn),
            "broken" => Some(ChangeReason::Broken),
            "early" => Some(ChangeReason::Early),
            _ => None,
        }
    }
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
    pub const ALL: [Self; 4] = [Self::ForceN, Self::TorqueNm, Self::PowerKw, Self::LoadPct];

    pub const fn name(self) -> &'static str {
        Load::SIGNALS[self as usize]
    }
}

impl ToolWear {
    /// A state that was stored before lives had a basis has none.
    pub fn basis_of_life(&self) -> LifeBasis {
        let all = [
            LifeBasis::Measured,
            LifeBasis::Typed,
            LifeBasis::Customary,
            LifeBasis::Control,
            LifeBasis::Assumed,
        ];
        let unnamed = if self.operation.is_empty() { LifeBasis::Assumed } else { LifeBasis::Typed };
        all.into_iter().find(|basis| basis.name() == self.life_basis).unwrap_or(unnamed)
    }

    /// Whether the twin has a law for `force_n`, `temperature_c` or `ra_um` in this tool's work.
    pub fn has_law_for(&self, figure: &str) -> bool {
        self.inapplicable.iter().all(|name| name != figure)
    }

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
