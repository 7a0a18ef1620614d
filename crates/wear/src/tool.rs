//! One tool of one machine, edge after edge.

use std::collections::BTreeMap;

use cutwin_api::{
    condition,
    stream::Window,
    time,
    v1::{Load, ToolWear, Trust},
};
use cutwin_cutting::{
    Cut, Regime, Usual,
    wear::{Condition, Pause, WearEstimator},
};
use cutwin_plant::{Feature, Machine, Operation};
use serde::{Deserialize, Serialize};

use crate::{
    drift::Drift,
    stint::{Stint, factors},
    trail::Trail,
};

/// A part that got less than this share of the usual cutting, or more than its inverse, is unlike the rest.
const WHOLE_PART: f64 = 0.7;
/// Nobody changes an edge in less.
const CHANGE_TAKES_S: f64 = 10.0;
/// A change that the load has shown may be reported for this many parts, and is still one change.
const PARTS_TO_REPORT: u32 = 5;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Tool {
    pub(crate) wear: ToolWear,
    estimator: WearEstimator,
    trail: Trail,
    stint: Stint,
    cut_per_part_s: Usual,
    cycle_s: Usual,
    /// When the stint before the last one began.
    earlier_stint_us: i64,
    parts_on_edge: u32,
    has_cut_this_part: bool,
    drifts: BTreeMap<String, Drift>,
    /// The gateway's running total as last seen, and the epoch that it counts in.
    total_cutting_s: f64,
    epoch: i64,
}

impl Tool {
    pub(crate) fn new(machine: &Machine, name: &str) -> Self {
        let Regime { speed_m_min, feed_mm_rev, .. } = machine.operation(name).programmed;
        let wear = ToolWear {
            machine: machine.id.clone(),
            tool: name.to_owned(),
            edge: 1,
            speed_m_min,
            feed_mm_rev,
            ..ToolWear::default()
        };
        Self { wear, ..Self::default() }
    }

    /// The edge keeps its wear, but what was usual for one operation is not for the next.
    pub(crate) fn take_up(&mut self, operation: &Operation) {
        if self.wear.operation != operation.id {
            self.wear.operation.clone_from(&operation.id);
            (self.wear.speed_m_min, self.wear.feed_mm_rev) =
                (operation.programmed.speed_m_min, operation.programmed.feed_mm_rev);
            (self.stint, self.cut_per_part_s, self.cycle_s, self.drifts) = Default::default();
            self.estimator.change_work();
        }
    }

    /// What is dated before the present edge went in was done by the one before.
    pub(crate) fn is_current(&self, time_us: i64) -> bool {
        time_us > self.wear.edge_started_us
    }

    /// Counts a part, if this edge has cut since the one before.
    pub(crate) fn count_part(&mut self) {
        if std::mem::take(&mut self.has_cut_this_part) {
            self.wear.parts = self.wear.parts.saturating_add(1);
        }
    }

    pub(crate) fn stint_s(&self) -> f64 {
        self.stint.cut_s
    }

    /// The window's own time, and that of any windows lost before it.
    pub(crate) fn unseen_cutting_s(&mut self, window: &Window, epoch: i64) -> f64 {
        let seen_s = if self.epoch == epoch { self.total_cutting_s } else { 0.0 };
        (self.total_cutting_s, self.epoch) = (window.total_cutting_s, epoch);
        (window.total_cutting_s - seen_s).max(window.cutting_s)
    }

    fn present_cut(&self, operation: &Operation) -> Cut {
        operation.cut(self.wear.speed_m_min, self.wear.feed_mm_rev)
    }

    fn usage_in(&self, operation: &Operation, cut_s: f64) -> f64 {
        cut_s * operation.wear_law.usage_per_s(&self.present_cut(operation), self.wear.vb_mm)
    }

    pub(crate) fn cut(&mut self, operation: &Operation, window: &Window, cut_s: f64, end_us: i64) {
        let regime = operation.regime(window.spindle_rpm, window.feed_mm_rev);
        (self.wear.speed_m_min, self.wear.feed_mm_rev) = (regime.speed_m_min, regime.feed_mm_rev);
        self.wear.override_pct = window.override_pct;
        self.wear.cutting_s += cut_s;
        self.has_cut_this_part = true;
        self.wear.coarse = window.coarse;
        let weight = cut_s / self.wear.cutting_s;
        self.wear.mean_spindle_rpm = blend(self.wear.mean_spindle_rpm, window.spindle_rpm, weight);
        self.wear.mean_feed_mm_rev = blend(self.wear.mean_feed_mm_rev, window.feed_mm_rev, weight);
        self.trail.add(end_us, cut_s);
        self.estimator.cut(self.usage_in(operation, cut_s), &factors(operation, regime));
        self.stint.add(
            operation,
            regime,
            &window.loads,
            window.cutting_s,
            end_us - time::micros(window.cutting_s),
        );
        for load in &window.loads {
            let known = self.wear.loads.iter_mut().find(|known| known.signal == load.signal);
            let before = known.as_ref().map_or(load.mean, |known| known.life_mean);
            let life_mean = before + (load.mean - before) * cut_s / self.wear.cutting_s;
            match known {
                Some(known) => *known = Load { life_mean, ..load.clone() },
                None => self.wear.loads.push(Load { life_mean, ..load.clone() }),
            }
        }
    }

    /// Weighs the load of a part, in which the tool also fed through air for `air_s`. The load of a
    /// tool with no operation is not used, since its regime is not known.
    pub(crate) fn finish_stint(&mut self, operation: &Operation, air_s: f64) {
        let stint = std::mem::take(&mut self.stint);
        let usual_s = self.cut_per_part_s.value().unwrap_or(stint.cut_s);
        let share = stint.cut_s / usual_s;
        if operation.is_assumed() {
            return;
        }
        if self.cut_per_part_s.is_settled()
            && share < 1.0 - WHOLE_PART
            && stint.cut_s + air_s > WHOLE_PART * usual_s
        {
            return self.estimator.report_missing();
        }
        if stint.cut_s == 0.0 {
            return;
        }
        self.cut_per_part_s.add(stint.cut_s);
        self.parts_on_edge = self.parts_on_edge.saturating_add(1);
        let earlier_us = std::mem::replace(&mut self.earlier_stint_us, stint.started_us);
        let since_s = time::seconds(stint.started_us - earlier_us);
        let pause =
            if self.cycle_s.value().is_some_and(|cycle_s| since_s > cycle_s + CHANGE_TAKES_S) {
                Pause::Long
            } else {
                Pause::Usual
            };
        self.cycle_s.add(since_s);
        let observe = |estimator: &mut WearEstimator| {
            estimator.observe_loads(
                &operation.wear_law,
                &stint.regime(),
                &stint.signals(operation),
                Some(pause),
            )
        };
        if (WHOLE_PART..=1.0 / WHOLE_PART).contains(&share) && observe(&mut self.estimator) {
            self.start_edge(operation, earlier_us);
            self.wear.edge_inferred = true;
            observe(&mut self.estimator);
        }
    }

    pub(crate) fn change_edge(&mut self, operation: &Operation, time_us: i64) {
        let is_known =
            std::mem::take(&mut self.wear.edge_inferred) && self.parts_on_edge <= PARTS_TO_REPORT;
        if !is_known || self.estimator.condition() != Condition::Sound {
            self.start_edge(operation, time_us);
        }
    }

    fn start_edge(&mut self, operation: &Operation, time_us: i64) {
        let cut_since_s = self.trail.cut_since_s(time_us);
        let was_used = self.wear.cutting_s > cut_since_s || self.wear.edge_started_us > 0;
        self.wear.edge += u32::from(was_used);
        (self.wear.vb_mm, self.wear.cutting_s, self.wear.edge_started_us) =
            (0.0, cut_since_s, time_us);
        self.wear.loads.clear();
        self.wear.mean_spindle_rpm = None;
        self.wear.mean_feed_mm_rev = None;
        self.wear.parts = 0;
        self.has_cut_this_part = false;
        (self.stint, self.parts_on_edge) = (Stint::default(), 0);
        self.drifts.clear();
        self.estimator.change_edge(&operation.wear_law, self.usage_in(operation, cut_since_s));
    }

    pub(crate) fn measure(&mut self, operation: &Operation, vb_mm: f64, time_us: i64) {
        self.estimator.measure(
            &operation.wear_law,
            vb_mm,
            self.usage_in(operation, self.trail.cut_since_s(time_us)),
        );
    }

    pub(crate) fn offset(&mut self, feature: &str, change_mm: f64) {
        self.drifts.get_mut(feature).into_iter().for_each(|drift| drift.offset(change_mm));
    }

    /// Readings that may still be of the last edge's parts are left out.
    pub(crate) fn gauge(&mut self, operation: &Operation, feature: &Feature, size_mm: f64) {
        if self.wear.cutting_s == 0.0 || self.parts_on_edge < feature.gauge_delay_parts {
            return;
        }
        let drift = self.drifts.entry(feature.id.clone()).or_default();
        if let Some(drift_mm) = drift.read(size_mm, feature.control.tolerance.width_mm() / 5.0) {
            let size_per_wear = feature
                .physics
                .conditions(&operation.setup, &self.present_cut(operation), 1.0, 0.0)
                .worn_mm;
            self.estimator.observe_drift(
                &operation.wear_law,
                &format!("size {}", feature.id),
                drift_mm / size_per_wear,
            );
        }
    }

    /// Works out all that follows from the evidence so far.
    pub(crate) fn describe(&mut self, operation: &Operation, time_us: i64) -> ToolWear {
        let (cut, law) = (self.present_cut(operation), &operation.wear_law);
        let estimate = self.estimator.estimate(law);
        let (wear, vb_mm) = (&mut self.wear, estimate.vb_mm.best);
        let forces = cut.forces(vb_mm);
        wear.time_us = wear.time_us.max(time_us);
        wear.operation.clone_from(&operation.id);
        (wear.vb_low_mm, wear.vb_mm, wear.vb_high_mm, wear.vb_max_mm) =
            (estimate.vb_mm.low, vb_mm, estimate.vb_mm.high, law.vb_max_mm());
        (wear.force_n, wear.radial_force_n, wear.temperature_c) =
            (forces.cutting_n, forces.radial_n, cut.temperature_c(vb_mm));
        wear.pace = estimate.pace;
        wear.assumed = operation.is_assumed();
        wear.trusts =
            estimate.trusts.into_iter().map(|(signal, share)| Trust { signal, share }).collect();
        let (name, s_per_usage) = match self.estimator.condition() {
            Condition::Sound => {
                (condition::SOUND, 1.0 / law.usage_per_s(&cut, (vb_mm + law.vb_max_mm()) / 2.0))
            }
            Condition::Broken => (condition::BROKEN, 0.0),
            Condition::Missing => (condition::MISSING, 0.0),
        };
        wear.condition = name.into();
        let left = estimate.usage_left;
        [wear.life_left_low_s, wear.life_left_s, wear.life_left_high_s] =
            [left.low, left.best, left.high].map(|usage| usage * s_per_usage);
        wear.clone()
    }
}

/// Moves a mean towards a value by `weight`, where there are both.
fn blend(mean: Option<f64>, value: Option<f64>, weight: f64) -> Option<f64> {
    match (mean, value) {
        (Some(mean), Some(value)) => Some(mean + (value - mean) * weight),
        _ => mean.or(value),
    }
}
