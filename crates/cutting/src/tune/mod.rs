//! Corrects a regime by trial cuts, one factor at a time.
//!
//! Everything is in logarithms, so a slope is an exponent and a reserve is a share. The next cut
//! follows from the set-up and the cuts so far alone, so a session can be left at any point.

mod belief;
mod noise;
mod optimum;
mod review;
mod round;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

pub use review::{Best, Expected, Review};
pub use round::{Proposal, Why};

#[derive(Clone, Debug, PartialEq)]
pub struct Factor {
    pub name: String,
    /// All above 0.
    pub start: f64,
    pub min: f64,
    pub max: f64,
    /// The smallest change that can be set.
    pub resolution: Option<f64>,
    /// Production grows as this factor to this power.
    pub weight: f64,
}

/// Something measured, which must stay on one side of a limit.
#[derive(Clone, Debug, PartialEq)]
pub struct Output {
    pub name: String,
    pub limit: f64,
    pub is_floor: bool,
    /// The starting model's, for each factor that it has one for.
    pub exponents: Vec<Option<f64>>,
    /// A first guess at one deviation of a reading, as a share.
    pub scatter: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Tuning {
    pub factors: Vec<Factor>,
    pub outputs: Vec<Output>,
    /// How many readings of each output a cut should get. With none, their scatter decides.
    pub repeats: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Trial {
    /// 0 for the starting regime.
    pub round: u32,
    /// The factor that was stepped.
    pub factor: Option<usize>,
    pub regime: Vec<f64>,
    /// For each output, at least one.
    pub readings: Vec<Vec<f64>>,
}

impl Output {
    /// The logarithm of how many times a value is over the limit: a reserve, negated.
    fn excess(&self, value: f64) -> f64 {
        self.sign() * (value / self.limit).max(0.01).ln()
    }

    fn value(&self, excess: f64) -> f64 {
        self.limit * (self.sign() * excess).exp()
    }

    fn sign(&self) -> f64 {
        if self.is_floor { -1.0 } else { 1.0 }
    }
}

impl Trial {
    fn point(&self) -> Vec<f64> {
        round::logs(&self.regime)
    }

    fn mean_excess(&self, index: usize, output: &Output) -> f64 {
        let readings = &self.readings[index];
        output.excess(readings.iter().sum::<f64>() / readings.len() as f64)
    }
}

impl Factor {
    /// The values that can be set just below and just above `log`. They are counted from `from`,
    /// which is known to be one.
    fn settable(&self, log: f64, from: f64) -> [f64; 2] {
        let wanted = log.exp().clamp(self.min, self.max);
        let step = self.resolution.unwrap_or(10f64.powf(from.min(wanted).log10().floor() - 2.0));
        let steps = (wanted - from) / step;
        let [below, above] = [(steps + 1e-6).floor(), (steps - 1e-6).ceil()]
            .map(|steps| crate::significant(from + step * steps, 10));
        [if below < self.min { above } else { below }, if above > self.max { below } else { above }]
    }
}
