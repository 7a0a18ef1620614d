//! Decides, part by part, whether a load is evidence of wear, or shows a fresh edge.

use serde::{Deserialize, Serialize};

/// Nothing is judged until the load's noise rests on this many parts.
const PARTS_TO_LEARN: f64 = 5.0;
const NOISE_MEMORY: f64 = 50.0;
/// As shares of the expected load, and in deviations of its noise: a jump must pass both.
const ODD_UNLESS_IT_STAYS: (f64, f64) = (0.15, 5.0);
const CHANGED_IF_IT_STAYS: (f64, f64) = (0.22, 5.0);
const CHANGED_IN_A_STOP: (f64, f64) = (0.09, 4.0);
/// Less than this share of a fresh edge's load is no cut at all.
const NO_CUT_BELOW: f64 = 0.3;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Condition {
    #[default]
    Sound,
    Broken,
    Missing,
}

/// What came between this part and the one before. A softer bar lowers the load as a fresh edge
/// does, but only the edge needs the machine to stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    Usual,
    Long,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Finding {
    /// The load is evidence of wear.
    Usual,
    /// It is not, or not yet.
    Odd,
    /// A fresh edge has cut this part and the one before.
    Changed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Jump {
    Up,
    ToFresh,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Watch {
    pub(super) condition: Condition,
    pending: Option<Jump>,
    /// A broken edge is often replaced with no report.
    #[serde(default)]
    was_faulty: bool,
}

/// How an operation's load varies from part to part, as a share of itself.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct LoadNoise {
    variance: f64,
    parts: f64,
}

impl Watch {
    pub(super) fn set_condition(&mut self, condition: Condition) {
        self.was_faulty |= self.condition != Condition::Sound;
        self.condition = condition;
    }

    /// `fresh` is what this edge's load was when it was new.
    pub(super) fn judge(
        &mut self,
        noise: &mut LoadNoise,
        load: f64,
        expected: f64,
        fresh: f64,
        pause: Pause,
    ) -> Finding {
        if self.condition != Condition::Sound {
            self.pending = None;
            return Finding::Odd;
        }
        let jump = load / expected - 1.0;
        let passes = |size: f64, (share, deviations): (f64, f64)| {
            noise.parts >= PARTS_TO_LEARN && size > share.max(deviations * noise.variance.sqrt())
        };
        let is_near_fresh = load - fresh < (expected - fresh) / 2.0;
        let least_fall = if pause == Pause::Long { CHANGED_IN_A_STOP } else { CHANGED_IF_IT_STAYS };
        let was_faulty = std::mem::take(&mut self.was_faulty);
        let pending = self.pending.take();
        if load < NO_CUT_BELOW * fresh {
            return Finding::Odd;
        }
        if is_near_fresh && pending == Some(Jump::ToFresh) {
            return Finding::Changed;
        }
        if is_near_fresh && (was_faulty || passes(-jump, least_fall)) {
            self.pending = Some(Jump::ToFresh);
            return Finding::Odd;
        }
        if passes(jump, ODD_UNLESS_IT_STAYS) {
            self.pending = Some(Jump::Up);
            return if pending == Some(Jump::Up) { Finding::Usual } else { Finding::Odd };
        }
        noise.parts = (noise.parts + 1.0).min(NOISE_MEMORY);
        noise.variance += (jump.powi(2) - noise.variance) / noise.parts;
        Finding::Usual
    }
}
