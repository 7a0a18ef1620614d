//! Tells a steady cut from a source that has frozen in the middle of one.
//!
//! Both send nothing new. So a cut in which nothing changes is believed only for a few times as
//! long as any before it.

use cutwin_api::time;
use serde::{Deserialize, Serialize};

const TIMES_THE_LONGEST: f64 = 4.0;
/// The limit is at least the first of these, or the second until a few cuts have been seen.
const LEAST_S: f64 = 120.0;
const UNTAUGHT_S: f64 = 600.0;
const MOST_S: f64 = 7200.0;
const TAUGHT_AFTER: u32 = 3;
/// What is kept of the longest at each change, so that a freeze is not a lesson for good.
const KEPT: f64 = 0.999;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Stillness {
    /// When a signal last changed, if the machine has looked to be cutting since.
    cutting_since_us: Option<i64>,
    longest_s: f64,
    changes: u32,
}

impl Stillness {
    /// A signal has changed, and the machine now looks to be cutting, or not.
    pub(super) fn change(&mut self, time_us: i64, is_cutting: bool) {
        if let Some(since_us) = self.cutting_since_us {
            let still_s = time::seconds(time_us - since_us).min(self.limit_s());
            self.longest_s = still_s.max(KEPT * self.longest_s);
            self.changes = self.changes.saturating_add(1);
        }
        self.cutting_since_us = Some(time_us).filter(|_| is_cutting);
    }

    /// The machine is out of sight, so the time until the next change teaches nothing.
    pub(super) fn interrupt(&mut self) {
        self.cutting_since_us = None;
    }

    pub(super) fn is_timing(&self) -> bool {
        self.cutting_since_us.is_some()
    }

    pub(super) fn is_frozen(&self, time_us: i64) -> bool {
        self.still_s(time_us).is_some_and(|still_s| still_s > self.limit_s())
    }

    pub(super) fn is_steady_cut(&self, time_us: i64) -> bool {
        self.still_s(time_us).is_some_and(|still_s| still_s <= self.limit_s())
    }

    /// Whether the machine has never cut for so long with nothing changing.
    pub(super) fn is_unusual(&self, time_us: i64) -> bool {
        let is_longer = self.still_s(time_us).is_some_and(|still_s| still_s > self.longest_s);
        self.changes >= TAUGHT_AFTER && is_longer
    }

    fn still_s(&self, time_us: i64) -> Option<f64> {
        Some(time::seconds(time_us - self.cutting_since_us?))
    }

    fn limit_s(&self) -> f64 {
        let least_s = if self.changes < TAUGHT_AFTER { UNTAUGHT_S } else { LEAST_S };
        (TIMES_THE_LONGEST * self.longest_s).clamp(least_s, MOST_S)
    }
}
