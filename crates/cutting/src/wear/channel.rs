//! One signal over one edge's life, smoothed.

use serde::{Deserialize, Serialize};

use super::record::Origin;

/// The share of a life over which a signal is smoothed, and over which its origin is averaged.
const SMOOTHING: f64 = 0.03;
/// However far a signal moves, it counts for no more than this.
const RISES: std::ops::RangeInclusive<f64> = -0.9..=10.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Channel {
    pub(super) first_age_s: f64,
    /// The means of the first values, and of their ages.
    pub(super) fresh: f64,
    pub(super) fresh_age_s: f64,
    pub(super) count: f64,
    /// Holt's level and slope, as of `age_s`.
    pub(super) level: f64,
    pub(super) slope: f64,
    pub(super) age_s: f64,
}

impl Channel {
    pub(super) fn new(age_s: f64, value: f64) -> Self {
        Self {
            first_age_s: age_s,
            fresh: value,
            fresh_age_s: age_s,
            count: 1.0,
            level: value,
            slope: 0.0,
            age_s,
        }
    }

    /// `life_per_s` turns age into shares of a life.
    pub(super) fn observe(&mut self, age_s: f64, value: f64, life_per_s: f64) {
        self.count += 1.0;
        if (age_s - self.first_age_s) * life_per_s < SMOOTHING && self.count < 100.0 {
            self.fresh += (value - self.fresh) / self.count;
            self.fresh_age_s += (age_s - self.fresh_age_s) / self.count;
        }
        let step = age_s - self.age_s;
        let weight = (1.0 - (-step * life_per_s / SMOOTHING).exp()).max(1.0 / self.count);
        let surprise = value - (self.level + self.slope * step);
        self.level += self.slope * step + weight * surprise;
        if self.count > 3.0 {
            self.slope += weight.powi(2) / (2.0 - weight) * surprise
                / step.max(weight * SMOOTHING / life_per_s);
        }
        self.age_s = age_s;
    }

    pub(super) fn rise(&self) -> f64 {
        (self.level / self.fresh - 1.0).clamp(*RISES.start(), *RISES.end())
    }

    pub(super) fn origin(&self, is_comparable: bool) -> Origin {
        Origin {
            age_s: self.fresh_age_s,
            log_level: Some(self.fresh.ln()).filter(|_| is_comparable),
        }
    }
}
