//! The rows to fit, gathered by regime.

use std::cmp::Ordering;

use super::{FACTORS_MAX, FitError};

/// Beyond this, sums of squares overflow.
const LARGEST: f64 = 1e100;

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    pub values: Vec<f64>,
}

impl Column {
    pub(super) fn range(&self) -> (f64, f64) {
        let widen = |(low, high): (f64, f64), value: &f64| (low.min(*value), high.max(*value));
        self.values.iter().fold((f64::MAX, f64::MIN), widen)
    }

    pub(super) fn is_positive(&self) -> bool {
        self.range().0 > 0.0
    }

    pub(super) fn varies(&self) -> bool {
        let (low, high) = self.range();
        high - low > 1e-12 * low.abs().max(high.abs())
    }
}

/// Sorted, so that the order of a file's rows changes nothing.
#[derive(Debug)]
pub struct Data {
    pub(super) target: Column,
    pub(super) factors: Vec<Column>,
    /// For each row. Repeats of one regime share a number, and stand together.
    pub(super) regimes: Vec<u32>,
}

impl Data {
    /// The error says why nothing can be fitted.
    pub fn new(mut target: Column, mut factors: Vec<Column>) -> Result<Self, FitError> {
        if !(1..=FACTORS_MAX).contains(&factors.len()) {
            return Err(FitError::FactorCount { most: FACTORS_MAX, found: factors.len() });
        }
        let rows = target.values.len();
        for Column { name, values } in factors.iter().chain([&target]) {
            if values.len() != rows {
                return Err(FitError::UnequalColumns {
                    name: name.clone(),
                    values: values.len(),
                    rows,
                });
            }
            if let Some(value) = values.iter().find(|value| value.is_nan() || value.abs() > LARGEST)
            {
                return Err(FitError::WildValue { name: name.clone(), value: *value });
            }
        }
        let by_regime = |a: usize, b: usize| {
            let orders =
                factors.iter().map(|factor| factor.values[a].partial_cmp(&factor.values[b]));
            orders.flatten().find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
        };
        let mut order: Vec<usize> = (0..rows).collect();
        order.sort_unstable_by(|a, b| {
            by_regime(*a, *b).then(target.values[*a].total_cmp(&target.values[*b]))
        });
        let regimes = (0..)
            .zip(order.chunk_by(|a, b| by_regime(*a, *b).is_eq()))
            .flat_map(|(regime, repeats)| std::iter::repeat_n(regime, repeats.len()))
            .collect();
        for column in factors.iter_mut().chain([&mut target]) {
            column.values = order.iter().map(|row| column.values[*row]).collect();
        }
        let data = Self { target, factors, regimes };
        data.check_enough().map(|()| data)
    }

    fn check_enough(&self) -> Result<(), FitError> {
        let regimes = self.regime_count();
        let varying = self.varying();
        let needed = if varying == 0 { self.factors.len() } else { varying } + 2;
        if regimes < needed {
            return Err(FitError::FewRegimes { needed, regimes });
        }
        if !self.target.varies() {
            return Err(FitError::ConstantTarget { target: self.target.name.clone() });
        }
        Ok(())
    }

    pub fn rows(&self) -> usize {
        self.regimes.len()
    }

    pub(crate) fn regime_count(&self) -> usize {
        self.regimes.last().map_or(0, |last| *last as usize + 1)
    }

    pub(super) fn varying(&self) -> usize {
        self.factors.iter().filter(|factor| factor.varies()).count()
    }
}
