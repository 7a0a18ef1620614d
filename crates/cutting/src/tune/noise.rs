//! The scatter of readings, from their ranges.

use statrs::distribution::{ContinuousCDF, StudentsT};

use super::{Output, Trial};

/// The mean range of 2, 3, … 10 normal readings, in deviations.
const D_N: [f64; 9] = [1.128, 1.693, 2.059, 2.326, 2.534, 2.704, 2.847, 2.970, 3.078];
/// A range keeps about this share of the readings' degrees of freedom.
const RANGE_EFFICIENCY: f64 = 0.9;
/// The first guess counts as this many degrees of freedom.
const GUESS_FREEDOM: f64 = 2.0;
const FINEST: f64 = 0.002;

#[derive(Clone, Copy, Debug)]
pub(super) struct Noise {
    /// Of the logarithm of one reading.
    pub(super) deviation: f64,
    freedom: f64,
}

impl Noise {
    pub(super) fn of(index: usize, output: &Output, trials: &[Trial]) -> Self {
        let mut sum = GUESS_FREEDOM * output.scatter;
        let mut freedom = GUESS_FREEDOM;
        for readings in trials.iter().flat_map(|trial| trial.readings[index].chunks(D_N.len() + 1))
        {
            let Some(d_n) = readings.len().checked_sub(2).map(|more| D_N[more]) else { continue };
            let excesses = || readings.iter().map(|reading| output.excess(*reading));
            let range = excesses().fold(f64::MIN, f64::max) - excesses().fold(f64::MAX, f64::min);
            let own = RANGE_EFFICIENCY * (readings.len() - 1) as f64;
            sum += own * range / d_n;
            freedom += own;
        }
        Self { deviation: (sum / freedom).max(FINEST), freedom }
    }

    /// The least difference of two means of `repeats` readings that stands out, nineteen times in twenty.
    pub(super) fn visible(&self, repeats: u32) -> f64 {
        let t = StudentsT::new(0.0, 1.0, self.freedom).map_or(2.0, |law| law.inverse_cdf(0.95));
        t * (2.0 / f64::from(repeats)).sqrt() * self.deviation
    }
}
