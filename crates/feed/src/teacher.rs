//! Learns a limit from one part that is cut as programmed.

use cutwin_api::v1::{Load, Sample};
use cutwin_cutting::feed::closing;
use cutwin_plant::Operation;
use serde::{Deserialize, Serialize};

use crate::sensor;

/// The peak is of the load smoothed over this long, so that it is not of the noise.
const SMOOTHING_S: f64 = 0.1;
const SHORTEST_CUT_S: f64 = 1.0;
/// A peak under this many times the lowest load is of air, or does not show the cut.
const CLEAR_OF_IDLE: f64 = 1.5;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Teacher {
    /// The speed, feed and depth that the lesson is of.
    regime: [f64; 3],
    signal: String,
    smooth: Option<f64>,
    lowest: Option<f64>,
    peak: f64,
    seen_s: f64,
    is_done: bool,
}

impl Teacher {
    /// A lesson does not outlast an edit of the operation's regime.
    pub(crate) fn follow(&mut self, operation: &Operation) {
        let programmed = operation.programmed;
        let regime = [programmed.speed_m_min, programmed.feed_mm_rev, programmed.depth_mm];
        if self.regime != regime {
            *self = Self { regime, ..Self::default() };
        }
    }

    /// The signal, and its peak.
    pub(crate) fn lesson(&self) -> Option<(&'static str, f64)> {
        let signal = Load::SIGNALS.into_iter().find(|signal| *signal == self.signal)?;
        if self.is_done { Some((signal, self.peak)) } else { None }
    }

    pub(crate) fn watch(&mut self, sample: &Sample, is_feeding: bool, dt_s: f64) {
        if self.signal.is_empty() {
            let first =
                Load::SIGNALS.into_iter().find(|signal| sensor::load(sample, signal).is_some());
            self.signal = first.unwrap_or_default().into();
        }
        let Some(load) = sensor::load(sample, &self.signal) else { return };
        self.lowest = Some(self.lowest.map_or(load, |lowest| lowest.min(load)));
        // A spindle that is coming up to speed is loaded by itself, so only feeding counts.
        self.smooth = is_feeding.then(|| {
            let smooth = self.smooth.unwrap_or(self.lowest.unwrap_or(load));
            smooth + (load - smooth) * closing(dt_s, SMOOTHING_S)
        });
        if let Some(smooth) = self.smooth {
            self.peak = self.peak.max(smooth);
            self.seen_s += dt_s;
        }
    }

    /// A part that showed no cut teaches nothing, and the next is watched instead.
    pub(crate) fn finish_part(&mut self) {
        let shows = self.lowest.is_some_and(|lowest| self.peak > CLEAR_OF_IDLE * lowest);
        self.is_done |= shows && self.seen_s >= SHORTEST_CUT_S;
        if !self.is_done {
            *self = Self { regime: self.regime, ..Self::default() };
        }
    }
}
