//! The evidence of an edge's wear: its load on each part, readings of it, and the drift of its sizes.

use cutwin_api::{
    stream::{Fault, Visit},
    time,
};
use cutwin_cutting::wear::{self, Pause};
use cutwin_plant::{Feature, Machine};

use super::Tool;
use crate::stint::Stint;

/// A part that got less than this share of the usual cutting, or more than its inverse, is unlike the rest.
const WHOLE_PART: f64 = 0.7;
/// Nobody changes an edge in less.
const CHANGE_TAKES_S: f64 = 10.0;
/// A drift that implies less than this share of the wear limit may be the machine warming up.
const TELLING_DRIFT: f64 = 0.5;

impl Tool {
    /// The gateway judges the load within each cut.
    pub(crate) fn take_fault(&mut self, fault: Fault) {
        self.edge.set_condition(match fault {
            Fault::Unspecified => wear::Condition::Sound,
            Fault::Broken => wear::Condition::Broken,
            Fault::Missing => wear::Condition::Missing,
        });
    }

    /// Gives whether there is anything new to say of the tool.
    pub(crate) fn take_visit(&mut self, visit: &Visit) -> bool {
        let condition = self.edge.condition();
        self.take_fault(visit.fault());
        let watch = std::mem::replace(&mut self.wear.watch, visit.watch().name().into());
        (condition, &watch) != (self.edge.condition(), &self.wear.watch)
    }

    /// Somebody has found it sound, whatever its load.
    pub(crate) fn learn_anew(&mut self) {
        self.edge.take_load_afresh();
        self.wear.watch.clear();
    }

    /// Weighs the load of a part. Where the feed is not known it is not used, since another feed
    /// would pass for wear.
    pub(crate) fn finish_stint(&mut self, machine: &Machine) {
        let operation = self.operation(machine);
        let stint = std::mem::take(&mut self.tally.stint);
        if stint.cut_s == 0.0 || operation.is_stand_in() {
            return;
        }
        let work = self.works.of(&operation.id);
        let usual_s = work.cut_per_part_s.value().unwrap_or(stint.cut_s);
        let share = stint.cut_s / usual_s;
        work.cut_per_part_s.add(stint.cut_s);
        self.tally.parts_on_edge = self.tally.parts_on_edge.saturating_add(1);
        let earlier_us = std::mem::replace(&mut self.tally.earlier_stint_us, stint.started_us);
        let since_s = time::seconds(stint.started_us - earlier_us);
        let has_stopped =
            work.cycle_s.value().is_some_and(|cycle_s| since_s > cycle_s + CHANGE_TAKES_S);
        let pause = if has_stopped { Pause::Long } else { Pause::Usual };
        work.cycle_s.add(since_s);
        if operation.spec.life_parts.is_some() {
            self.review_life(machine);
        }
        let is_whole = (WHOLE_PART..=1.0 / WHOLE_PART).contains(&share);
        if is_whole
            && operation.spec.origins.feed.is_known()
            && self.shows_fresh_edge(machine, &stint, pause)
        {
            // A softer bar looks the same, so the wear stands until somebody says.
            self.tally.suspected_change_us = earlier_us;
            self.wear.edge_inferred = true;
            self.edge.take_load_afresh();
            self.shows_fresh_edge(machine, &stint, pause);
        }
    }

    /// Takes a whole part's loads as evidence.
    fn shows_fresh_edge(&mut self, machine: &Machine, stint: &Stint, pause: Pause) -> bool {
        let operation = self.operation(machine);
        let signals = stint.signals(operation, self.edge.first_regime(&operation.wear_plan()));
        let is_watched =
            !stint.has_unseen_cutting || self.edge.condition() != wear::Condition::Sound;
        self.estimator(machine).observe_loads(
            &stint.factors(operation),
            &signals,
            Some(pause).filter(|_| is_watched),
        )
    }

    pub(crate) fn measure(&mut self, machine: &Machine, vb_mm: f64, time_us: i64) {
        let usage_per_s = self.usage_per_s(self.operation(machine), self.wear.vb_mm);
        let usage_ago = self.tally.trail.cut_since_s(time_us) * usage_per_s;
        self.estimator(machine).measure(vb_mm, usage_ago);
        self.wear.edge_inferred = false;
    }

    pub(crate) fn undo_measurement(&mut self, machine: &Machine) {
        self.estimator(machine).undo_measurement();
    }

    pub(crate) fn offset(&mut self, machine: &Machine, named: &Feature, change_mm: f64) {
        let operation = self.operation(machine);
        for feature in
            operation.features.iter().filter(|feature| feature.register == named.register)
        {
            if let Some(drift) = self.tally.drifts.get_mut(&feature.id) {
                drift.offset(change_mm * named.register_sign * feature.register_sign);
            }
        }
    }

    /// Readings that may still be of the last edge's parts are left out.
    pub(crate) fn gauge(&mut self, machine: &Machine, feature: &Feature, size_mm: f64) {
        if self.wear.cutting_s == 0.0 || self.tally.parts_on_edge < feature.gauge_delay_parts {
            return;
        }
        let drift = self.tally.drifts.entry(feature.id.clone()).or_default();
        let Some(drift_mm) = drift.read(size_mm, feature.control.tolerance.width_mm() / 5.0) else {
            return;
        };
        let operation = self.operation(machine);
        let worn =
            feature.physics.conditions(&operation.setup, &self.present_cut(operation), 1.0, 0.0);
        let implied_mm = drift_mm / worn.worn_mm;
        self.estimator(machine).observe_drift(&format!("size {}", feature.id), implied_mm);
        if self.is_whole_life_seen() && implied_mm > TELLING_DRIFT * operation.life.vb_max_mm {
            let life_s = self.life.edge.age_s() / operation.wear_law.usage(implied_mm);
            self.life.edge.life_by_drift_s = Some(life_s.max(1.0));
            self.review_life(machine);
        }
    }
}
