//! A plan of cuts to measure.

use rand::{SeedableRng, rngs::ChaCha8Rng, seq::SliceRandom};

use super::FitError;

const RUNS_MAX: usize = 100_000;

/// Every combination of the factors' levels, `repeats` times. The order is shuffled, so that wear
/// and warming are not taken for a factor's effect.
pub fn full_factorial(
    levels: &[Vec<f64>],
    repeats: usize,
    seed: u64,
) -> Result<Vec<Vec<f64>>, FitError> {
    let count = levels.iter().fold(repeats, |count, values| count.saturating_mul(values.len()));
    if count > RUNS_MAX {
        return Err(FitError::TooManyCuts { most: RUNS_MAX });
    }
    let run = |mut number: usize| {
        let level = |values: &Vec<f64>| {
            let value = values[number % values.len()];
            number /= values.len();
            value
        };
        levels.iter().map(level).collect()
    };
    let mut runs: Vec<Vec<f64>> = (0..count).map(run).collect();
    runs.shuffle(&mut ChaCha8Rng::seed_from_u64(seed));
    Ok(runs)
}
