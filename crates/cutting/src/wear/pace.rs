//! How fast edges really wear, against the plan, and how that depends on the regime.

use std::collections::BTreeSet;

use nalgebra::{DMatrix, DVector};

use super::{
    Factors, WearLaw,
    plan::factor,
    record::{Record, mean},
};

/// What the plant file, and the stepped law's view of each factor, count for beside one edge.
const PLAN_WORTH: f64 = 0.1;
const LAW_WORTH: f64 = 0.03;
const LARGEST_LOG_PACE: f64 = 9.0;

/// The logarithm of the pace, as a straight line in the factors.
#[derive(Clone, Debug, Default)]
pub(super) struct Pace {
    pub(super) usual: f64,
    slopes: Vec<Slope>,
    /// How many whole measured edges it rests on.
    pub(super) worth: f64,
}

#[derive(Clone, Debug)]
struct Slope {
    factor: String,
    usual: f64,
    slope: f64,
}

/// What one measured edge shows.
struct Evidence<'a> {
    factors: &'a Factors,
    log_pace: f64,
    weight: f64,
}

impl<'a> Evidence<'a> {
    fn of(law: &WearLaw, record: &'a Record) -> Option<Self> {
        let reached = mean(record.measured().map(|(_, vb_mm)| law.usage(vb_mm)))?;
        let shown = reached - law.usage(record.start_mm);
        let spent = record.planned_per_s * mean(record.measured().map(|(point, _)| point.age_s))?;
        if shown <= 0.0 || spent <= 0.0 {
            return None;
        }
        // An edge counts as far as its measurements reach into a life, and as it was this work's.
        let weight = (4.0 * shown.max(spent)).min(1.0) * shown / reached;
        Some(Self { factors: &record.factors, log_pace: (shown / spent).ln(), weight })
    }
}

impl Pace {
    /// `expected` is the logarithm of the pace before any edge has been measured.
    pub(super) fn fit<'a>(
        law: &WearLaw,
        expected: f64,
        records: impl Iterator<Item = &'a Record>,
    ) -> Self {
        let edges: Vec<Evidence<'_>> =
            records.filter_map(|record| Evidence::of(law, record)).collect();
        let worth: f64 = edges.iter().map(|edge| edge.weight).sum();
        let surprise: f64 = edges.iter().map(|edge| edge.weight * (edge.log_pace - expected)).sum();
        let usual = expected + surprise / (worth + PLAN_WORTH / (1.0 + worth));

        let names: BTreeSet<&String> = edges.iter().flat_map(|edge| edge.factors.keys()).collect();
        let width = names.len();
        let row = |edge: &Evidence<'_>| {
            DVector::from_iterator(width, names.iter().map(|name| factor(edge.factors, name)))
        };
        let mut centre = DVector::zeros(width);
        for edge in &edges {
            centre += row(edge) * edge.weight / worth;
        }
        let mut square = DMatrix::identity(width, width) * LAW_WORTH;
        let mut product = DVector::zeros(width);
        for edge in &edges {
            let from_centre = row(edge) - &centre;
            square += edge.weight * &from_centre * from_centre.transpose();
            product += edge.weight * (edge.log_pace - usual) * from_centre;
        }
        let solved =
            square.cholesky().map_or(DVector::zeros(width), |square| square.solve(&product));
        let slope = |(index, name): (usize, &&String)| Slope {
            factor: (*name).clone(),
            usual: centre[index],
            slope: solved[index],
        };
        Self { usual, slopes: names.iter().enumerate().map(slope).collect(), worth }
    }

    pub(super) fn log_pace(&self, factors: &Factors) -> f64 {
        let effect = |one: &Slope| one.slope * (factor(factors, &one.factor) - one.usual);
        let from_regime: f64 = self.slopes.iter().map(effect).sum();
        (self.usual + from_regime).clamp(-LARGEST_LOG_PACE, LARGEST_LOG_PACE)
    }
}
