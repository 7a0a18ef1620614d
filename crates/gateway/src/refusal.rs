//! Why an event, or a whole message, is refused. The text goes back to its sender.

use cutwin_api::{MAX_MESSAGE_BYTES, OutOfRange, time};
use cutwin_cutting::size::AbsurdReading;
use cutwin_plant::{LookupError, NameError, Units};

use crate::{allowance, events::EVENTS_MAX, step::DISCOVERED_TOOLS_MAX};

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Refusal {
    #[error("the message has {0} bytes, and the limit is {MAX_MESSAGE_BYTES}")]
    TooLarge(usize),
    #[error("the message has too many events: the limit is {EVENTS_MAX}")]
    TooManyEvents,
    #[error(
        "the machine sends too much: its messages have long made over {} windows, refusals and other events a second",
        allowance::PER_SECOND
    )]
    Flood,
    #[error("the topic must end at the machine for JSON, or in /protobuf")]
    UnknownEncoding,
    #[error("the message is not an EventBatch: {0}")]
    NotProtobuf(String),
    /// In the words of the reader of JSON, which name the field.
    #[error("{0}")]
    BadJson(String),
    #[error("machine {0:?} is not the topic's machine")]
    OtherMachine(String),
    #[error("the event is of no type that this version knows")]
    UnknownType,

    #[error("time {} is before 2000; set the source's clock", time::format(*time_us))]
    ClockNeverSet { time_us: i64 },
    #[error("time {} is more than {} ahead of the gateway's clock", time::format(*time_us), time::spoken(*limit_s))]
    FarAhead { time_us: i64, limit_s: f64 },
    #[error("the event is too old to tell from a repeat: those up to {} are forgotten", time::format(*horizon_us))]
    TooOld { horizon_us: i64 },

    #[error(transparent)]
    OutOfRange(#[from] OutOfRange),
    #[error("{field} {cause}")]
    BadName { field: &'static str, cause: NameError },
    #[error(transparent)]
    NotInPlant(#[from] LookupError),
    #[error("tool {0:?} means no tool")]
    NoTool(String),
    #[error("tool {0:?} is not in the plant file, and {DISCOVERED_TOOLS_MAX} others are known")]
    TooManyTools(String),
    #[error("{machine} has no feature {id:?}{hint}")]
    NoFeature { machine: String, id: String, hint: String },
    #[error(
        "the gauge's plan has {feature} as {drawing}, and the plant file as {own}; is it another size?"
    )]
    OtherSize { feature: String, drawing: String, own: String },
    #[error("{feature} takes its limits from the gauge, but {why}")]
    UnusableLimits { feature: String, why: String },
    #[error("unit {0:?} must be \"s\" or \"parts\"")]
    UnknownLifeUnit(String),
    #[error("value_mm {0}")]
    AbsurdSize(AbsurdReading),
    #[error("{} is nowhere near {}{}; give the size itself, and inches as value_in", Units::Inch.size(.0.size_mm), Units::Inch.size(.0.aim_mm), .0.likeness)]
    AbsurdInches(AbsurdReading),
    #[error(
        "report {0:?} is not one of gauge, offset, tool_change, wear, roughness and trial_pass"
    )]
    NotUndoable(String),
    #[error("alert_id {alert_id:?} is not one of {machine}")]
    OtherMachinesAlert { alert_id: String, machine: String },

    #[error(
        "a sample needs cutting, feed_mm_rev, a load, spindle_rpm or execution, to tell whether the tool cuts"
    )]
    EmptySample,
    #[error("vibration needs samples in radial_m_s2, axial_m_s2 or tangential_m_s2")]
    EmptyVibration,
    #[error("the axes differ in length: one has {0} samples, and another {1}")]
    UnequalAxes(usize, usize),
    #[error("the sample {0} is no acceleration in m/s²")]
    WildAcceleration(f32),
    #[error("vibration needs samples too, to tell the tool, its speed and whether it cuts")]
    VibrationAlone,
}

impl Refusal {
    pub(crate) fn absurd(reading: AbsurdReading, units: Units) -> Self {
        match units {
            Units::Metric => Self::AbsurdSize(reading),
            Units::Inch => Self::AbsurdInches(reading),
        }
    }
}
