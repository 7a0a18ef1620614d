//! Adds up a tool's cutting: its time, and the speed, feed and load that it usually had.

use cutwin_api::stream::Window;
use cutwin_cutting::significant;

use serde::{Deserialize, Serialize};

use crate::{Regime, ToolReport, spread::Spread};

/// What is kept of a window.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(from = "StoredCut", into = "StoredCut")]
pub(crate) struct Cut {
    pub(crate) cutting_s: f64,
    pub(crate) spindle_rpm: Option<f64>,
    pub(crate) feed_mm_rev: Option<f64>,
    pub(crate) load: Option<f64>,
}

/// With no names, since a visit has hundreds.
type StoredCut = (f64, Option<f64>, Option<f64>, Option<f64>);

impl From<Cut> for StoredCut {
    fn from(cut: Cut) -> Self {
        (cut.cutting_s, cut.spindle_rpm, cut.feed_mm_rev, cut.load)
    }
}

impl From<StoredCut> for Cut {
    fn from((cutting_s, spindle_rpm, feed_mm_rev, load): StoredCut) -> Self {
        Self { cutting_s, spindle_rpm, feed_mm_rev, load }
    }
}

impl Cut {
    /// With the load of that signal, if the window has it.
    pub(crate) fn of(window: &Window, load_signal: Option<&str>) -> Self {
        let load = window.loads.iter().find(|load| Some(load.signal.as_str()) == load_signal);
        Self {
            cutting_s: window.cutting_s,
            spindle_rpm: window.spindle_rpm,
            feed_mm_rev: window.feed_mm_rev,
            load: load.map(|load| load.mean),
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ToolTally {
    pub(crate) cutting_s: f64,
    pub(crate) visits: u64,
    spindle_rpm: Spread,
    feed_mm_rev: Spread,
    load: Spread,
}

impl ToolTally {
    pub(crate) fn add(&mut self, cut: &Cut) {
        self.cutting_s += cut.cutting_s;
        for (spread, value) in [
            (&mut self.spindle_rpm, cut.spindle_rpm),
            (&mut self.feed_mm_rev, cut.feed_mm_rev),
            (&mut self.load, cut.load),
        ] {
            if let Some(value) = value {
                spread.add(value, cut.cutting_s);
            }
        }
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.cutting_s += other.cutting_s;
        self.visits += other.visits;
        self.spindle_rpm.merge(&other.spindle_rpm);
        self.feed_mm_rev.merge(&other.feed_mm_rev);
        self.load.merge(&other.load);
    }

    pub(crate) fn report(&self, tool: &str, load_signal: Option<&str>) -> ToolReport {
        let usual = |spread: &Spread| spread.median().map(|value| significant(value, 4));
        let load = usual(&self.load);
        ToolReport {
            tool: tool.to_owned(),
            cutting_s: self.cutting_s,
            visits: self.visits,
            regime: Regime {
                spindle_rpm: usual(&self.spindle_rpm),
                feed_mm_rev: usual(&self.feed_mm_rev),
                load_signal: load.and(load_signal.map(str::to_owned)),
                load,
            },
        }
    }
}
