//! One signal over one edge's life, smoothed.

use serde::{Deserialize, Serialize};

use super::record::Origin;

/// The share of a life over which a signal is smoothed, and over which its origin is averaged.
const SMOOTHING: f64 = 0.03;
/// However far a signal moves, it counts for no more than this.
const RISES: std::ops::RangeInclusive<f64> = -0.9..=10.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Channel {
    first_usage: f64,
    /// The means of the first values, and of their usages.
    pub(super) fresh: f64,
    fresh_usage: f64,
    count: f64,
    /// Holt's level and slope, as of `usage`.
    pub(super) level: f64,
    slope: f64,
    pub(super) usage: f64,
}

impl Channel {
    pub(super) fn new(usage: f64, value: f64) -> Self {
        Self {
            first_usage: usage,
            fresh: value,
            fresh_usage: usage,
            count: 1.0,
            level: value,
            slope: 0.0,
            usage,
        }
    }

    /// `pace` turns usage into shares of a real life.
    pub(super) fn observe(&mut self, usage: f64, value: f64, pace: f64) {
        self.count += 1.0;
        if (usage - self.first_usage) * pace < SMOOTHING && self.count < 100.0 {
            self.fresh += (value - self.fresh) / self.count;
            self.fresh_usage += (usage - self.fresh_usage) / self.count;
        }
        let step = usage - self.usage;
        let weight = (1.0 - (-step * pace / SMOOTHING).exp()).max(1.0 / self.count);
        let surprise = value - (self.level + self.slope * step);
        self.level += self.slope * step + weight * surprise;
        if self.count > 3.0 {
            self.slope +=
                weight.powi(2) / (2.0 - weight) * surprise / step.max(weight * SMOOTHING / pace);
        }
        self.usage = usage;
    }

    pub(super) fn rise(&self) -> f64 {
        (self.level / self.fresh - 1.0).clamp(*RISES.start(), *RISES.end())
    }

    pub(super) fn origin(&self, is_comparable: bool) -> Origin {
        Origin { usage: self.fresh_usage, log_level: is_comparable.then(|| self.fresh.ln()) }
    }
}
