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
/// An operation has a pace of its own, which is restrained as a factor of this size would be.
const OPERATION_FACTOR: f64 = 0.2;
const LARGEST_LOG_PACE: f64 = 9.0;

/// The logarithm of the pace, as a straight line in the factors.
#[derive(Clone, Debug, Default)]
pub(super) struct Pace {
    expected: f64,
    usual: f64,
    slopes: Vec<Slope>,
    /// How many whole measured edges it rests on.
    pub(super) worth: f64,
    /// How many of those were the operation's own, and how many other operations had any.
    pub(super) own_worth: f64,
    other_operations: usize,
}

#[derive(Clone, Debug)]
struct Slope {
    term: Term,
    usual: f64,
    slope: f64,
}

#[derive(Clone, Debug)]
enum Term {
    Factor(String),
    Operation(usize),
}

impl Term {
    fn value(&self, factors: &Factors, operation: usize) -> f64 {
        match self {
            Self::Factor(name) => factor(factors, name),
            Self::Operation(own) => OPERATION_FACTOR * f64::from(*own == operation),
        }
    }
}

/// What one measured edge shows.
struct Evidence<'a> {
    factors: &'a Factors,
    operation: usize,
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
        Some(Self {
            factors: &record.factors,
            operation: record.operation,
            log_pace: (shown / spent).ln(),
            weight,
        })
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
        let operations: BTreeSet<usize> = edges.iter().map(|edge| edge.operation).collect();
        let mut terms: Vec<Term> = names.into_iter().cloned().map(Term::Factor).collect();
        terms.extend(operations.iter().copied().map(Term::Operation));
        let width = terms.len();
        let row = |edge: &Evidence<'_>| {
            let values = terms.iter().map(|term| term.value(edge.factors, edge.operation));
            DVector::from_iterator(width, values)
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
        let slope = |(index, term): (usize, Term)| Slope {
            term,
            usual: centre[index],
            slope: solved[index],
        };
        Self {
            expected,
            usual,
            slopes: terms.into_iter().enumerate().map(slope).collect(),
            worth,
            own_worth: edges
                .iter()
                .filter(|edge| edge.operation == 0)
                .map(|edge| edge.weight)
                .sum(),
            other_operations: operations.iter().filter(|operation| **operation > 0).count(),
        }
    }

    pub(super) fn log_pace(&self, factors: &Factors, operation: usize) -> f64 {
        let effect = |one: &Slope| one.slope * (one.term.value(factors, operation) - one.usual);
        let from_regime: f64 = self.slopes.iter().map(effect).sum();
        (self.usual + from_regime).clamp(-LARGEST_LOG_PACE, LARGEST_LOG_PACE)
    }

    /// That of the operation's next edge.
    pub(super) fn own_log_pace(&self, factors: &Factors) -> f64 {
        let fitted = self.log_pace(factors, 0);
        fitted + self.share_left_out() * (self.expected - fitted)
    }

    /// Whoever misjudged a tool's life in one operation has probably misjudged it in the next, but
    /// much of the error was that work's own. So other operations' edges count only in part.
    pub(super) fn share_left_out(&self) -> f64 {
        match self.other_operations {
            0 => 0.0,
            count => (1.0 - self.own_worth).max(0.0) / (count + 1) as f64,
        }
    }
}
