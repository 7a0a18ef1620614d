//! The odds that an edge lasts for some more cutting.

use statrs::function::erf::erfc;

use crate::Z_90;

/// Seconds of cutting that are left: the best guess, and its 90 % interval.
#[derive(Clone, Copy, Debug)]
pub struct LifeLeft {
    pub low_s: f64,
    pub best_s: f64,
    pub high_s: f64,
}

impl LifeLeft {
    /// `shares` are the bounds over the best guess.
    pub fn about(best_s: f64, shares: [f64; 2]) -> Self {
        Self { low_s: shares[0] * best_s, best_s, high_s: shares[1] * best_s }
    }

    /// A life cannot be under nothing, so its logarithm is taken to be normal where it can be.
    pub fn odds_of_lasting(&self, cut_s: f64) -> f64 {
        if self.best_s <= 0.0 {
            return 0.0;
        }
        let bound_s = if cut_s < self.best_s { self.low_s } else { self.high_s };
        let reaches = match bound_s > 0.0 {
            true => (cut_s / self.best_s).ln() / (bound_s / self.best_s).ln().abs().max(1e-9),
            false => cut_s / self.best_s - 1.0,
        };
        erfc(Z_90 * reaches / std::f64::consts::SQRT_2) / 2.0
    }
}
