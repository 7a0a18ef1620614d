//! Follows the demand and its slope through the noise, at any sample rate.

use serde::{Deserialize, Serialize};

use super::closing;

const MEMORY_S: f64 = 0.06;
const NOISE_MEMORY_S: f64 = 1.0;
/// A slope is acted on only where it stands this many deviations clear of its noise.
const SURE: f64 = 2.0;

/// A critically damped alpha-beta filter.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Demand {
    pub(super) level: f64,
    slope: f64,
    slope_doubt: f64,
    /// One deviation of a sample, and the two samples before, by which it is judged.
    noise: f64,
    before: Option<[f64; 2]>,
}

impl Demand {
    /// Forgets where the demand was, but not how noisy it is.
    pub(super) fn restart(&mut self) {
        self.before = None;
    }

    pub(super) fn take(&mut self, sample: f64, dt_s: f64) {
        let Some([older, last]) = self.before else {
            self.level = sample;
            self.slope = 0.0;
            self.before = Some([sample; 2]);
            return;
        };
        self.before = Some([last, sample]);
        // A ramp has no second difference, and the cap keeps a step from passing for noise.
        let jitter = ((sample - 2.0 * last + older).abs() / 1.95).min(3.0 * self.noise + 0.01);
        self.noise += (jitter - self.noise) * closing(dt_s, NOISE_MEMORY_S).max(0.01);

        let kept = 1.0 - closing(dt_s, MEMORY_S);
        let surprise = sample - (self.level + self.slope * dt_s);
        self.level = sample - kept.powi(2) * surprise;
        self.slope += (1.0 - kept).powi(2) * surprise / dt_s;
        self.slope_doubt = self.noise * (2.0 * ((1.0 - kept) / (1.0 + kept)).powi(3)).sqrt() / dt_s;
    }

    /// A rise is expected to go on, but a fall is never counted on.
    pub(super) fn ahead(&self, by_s: f64) -> f64 {
        self.level.max(0.0) + (self.slope - SURE * self.slope_doubt).max(0.0) * by_s
    }
}
