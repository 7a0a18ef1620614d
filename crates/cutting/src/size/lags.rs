//! How many parts a reading with no serial number lags behind the machine.

use serde::{Deserialize, Serialize};

/// A probe in the machine reads a part before it is counted.
const LEAST: i64 = -1;
const COUNT: usize = 18;
const CHANCE_OF_NONE: f64 = 0.7;
const CHANCE_OF_PROBE: f64 = 0.05;
/// Each longer queue is this much less likely than the one before.
const FALL: f64 = 0.8;
/// The chance that the queue has changed since the last offset.
const CHANGES: f64 = 0.15;
const QUEUE_VARIES_BY: usize = 4;

/// The chance of each lag.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Lags([f32; COUNT]);

impl Default for Lags {
    fn default() -> Self {
        let of_queue = 1.0 - CHANCE_OF_NONE - CHANCE_OF_PROBE;
        let chance = |index: usize| match LEAST + index as i64 {
            ..0 => CHANCE_OF_PROBE,
            0 => CHANCE_OF_NONE,
            lag => of_queue * (1.0 - FALL) * FALL.powi(lag as i32 - 1),
        };
        Self(std::array::from_fn(|index| chance(index) as f32)).normalised()
    }
}

impl Lags {
    pub(super) fn likeliest(&self) -> i64 {
        let best = (0..COUNT).max_by(|a, b| self.0[*a].total_cmp(&self.0[*b]));
        LEAST + best.unwrap_or_default() as i64
    }

    /// Splits the lags into runs that a reading cannot tell apart, each with its chance.
    pub(super) fn split(&self, are_alike: impl Fn(i64, i64) -> bool) -> Vec<(f64, Self)> {
        let mut runs: Vec<(i64, Self)> = Vec::new();
        for (index, chance) in self.0.iter().enumerate().filter(|(_, chance)| **chance > 0.0) {
            let lag = LEAST + index as i64;
            if runs.last().is_none_or(|(first, _)| !are_alike(*first, lag)) {
                runs.push((lag, Self([0.0; COUNT])));
            }
            if let Some((_, run)) = runs.last_mut() {
                run.0[index] = *chance;
            }
        }
        runs.into_iter().map(|(_, run)| (f64::from(run.total()), run.normalised())).collect()
    }

    pub(super) fn blend(&mut self, other: &Self, share: f64) {
        for (own, other) in self.0.iter_mut().zip(other.0) {
            *own += (other - *own) * share as f32;
        }
    }

    /// The lag shows only when the size steps, so this is called at each step.
    pub(super) fn allow_for_change(&mut self) {
        // A queue that is there grows and shrinks more readily than one forms.
        let mut nearby = Self([0.0; COUNT]);
        for (index, chance) in self.0.iter().enumerate() {
            let reach = if LEAST + index as i64 > 0 { QUEUE_VARIES_BY } else { 0 };
            let near =
                index.saturating_sub(reach).max(index.min(1))..=(index + reach).min(COUNT - 1);
            let share = chance / near.clone().count() as f32;
            nearby.0[near].iter_mut().for_each(|own| *own += share);
        }
        self.blend(&nearby, 2.0 * CHANGES);
        self.blend(&Self::default(), CHANGES);
    }

    fn total(&self) -> f32 {
        self.0.iter().sum()
    }

    fn normalised(self) -> Self {
        let total = self.total();
        Self(self.0.map(|chance| chance / total))
    }
}
