//! The override that is really in force, and how fast it follows advice.

use serde::{Deserialize, Serialize};

use super::closing;

const USUAL_LAG_S: f64 = 0.12;
/// A load meter shows the override of about this long ago.
const METER_LAG_S: f64 = 0.05;
const LAG_MEMORY_S: f64 = 30.0;
/// The weight of the usual lag, as a squared gap times seconds.
const PRIOR: f64 = 0.002;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Drive {
    /// As shares of the programmed feed: now, and as the meter shows it.
    pub(super) actual: f64,
    pub(super) metered: f64,
    /// Sums over time of the gap to the advice: squared, and times the move that followed.
    gaps: f64,
    moves: f64,
}

impl Drive {
    pub(super) fn restart(&mut self, actual: f64) {
        self.actual = actual;
        self.metered = actual;
    }

    /// A machine that does not report its override is taken to obey.
    pub(super) fn follow(&mut self, advised: f64, reported: Option<f64>, dt_s: f64) {
        let gap = advised - self.actual;
        let now = reported.unwrap_or(self.actual + gap * closing(dt_s, USUAL_LAG_S));
        let kept = 1.0 - closing(dt_s, LAG_MEMORY_S);
        let mean_gap = advised - (now + self.actual) / 2.0;
        self.gaps = kept * self.gaps + gap * mean_gap * dt_s;
        self.moves = kept * self.moves + gap * (now - self.actual);
        self.actual = now;
        self.metered += (now - self.metered) * closing(dt_s, METER_LAG_S);
    }

    pub(super) fn lag_s(&self) -> f64 {
        ((self.gaps + PRIOR) / (self.moves.max(0.0) + PRIOR / USUAL_LAG_S)).clamp(0.02, 0.3)
    }
}
