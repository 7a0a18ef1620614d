//! The spread of a quantity, in memory that does not grow with the number of its values.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Values within half a per cent of each other are kept as their mean.
const BUCKETS_PER_E: f64 = 200.0;
/// Smaller values share one bucket.
const SMALLEST: f64 = 1e-4;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "Vec<[f32; 2]>", into = "Vec<[f32; 2]>")]
pub(crate) struct Spread {
    buckets: BTreeMap<i16, Bucket>,
    weight: f64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Bucket {
    weight: f64,
    mean: f64,
}

/// Stored as each value with its weight.
impl From<Spread> for Vec<[f32; 2]> {
    fn from(spread: Spread) -> Self {
        spread.values().map(|(value, weight)| [value as f32, weight as f32]).collect()
    }
}

impl From<Vec<[f32; 2]>> for Spread {
    fn from(values: Vec<[f32; 2]>) -> Self {
        let mut spread = Self::default();
        values.into_iter().for_each(|[value, weight]| spread.add(value.into(), weight.into()));
        spread
    }
}

impl Spread {
    pub(crate) fn add(&mut self, value: f64, weight: f64) {
        if weight <= 0.0 {
            return;
        }
        let key = (BUCKETS_PER_E * value.max(SMALLEST).ln()) as i16;
        let bucket = self.buckets.entry(key).or_default();
        bucket.weight += weight;
        bucket.mean += (value - bucket.mean) * weight / bucket.weight;
        self.weight += weight;
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        other.values().for_each(|(value, weight)| self.add(value, weight));
    }

    pub(crate) fn weight(&self) -> f64 {
        self.weight
    }

    /// Each value with its weight, the smallest first.
    pub(crate) fn values(&self) -> impl Iterator<Item = (f64, f64)> {
        self.buckets.values().map(|bucket| (bucket.mean, bucket.weight))
    }

    pub(crate) fn quantile(&self, share: f64) -> Option<f64> {
        let mut below = 0.0;
        for (value, weight) in self.values() {
            below += weight;
            if below >= share * self.weight {
                return Some(value);
            }
        }
        None
    }

    pub(crate) fn median(&self) -> Option<f64> {
        self.quantile(0.5)
    }

    /// The weighted sum of what lies above `level`.
    pub(crate) fn excess_over(&self, level: f64) -> f64 {
        self.values().map(|(value, weight)| weight * (value - level).max(0.0)).sum()
    }
}
