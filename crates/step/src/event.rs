use std::sync::Arc;

use cutwin_api::{
    stream::{
        Blindness, Chatter, Cycle, Gap, InferredParts, LoadFault, Overload, RefusedReading, Span,
        VibrationFrame, Visit, Window,
    },
    v1::{
        Acknowledge, FeedAdvice, Finish, Gauge, Lessons, Offset, Roughness, ShiftAhead,
        SizeForecast, TeachIn, ToolChange, ToolLife, ToolWear, TrialPass, Undo, WearReading,
    },
};
use cutwin_plant::Machine;

use crate::Alert;

/// One entry of a machine's log, with what the services so far have found.
#[derive(Clone, Debug)]
pub struct Event {
    pub machine: String,
    /// When the gateway first heard of the machine. A new epoch restarts the sequence.
    pub epoch: i64,
    pub sequence: u64,
    /// When the gateway took it, by its own clock. No step reads it.
    pub taken_us: i64,
    /// How many events went missing just before this one.
    pub lost_before: u64,
    pub time_us: i64,
    /// How far its sender's clock is ahead of the machine's.
    pub clock_ahead_us: i64,
    /// The program of the job that was running, which picks the operations.
    pub program: String,
    /// The tool concerned, as the set-up spells it; empty for none.
    pub tool: String,
    /// With a gauge reading or an offset: the operation that makes the feature.
    pub operation: String,
    /// Since the event before: what advice has saved, and what it would have in shadow mode.
    pub saved_s: f64,
    pub shadow_saved_s: f64,
    pub body: Body,
    /// With an undo: nothing was left to take back.
    pub is_void: bool,

    /// The tools that the event touched, and in the same order their finishes.
    pub tools: Vec<ToolWear>,
    pub finishes: Vec<Finish>,
    pub chatter: Vec<Chatter>,
    pub forecasts: Vec<SizeForecast>,
    pub alerts: Vec<Alert>,
    pub advice: Vec<FeedAdvice>,
    /// Now and then, in a plant that keeps history.
    pub ahead: Option<Box<ShiftAhead>>,
}

/// What happened.
#[derive(Clone, Debug)]
pub enum Body {
    /// From this event on, the machine has this set-up.
    SetUp(NewSetUp),
    /// The machine is no longer in the plant. Its state is kept, in case it comes back.
    Retirement,
    Part(FinishedPart),
    InferredParts(InferredParts),
    Window(Window),
    Visit(Visit),
    Span(Span),
    Gauge(Gauge),
    RefusedReading(RefusedReading),
    Roughness(Roughness),
    WearReading(WearReading),
    TrialPass(TrialPass),
    Offset(Offset),
    ToolChange(ToolChange),
    ToolLife(ToolLife),
    Undo(Undo),
    Acknowledge(Acknowledge),
    TeachIn(TeachIn),
    Gap(Gap),
    Blindness(Blindness),
    Overload(Overload),
    LoadFault(LoadFault),
    Lessons(Lessons),
    Vibration(VibrationFrame),
}

#[derive(Clone, Debug)]
pub struct NewSetUp {
    pub machine: Arc<Machine>,
    /// The id under which the machine's state has been kept so far, if it has just been renamed.
    pub formerly: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub struct FinishedPart {
    /// Empty if the machine gave none.
    pub serial: String,
    pub cycle: Cycle,
}

impl Event {
    /// An event that has no number and no findings yet.
    pub fn new(machine: &str, time_us: i64, tool: String, body: Body) -> Self {
        Self {
            machine: machine.to_owned(),
            epoch: 0,
            sequence: 0,
            taken_us: 0,
            lost_before: 0,
            time_us,
            clock_ahead_us: 0,
            program: String::new(),
            tool,
            operation: String::new(),
            saved_s: 0.0,
            shadow_saved_s: 0.0,
            body,
            is_void: false,
            tools: Vec::new(),
            finishes: Vec::new(),
            chatter: Vec::new(),
            forecasts: Vec::new(),
            alerts: Vec::new(),
            advice: Vec::new(),
            ahead: None,
        }
    }

    /// When it happened by the machine's clock, which is the one that orders parts, edges and offsets.
    pub fn machine_time_us(&self) -> i64 {
        self.time_us - self.clock_ahead_us
    }

    /// Whether it comes with any running machine, so that nobody waits for it.
    pub fn is_routine(&self) -> bool {
        matches!(self.body, Body::Window(_) | Body::Visit(_) | Body::Span(_))
    }

    /// Whether a machine may have to be stopped for it.
    pub fn is_urgent(&self) -> bool {
        matches!(self.body, Body::LoadFault(_))
    }

    /// The id whose state this event hands over to its own machine.
    pub fn renames(&self) -> Option<&str> {
        match &self.body {
            Body::SetUp(new) => new.formerly.as_deref(),
            _ => None,
        }
    }
}
