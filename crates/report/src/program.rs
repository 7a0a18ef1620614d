//! Adds up one program's cycles, and the work of each tool in it.

use cutwin_api::{
    stream::{Cycle, Verdict, Visit, Watch},
    time,
};

use serde::{Deserialize, Serialize};

use crate::{
    LatestVisit, ProgramReport, ProgramTool, UnusualVisit,
    along::{Trace, Traces},
    regime::{Cut, ToolTally},
    spread::Spread,
};

/// A longer wait between two cycles is a break, and not the loading of a part.
pub(crate) const LONG_STOP_S: f64 = 15.0 * 60.0;
const UNUSUAL_KEPT: usize = 3;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ToolInProgram {
    pub(crate) tool: String,
    pub(crate) tally: ToolTally,
    /// The time of each visit in which it did not cut.
    pub(crate) moving_s: Spread,
    pub(crate) traces: Traces,
    /// A [`Watch`].
    watch: i32,
    changed_visits: u64,
    unusual_visits: u64,
    unusual: Vec<UnusualVisit>,
    is_latest_unusual: bool,
}

impl ToolInProgram {
    fn merge(&mut self, later: Self) {
        self.tally.merge(&later.tally);
        self.moving_s.merge(&later.moving_s);
        self.traces.merge(later.traces);
        self.watch = later.watch;
        self.changed_visits += later.changed_visits;
        self.unusual_visits += later.unusual_visits;
        self.unusual.extend(later.unusual);
        self.unusual.drain(..self.unusual.len().saturating_sub(UNUSUAL_KEPT));
        self.is_latest_unusual = later.is_latest_unusual;
    }

    fn latest(&self) -> Option<LatestVisit> {
        let (cutting_s, load) = match self.unusual.last().filter(|_| self.is_latest_unusual) {
            Some(visit) => (visit.cutting_s, &visit.load),
            None => self.traces.latest().map(|trace| (trace.cutting_s, &trace.load))?,
        };
        Some(LatestVisit { cutting_s, load: load.clone(), is_unusual: self.is_latest_unusual })
    }

    /// An unusual visit is kept apart, so that it is no part of the usual one.
    fn add_trace(&mut self, visit: &Visit, trace: Trace) {
        self.watch = visit.watch;
        self.is_latest_unusual = matches!(visit.verdict(), Verdict::HighLoad | Verdict::NoLoad);
        self.changed_visits += u64::from(visit.verdict() == Verdict::Changed);
        let kind = match visit.verdict() {
            Verdict::HighLoad => "high_load",
            Verdict::NoLoad => "no_load",
            Verdict::Unspecified | Verdict::Usual | Verdict::Changed => {
                return self.traces.add(trace);
            }
        };
        self.unusual_visits += 1;
        if self.unusual.len() == UNUSUAL_KEPT {
            self.unusual.remove(0);
        }
        let time = time::format(visit.started_us);
        self.unusual.push(UnusualVisit {
            time,
            kind: kind.into(),
            cutting_s: trace.cutting_s,
            load: trace.load,
        });
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ProgramTally {
    pub(crate) cycles: u64,
    pub(crate) cycle_s: Spread,
    pub(crate) cycle_cutting_s: Spread,
    pub(crate) wait_s: Spread,
    /// In the order of their first visit.
    pub(crate) tools: Vec<ToolInProgram>,
    cutting_s: f64,
}

impl ProgramTally {
    pub(crate) fn merge(&mut self, later: Self) {
        self.cycles += later.cycles;
        self.cycle_s.merge(&later.cycle_s);
        self.cycle_cutting_s.merge(&later.cycle_cutting_s);
        self.wait_s.merge(&later.wait_s);
        self.cutting_s += later.cutting_s;
        for tool in later.tools {
            match self.tools.iter_mut().find(|known| known.tool == tool.tool) {
                Some(known) => known.merge(tool),
                None => self.tools.push(tool),
            }
        }
    }

    /// `last_end_us` is that of the cycle before, if the machine has cut nothing else since.
    pub(crate) fn add_cycle(&mut self, cycle: &Cycle, last_end_us: Option<i64>) {
        self.cycles += 1;
        if !cycle.is_whole {
            return;
        }
        self.cycle_s.add(cycle.running_s, 1.0);
        self.cycle_cutting_s.add(cycle.cutting_s, 1.0);
        let wait_s = last_end_us.map(|end_us| time::seconds(cycle.started_us - end_us));
        if let Some(wait_s) = wait_s.filter(|wait_s| (0.0..LONG_STOP_S).contains(wait_s)) {
            self.wait_s.add(wait_s, 1.0);
        }
    }

    /// Gives whether it took up room for another tool, which it does only if `has_room`.
    pub(crate) fn add_visit(&mut self, visit: &Visit, cuts: &[Cut], has_room: bool) -> bool {
        self.cutting_s += visit.cutting_s;
        let is_new = !self.tools.iter().any(|known| known.tool == visit.tool);
        if is_new && has_room {
            self.tools.push(ToolInProgram { tool: visit.tool.clone(), ..ToolInProgram::default() });
        }
        if let Some(tool) = self.tools.iter_mut().find(|known| known.tool == visit.tool) {
            tool.tally.visits += 1;
            cuts.iter().for_each(|cut| tool.tally.add(cut));
            tool.moving_s.add((visit.running_s - visit.cutting_s).max(0.0), 1.0);
            tool.add_trace(visit, Trace::of(cuts));
        }
        is_new && has_room
    }

    pub(crate) fn report(&self, program: &str, load_signal: Option<&str>) -> ProgramReport {
        let tool = |one: &ToolInProgram| ProgramTool {
            totals: one.tally.report(&one.tool, load_signal),
            along: one.traces.usual(),
            watch: Watch::try_from(one.watch).unwrap_or_default().name(),
            latest: one.latest(),
            operations: Vec::new(),
            changed_visits: one.changed_visits,
            unusual_visits: one.unusual_visits,
            unusual: one.unusual.clone(),
        };
        ProgramReport {
            program: program.to_owned(),
            cycles: self.cycles,
            timed_cycles: self.cycle_s.weight() as u64,
            cycle_s: self.cycle_s.median(),
            cycle_low_s: self.cycle_s.quantile(0.1),
            cycle_high_s: self.cycle_s.quantile(0.9),
            cycle_cutting_s: self.cycle_cutting_s.median(),
            wait_s: self.wait_s.median(),
            cutting_s: self.cutting_s,
            tools: self.tools.iter().map(tool).collect(),
            cycle_counts: self.cycle_s.values().collect(),
        }
    }
}
