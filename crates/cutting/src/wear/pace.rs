//! How fast edges really wear, against the plan, and how that depends on the regime.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::{
    WearLaw,
    record::{Record, factor, mean},
};

/// What the plant file, and the stepped law's view of each factor, count for beside one edge.
const PLAN_WORTH: f64 = 0.1;
const LAW_WORTH: f64 = 0.03;
const LARGEST_LOG_PACE: f64 = 9.0;

/// The logarithm of the pace, as a straight line in the factors.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Pace {
    usual: f64,
    /// Each factor's usual value, and its slope.
    factors: Vec<(f64, f64)>,
    /// How many whole measured edges it rests on.
    pub(super) worth: f64,
}

impl Pace {
    pub(super) fn fit<'a>(law: &WearLaw, records: impl Iterator<Item = &'a Record>) -> Self {
        // An edge counts as far as its measurements reach into a life.
        let entry = |record: &'a Record| {
            let shown = mean(record.measured().map(|(_, vb_mm)| law.usage(vb_mm)))?;
            let spent = mean(record.measured().map(|(point, _)| point.usage))?;
            (shown > 0.0 && spent > 0.0)
                .then(|| (&record.factors, (shown / spent).ln(), (4.0 * shown.max(spent)).min(1.0)))
        };
        let edges: Vec<(&Vec<f64>, f64, f64)> = records.filter_map(entry).collect();
        let worth: f64 = edges.iter().map(|(.., weight)| weight).sum();
        let width = edges.iter().map(|(factors, ..)| factors.len()).max().unwrap_or(0);
        let usual = edges.iter().map(|(_, log_pace, weight)| weight * log_pace).sum::<f64>()
            / (worth + PLAN_WORTH / (1.0 + worth));
        let centre = DVector::from_fn(width, |index, _| {
            edges.iter().map(|(factors, _, weight)| weight * factor(factors, index)).sum::<f64>()
                / worth
        });

        let (mut square, mut product) =
            (DMatrix::identity(width, width) * LAW_WORTH, DVector::zeros(width));
        for (factors, log_pace, weight) in edges {
            let row = DVector::from_fn(width, |index, _| factor(factors, index)) - &centre;
            square += weight * &row * row.transpose();
            product += weight * (log_pace - usual) * row;
        }
        let slopes =
            square.cholesky().map_or(DVector::zeros(width), |square| square.solve(&product));
        Self { usual, factors: centre.iter().copied().zip(slopes.iter().copied()).collect(), worth }
    }

    pub(super) fn log_pace(&self, factors: &[f64]) -> f64 {
        let from_regime: f64 = (0..)
            .zip(&self.factors)
            .map(|(index, (usual, slope))| slope * (factor(factors, index) - usual))
            .sum();
        (self.usual + from_regime).clamp(-LARGEST_LOG_PACE, LARGEST_LOG_PACE)
    }
}
