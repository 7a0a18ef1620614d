//! What the generated messages of machines lack.

use crate::{
    stream::{Event, event::Body},
    v1::{Load, MachineEvent, Sample, machine_event::Kind},
};

impl MachineEvent {
    /// It has no number.
    pub fn new(time_us: i64, kind: Kind) -> Self {
        Self { time_us, sequence: 0, kind: Some(kind) }
    }
}

impl Event {
    /// Whether it comes with any running machine, so that nobody waits for it.
    pub fn is_routine(&self) -> bool {
        matches!(self.body, Some(Body::Window(_) | Body::Visit(_) | Body::Span(_)))
    }
}

impl Load {
    /// The kinds of load that a sample may carry, the most telling first.
    pub const SIGNALS: [&str; 4] = ["force_n", "torque_nm", "power_kw", "load_pct"];
}

impl Sample {
    /// A spindle that is slower than this stands still.
    pub const STOPPED_RPM: f64 = 5.0;
}
