//! The report, as `cutwin report --json` prints it.

use cutwin_api::v1::LearntOperation;
use cutwin_plant::Units;
use serde::{Deserialize, Serialize};

#[derive(Debug, Default, Serialize)]
pub struct Report {
    pub machines: Vec<MachineReport>,
    /// The time zone of the days.
    pub zone: String,
    /// It is of the running twin, and not of a log, so its alerts were really raised.
    #[serde(skip)]
    pub is_live: bool,
    /// What is wrong with the logs, or with the machine's signals.
    pub warnings: Vec<String>,
    /// How the logs were read.
    pub notes: Vec<String>,
}

#[derive(Debug, Default, Serialize)]
pub struct MachineReport {
    pub machine: String,
    /// Those of its page. The figures here are metric.
    #[serde(skip)]
    pub units: Units,
    #[serde(flatten)]
    pub times: Times,
    /// Some of `cutting_s` is only the time that the spindle or the program ran.
    pub coarse: bool,
    pub parts: u64,
    /// Those of `parts` that the machine's own counter told of.
    pub counted_parts: u64,
    pub days: Vec<Day>,
    /// Each list has the one that cut for longest first.
    pub programs: Vec<ProgramReport>,
    pub tools: Vec<ToolReport>,
    /// The largest first.
    pub gains: Vec<Gain>,
    pub next_steps: Vec<String>,
    pub alerts_raised: u64,
    /// The first of them.
    pub alerts: Vec<AlertLine>,
}

/// These add up to the time from the first signal of each day to its last.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Times {
    pub cutting_s: f64,
    /// A program ran, and no tool cut.
    pub running_s: f64,
    pub stopped_s: f64,
    /// Switched off, or out of sight.
    pub off_s: f64,
}

impl Times {
    pub fn all(&self) -> [f64; 4] {
        [self.cutting_s, self.running_s, self.stopped_s, self.off_s]
    }

    pub fn total_s(&self) -> f64 {
        self.all().iter().sum()
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.cutting_s += other.cutting_s;
        self.running_s += other.running_s;
        self.stopped_s += other.stopped_s;
        self.off_s += other.off_s;
    }
}

#[derive(Debug, Default, Serialize)]
pub struct Day {
    pub date: String,
    #[serde(flatten)]
    pub times: Times,
    pub parts: u64,
    /// Each minute of the day with a signal, and its seconds cutting, running and stopped.
    #[serde(skip)]
    pub(crate) minutes: Vec<(u16, [f32; 3])>,
}

#[derive(Debug, Default, Serialize)]
pub struct ProgramReport {
    /// Empty where the machine names none.
    pub program: String,
    pub cycles: u64,
    /// Those that were seen from start to end with no reset. The figures below are of these.
    pub timed_cycles: u64,
    /// The median time that the program ran, with its stops left out.
    pub cycle_s: Option<f64>,
    /// Eight in ten lie between these.
    pub cycle_low_s: Option<f64>,
    pub cycle_high_s: Option<f64>,
    pub cycle_cutting_s: Option<f64>,
    /// The median time from the end of one cycle to the start of the next.
    pub wait_s: Option<f64>,
    /// In all, whether or not it made a cycle.
    pub cutting_s: f64,
    pub tools: Vec<ProgramTool>,
    /// Cycle times, and how many cycles took each.
    #[serde(skip)]
    pub(crate) cycle_counts: Vec<(f64, f64)>,
}

#[derive(Debug, Default, Serialize)]
pub struct ToolReport {
    pub tool: String,
    pub cutting_s: f64,
    pub visits: u64,
    #[serde(flatten)]
    pub regime: Regime,
}

/// Medians over the time spent cutting.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Regime {
    pub spindle_rpm: Option<f64>,
    pub feed_mm_rev: Option<f64>,
    /// `load_pct`, `power_kw`, `torque_nm` or `force_n`.
    pub load_signal: Option<String>,
    pub load: Option<f64>,
}

/// One tool's work in one program.
#[derive(Debug, Default, Serialize)]
pub struct ProgramTool {
    #[serde(flatten)]
    pub totals: ToolReport,
    pub along: Option<Along>,
    pub latest: Option<LatestVisit>,
    /// Whether a breakage would be seen: `watched`, `learning`, `too_light` or `no_load`.
    pub watch: &'static str,
    pub operations: Vec<Operation>,
    /// How many visits left the learnt path, feed or speed.
    pub changed_visits: u64,
    /// How many had a load that was not the usual one, and the latest of those.
    pub unusual_visits: u64,
    pub unusual: Vec<UnusualVisit>,
}

/// A tool's work at one feed, as it was last learnt.
#[derive(Debug, Serialize)]
pub struct Operation {
    pub spindle_rpm: Option<f64>,
    pub feed_mm_rev: Option<f64>,
    pub diameter_mm: Option<f64>,
    pub speed_m_min: Option<f64>,
    pub feeding_s: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct UnusualVisit {
    /// When it began.
    pub time: String,
    /// `high_load` or `no_load`.
    pub kind: String,
    /// Its load, at even steps of its own cutting time.
    pub cutting_s: f64,
    pub load: Vec<Option<f32>>,
}

/// The load along a tool's last visit, at even steps of its own cutting time.
#[derive(Debug, Serialize)]
pub struct LatestVisit {
    pub cutting_s: f64,
    pub load: Vec<Option<f32>>,
    pub is_unusual: bool,
}

/// The load along a tool's usual visit, at even steps of its cutting time.
#[derive(Debug, Default, Serialize)]
pub struct Along {
    /// How many visits it rests on, and their median cutting time.
    pub visits: usize,
    pub cutting_s: f64,
    /// Null where the spindle was changing speed in all of them.
    pub load: Vec<Option<f32>>,
    /// Half of the visits lie between these.
    pub load_low: Vec<Option<f32>>,
    pub load_high: Vec<Option<f32>>,
}

impl From<&LearntOperation> for Operation {
    fn from(learnt: &LearntOperation) -> Self {
        let LearntOperation {
            spindle_rpm, feed_mm_rev, diameter_mm, speed_m_min, feeding_s, ..
        } = *learnt;
        Self { spindle_rpm, feed_mm_rev, diameter_mm, speed_m_min, feeding_s }
    }
}

/// Time that could be won, and where.
#[derive(Debug, Serialize)]
pub struct Gain {
    /// `loading`, `long_stops`, `manual`, `pauses`, `moves` or `override`.
    pub kind: &'static str,
    pub time_s: f64,
    pub title: String,
    pub text: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AlertLine {
    pub time: String,
    pub kind: String,
    pub message: String,
}
