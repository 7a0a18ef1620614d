//! How a machine has lately spent its time, by which cutting that was lost on the way is estimated.

use std::collections::BTreeMap;

use cutwin_step::SetUpChange;
use serde::{Deserialize, Serialize};

/// When this much has been seen, all of it counts for half.
const MEMORY_S: f64 = 1200.0;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Pace {
    seen_s: f64,
    samples: f64,
    cut_s: BTreeMap<String, f64>,
}

impl Pace {
    pub(crate) fn sample(&mut self, dt_s: f64) {
        self.seen_s += dt_s;
        self.samples += 1.0;
        if self.seen_s > MEMORY_S {
            self.seen_s /= 2.0;
            self.samples /= 2.0;
            self.cut_s.values_mut().for_each(|cut_s| *cut_s /= 2.0);
            self.cut_s.retain(|_, cut_s| *cut_s > 0.01);
        }
    }

    pub(crate) fn respell(&mut self, change: &SetUpChange<'_>) {
        change.respell_tools(&mut self.cut_s);
    }

    pub(crate) fn cut(&mut self, tool: &str, cut_s: f64) {
        *self.cut_s.entry(tool.to_owned()).or_default() += cut_s;
    }

    /// Each tool's usual share of a hole. The machine may have been off for most of that, so no more
    /// is counted than the lost events would have spanned.
    pub(crate) fn shares_s(&self, hole_s: f64, lost: u64) -> impl Iterator<Item = (&String, f64)> {
        let share = (hole_s / self.seen_s).min((lost as f64 + 1.0) / self.samples);
        self.cut_s.iter().map(move |(tool, cut_s)| (tool, cut_s * share))
    }
}
