//! Tells a live load from one that has died or frozen.

use cutwin_api::v1::Sample;
use serde::{Deserialize, Serialize};

/// A noisy signal that repeats itself for this long, and this often, has frozen.
const FROZEN_S: f64 = 0.3;
const FROZEN_SAMPLES: u32 = 8;
/// Noise turns back in two samples of three. A smooth or coarse signal seldom does.
const NOISY: f64 = 0.5;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Sensor {
    last: f64,
    last_change: f64,
    /// The share of samples that turned back, before any that now repeat.
    turns: f64,
    same_s: f64,
    same_samples: u32,
}

/// The size of one kind of load in a sample.
pub(crate) fn load(sample: &Sample, signal: &str) -> Option<f64> {
    let value = match signal {
        "force_n" => return sample.force_n.map(f64::abs),
        "torque_nm" => sample.torque_nm,
        "power_kw" => sample.power_kw,
        _ => sample.load_pct,
    };
    // A turning spindle takes something, so nothing at all is a dead meter.
    value.map(f64::abs).filter(|value| *value > 0.0)
}

impl Sensor {
    pub(crate) fn is_live(&mut self, load: f64, dt_s: f64) -> bool {
        let change = load - std::mem::replace(&mut self.last, load);
        if change == 0.0 {
            self.same_s += dt_s;
            self.same_samples = self.same_samples.saturating_add(1);
            return self.turns < NOISY
                || self.same_s < FROZEN_S
                || self.same_samples < FROZEN_SAMPLES;
        }
        self.turns *= 0.95f64.powi(self.same_samples.min(200) as i32);
        self.turns += (f64::from(change * self.last_change < 0.0) - self.turns) * 0.05;
        self.last_change = change;
        self.same_s = 0.0;
        self.same_samples = 0;
        true
    }

    /// A noisy signal that has just repeated itself may be freezing.
    pub(crate) fn is_doubtful(&self) -> bool {
        self.turns >= NOISY && self.same_samples > 0
    }
}
