//! Sums up how machines spent their time, from the events that the twin made of their logs.
//!
//! It holds only what was measured. Its memory grows with the days and the programs, and not with
//! the events.

mod advice;
mod along;
mod document;
mod machine;
mod page;
mod program;
mod regime;
mod spread;
#[cfg(test)]
mod tests;
mod timeline;
pub mod words;

use std::collections::BTreeMap;

use cutwin_step::Event;
pub use jiff::tz::TimeZone;

pub use self::{
    document::{
        AlertLine, Along, Day, Gain, MachineReport, ProgramReport, ProgramTool, Regime, Report,
        Times, ToolReport,
    },
    page::{PAGE_MARK, page},
};
use crate::machine::MachineTally;

#[derive(Default)]
pub struct Tally {
    machines: BTreeMap<String, MachineTally>,
}

impl Tally {
    /// Takes an event that has been through every service.
    pub fn take(&mut self, event: &Event) {
        match self.machines.get_mut(&event.machine) {
            Some(machine) => machine.take(event),
            None => self.machines.entry(event.machine.clone()).or_default().take(event),
        }
    }

    /// Days begin at midnight in `zone`.
    pub fn finish(self, zone: &TimeZone) -> Report {
        let finish = |(name, machine): (String, MachineTally)| machine.finish(name, zone);
        Report {
            zone: zone.iana_name().unwrap_or("UTC").to_owned(),
            machines: self.machines.into_iter().map(finish).collect(),
            ..Report::default()
        }
    }
}
