//! Tells the job that a machine is on from whichever program its control happens to name.
//!
//! Between and during cuts a control names macros, subprograms, or program 0. None ends the job.

use cutwin_api::time;
use cutwin_plant::{Machine, program_name, program_title};
use serde::{Deserialize, Serialize};

use crate::execution::Execution;

/// With no word on the program's state, another program is a new job after so long a pause,
const PAUSE_BETWEEN_JOBS_S: f64 = 60.0;
/// or once the job's own program has not been named for this long.
const LONGEST_CALL_S: f64 = 300.0;
const SUBPROGRAMS_MAX: usize = 16;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Job {
    /// The job's program, as the control spells it.
    pub(super) title: String,
    /// The last program to be reported, and its one spelling. It seldom changes.
    reported: String,
    reported_name: String,
    /// When the job's own program was last named, and when anything last cut.
    named_us: i64,
    cut_us: i64,
    /// The job's own program has begun this cycle, so it may call others.
    has_begun: bool,
    /// The job before this one, if it gave way within this cycle.
    left_in_this_cycle: Option<String>,
    subprograms: Vec<String>,
}

/// What a sample says of the program.
pub(crate) struct Report<'a> {
    pub(crate) time_us: i64,
    pub(crate) program: &'a str,
    pub(crate) execution: Option<Execution>,
    pub(crate) may_be_cutting: bool,
}

impl Job {
    /// Whether the machine has left the job `current`. If so, [`Self::start_next`] is to follow.
    #[inline]
    pub(super) fn is_over(
        &mut self,
        machine: &Machine,
        current: &str,
        report: &Report<'_>,
    ) -> bool {
        let is_other_text = report.program != self.reported;
        if is_other_text {
            report.program.clone_into(&mut self.reported);
            self.reported_name = program_name(report.program);
        }
        if self.reported_name == current {
            self.note_own_program(report);
            if is_other_text {
                self.title = program_title(report.program);
            }
        } else if self.is_new_job(machine, current, report) {
            return true;
        } else if report.may_be_cutting {
            self.cut_us = report.time_us;
        }
        false
    }

    /// Gives the new job's program.
    pub(super) fn start_next(&mut self, current: &str, report: &Report<'_>) -> String {
        // A program that hands back to its caller within one cycle was a subprogram after all.
        if self.left_in_this_cycle.as_ref() == Some(&self.reported_name) {
            self.subprograms.retain(|known| *known != self.reported_name);
            self.subprograms.truncate(SUBPROGRAMS_MAX - 1);
            self.subprograms.insert(0, current.to_owned());
        }
        self.left_in_this_cycle = Some(current.to_owned());
        self.has_begun = false;
        self.title = program_title(report.program);
        self.note_own_program(report);
        self.reported_name.clone()
    }

    #[inline]
    fn note_own_program(&mut self, report: &Report<'_>) {
        self.named_us = report.time_us;
        self.has_begun |= report.may_be_cutting || report.execution == Some(Execution::Active);
        if report.may_be_cutting {
            self.cut_us = report.time_us;
        }
    }

    pub(super) fn end_cycle(&mut self) {
        self.has_begun = false;
        self.left_in_this_cycle = None;
    }

    fn is_new_job(&self, machine: &Machine, current: &str, report: &Report<'_>) -> bool {
        let program = self.reported_name.as_str();
        if machine.names_program(program) {
            return true;
        }
        if program.is_empty() || program == "0" {
            return false;
        }
        if current.is_empty() {
            return true;
        }
        if !report.may_be_cutting || report.execution == Some(Execution::Manual) {
            return false;
        }
        if self.left_in_this_cycle.as_deref() == Some(program) {
            return true;
        }
        if self.has_begun && report.execution.is_some() {
            return false;
        }
        let may_be_called = self.has_begun || self.subprograms.iter().any(|known| known == program);
        let has_paused = time::seconds(report.time_us - self.cut_us) > PAUSE_BETWEEN_JOBS_S;
        let is_long_away = time::seconds(report.time_us - self.named_us) > LONGEST_CALL_S;
        !may_be_called || is_long_away || (self.has_begun && has_paused)
    }
}
