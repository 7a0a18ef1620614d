//! One cutting edge, in the operation that it is doing.

use serde::{Deserialize, Serialize};

use super::{
    Condition, Factors, Lessons, WearPlan,
    channel::Channel,
    plan::{FEED, SPEED, factor},
    record::Record,
    watch::Watch,
};
use crate::Regime;

const REGIMES_KEPT: usize = 8;
/// Regimes differ if any factor does by this much.
const OTHER_REGIME: f64 = 0.02;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Edge {
    /// How long it has cut in this operation: see [`Record`].
    pub(super) age_s: f64,
    pub(super) record: Record,
    /// In the order of the record's signals.
    pub(super) channels: Vec<Option<Channel>>,
    pub(super) regimes: Vec<SeenRegime>,
    pub(super) measurement: Option<Measurement>,
    pub(super) highest_mm: f64,
    pub(super) watch: Watch,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct SeenRegime {
    pub(super) factors: Factors,
    /// What turns each signal's loads in this regime into those of the first.
    pub(super) scales: Vec<Option<f64>>,
}

/// What the measurements of this edge have shown, as of the latest.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Measurement {
    /// What the estimate was without them, softened.
    pub(super) unmeasured_mm: f64,
    /// The logarithm of the truth over that, and its variance.
    pub(super) log_ratio: f64,
    pub(super) variance: f64,
}

impl Edge {
    pub fn fresh(plan: &WearPlan<'_>) -> Self {
        let mut edge = Self::default();
        edge.record.assume_regime(plan);
        edge
    }

    pub fn condition(&self) -> Condition {
        self.watch.condition
    }

    /// While it is not sound, its load is no evidence of wear.
    pub fn set_condition(&mut self, condition: Condition) {
        self.watch.set_condition(condition);
    }

    /// Its work in this operation, if its wear was measured. Another machine's loads have another
    /// size, so only their rise is given.
    pub fn measured_record(&self) -> Option<Record> {
        let mut record = Some(&self.record).filter(|record| record.is_measured())?.clone();
        for origin in record.signals.iter_mut().filter_map(|signal| signal.origin.as_mut()) {
            origin.log_level = None;
        }
        Some(record)
    }

    pub fn last_measured_mm(&self) -> Option<f64> {
        self.record.measured().last().map(|(_, vb_mm)| vb_mm)
    }

    /// Whether it came to this operation with wear from another.
    pub fn came_worn(&self) -> bool {
        self.record.start_mm > 0.0
    }

    /// The load has moved for a reason other than wear. The next is taken to show just the wear expected.
    pub fn take_load_afresh(&mut self) {
        self.watch = Watch::default();
        self.regimes.clear();
    }

    /// The regime in which it began this work. Its loads are given as they would be there.
    pub fn first_regime(&self, plan: &WearPlan<'_>) -> Regime {
        Regime {
            speed_m_min: factor(&self.record.first_factors, SPEED).exp(),
            feed_mm_rev: factor(&self.record.first_factors, FEED).exp(),
            ..plan.programmed
        }
    }

    /// The edge, worn to `vb_mm`, goes on to another operation. What it did teaches the one it leaves.
    pub fn change_operation(&mut self, vb_mm: f64, left: &mut Lessons, next: &WearPlan<'_>) {
        let old = std::mem::replace(self, Self::fresh(next));
        self.record.start_mm = vb_mm;
        self.highest_mm = vb_mm;
        self.set_condition(old.condition());
        left.add(old.record);
    }

    /// For an edge that has cut with no operation: that cutting is taken to have been this one.
    pub fn assume_regime(&mut self, plan: &WearPlan<'_>) {
        self.record.assume_regime(plan);
        self.regimes.clear();
    }

    pub(super) fn regime_index(&mut self, factors: &Factors) -> usize {
        let is_it = |seen: &SeenRegime| {
            let mut names = factors.keys().chain(seen.factors.keys());
            names.all(|name| {
                (factor(&seen.factors, name) - factor(factors, name)).abs() < OTHER_REGIME
            })
        };
        if let Some(index) = self.regimes.iter().position(is_it) {
            return index;
        }
        if self.regimes.len() == REGIMES_KEPT {
            self.regimes.remove(0);
        }
        self.regimes.push(SeenRegime { factors: factors.clone(), scales: Vec::new() });
        self.regimes.len() - 1
    }

    /// The logarithm by which the measurements correct an estimate, and its variance. As the
    /// edge wears on, the one fades and the other grows back.
    pub(super) fn correction(&self, unmeasured_mm: f64, std_dev: f64) -> (f64, f64) {
        let Some(measurement) = self.measurement else { return (0.0, std_dev.powi(2)) };
        let unseen = (unmeasured_mm / measurement.unmeasured_mm).ln().abs();
        let kept = (-unseen / 2.0).exp();
        (
            kept * measurement.log_ratio,
            measurement.variance + std_dev.powi(2) * (1.0 - kept.powi(2)),
        )
    }
}
