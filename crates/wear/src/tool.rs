//! One tool of one machine: the edge that is in it, and what its operations have taught.

use std::collections::BTreeMap;

use cutwin_api::{
    Condition,
    stream::Window,
    time,
    v1::{Load, ToolWear, Trust},
};
use cutwin_cutting::{
    Cut, Regime,
    wear::{self, Edge, Pause, WearEstimator},
};
use cutwin_plant::{Feature, Machine, Operation};
use cutwin_step::SetUpChange;
use serde::{Deserialize, Serialize};

use crate::{drift::Drift, stint::Stint, trail::Trail, work::Works};

/// A part that got less than this share of the usual cutting, or more than its inverse, is unlike the rest.
const WHOLE_PART: f64 = 0.7;
/// Nobody changes an edge in less.
const CHANGE_TAKES_S: f64 = 10.0;
/// A change that is reported within this many parts of one that the load has suggested is that one.
const PARTS_TO_REPORT: f64 = 7.5;
/// Running totals differ from the sum of their windows by rounding.
const ROUNDING_S: f64 = 1e-3;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Tool {
    /// What was last said of it. Its `operation` is the one that the edge is doing.
    pub(crate) wear: ToolWear,
    pub(crate) edge: Edge,
    pub(crate) works: Works,
    pub(crate) tally: Tally,
    /// Kept so that a change which was reported by mistake can be undone.
    pub(crate) replaced: Option<Box<Replaced>>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Replaced {
    wear: ToolWear,
    edge: Edge,
    /// Of its cutting, what was credited to the edge after it.
    handed_on_s: f64,
}

/// What is counted as the tool cuts.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Tally {
    trail: Trail,
    stint: Stint,
    /// When the stint before the last one began.
    earlier_stint_us: i64,
    parts_on_edge: u32,
    has_cut_this_part: bool,
    drifts: BTreeMap<String, Drift>,
    /// When the load suggests that a fresh edge went in.
    suspected_change_us: i64,
    worked_on_last_part: bool,
    /// Cutting that was assumed while no signals came, and up to when. They may yet come.
    assumed_s: f64,
    assumed_until_us: i64,
    /// The gateway's running total as last seen, and the epoch that it counts in.
    total_cutting_s: f64,
    epoch: i64,
}

impl Tool {
    pub(crate) fn new(machine: &Machine, name: &str) -> Self {
        let operation = machine.operation(name);
        let wear = ToolWear {
            machine: machine.id.clone(),
            tool: name.to_owned(),
            operation: operation.id.clone(),
            edge: 1,
            speed_m_min: operation.programmed.speed_m_min,
            feed_mm_rev: operation.programmed.feed_mm_rev,
            ..ToolWear::default()
        };
        Self { wear, edge: Edge::fresh(&operation.wear_plan()), ..Self::default() }
    }

    pub(crate) fn change_set_up(&mut self, change: &SetUpChange<'_>) {
        self.wear.machine.clone_from(&change.after.id);
        change.respell_tool(&mut self.wear.tool);
        change.rename_operation(&mut self.wear.operation);
        change.rename_operations(&mut self.works.0);
        self.works.forget_fits();
        if change.is_edited(&self.wear.operation) {
            // Its loads are relative to the old operation's.
            self.tally.stint = Stint::default();
            self.estimator(change.after).reconsider();
        }
    }

    /// Moves the edge to the operation that the running program gives the tool. Where that gives it
    /// none, the edge stays where it was until it `cuts`.
    pub(crate) fn follow_program(&mut self, machine: &Machine, cuts: bool) {
        let next = machine.operation(&self.wear.tool);
        let may_stay =
            next.is_assumed() && !cuts && machine.find_operation(&self.wear.operation).is_some();
        if next.id == self.wear.operation || may_stay {
            return;
        }
        let left = std::mem::replace(&mut self.wear.operation, next.id.clone());
        self.wear.speed_m_min = next.programmed.speed_m_min;
        self.wear.feed_mm_rev = next.programmed.feed_mm_rev;
        self.tally.stint = Stint::default();
        self.tally.drifts.clear();
        self.works.forget_fits();
        if !left.is_empty() {
            self.edge.change_operation(
                self.wear.vb_mm,
                &mut self.works.of(&left).lessons,
                &next.wear_plan(),
            );
            return;
        }
        // Its wear so far rested on a made-up life. The seconds are real, so they are read anew.
        self.edge.assume_regime(&next.wear_plan());
        if let Some(mut work) = self.works.0.remove(&left) {
            work.lessons.assume_regime(&next.wear_plan());
            self.works.0.entry(next.id.clone()).or_insert(work);
        }
        self.estimator(machine).reconsider();
    }

    fn operation<'m>(&self, machine: &'m Machine) -> &'m Operation {
        machine.operation_by_id(&self.wear.operation)
    }

    fn estimator<'a>(&'a mut self, machine: &'a Machine) -> WearEstimator<'a> {
        let operation = self.operation(machine);
        WearEstimator::new(
            &operation.wear_plan(),
            self.works.lessons(machine, operation),
            &mut self.edge,
        )
    }

    /// What is dated before the present edge went in was done by the one before.
    pub(crate) fn is_current(&self, time_us: i64) -> bool {
        time_us > self.wear.edge_started_us
    }

    /// Counts a part, if this edge has cut since the one before.
    pub(crate) fn count_part(&mut self) {
        self.tally.worked_on_last_part = self.tally.has_cut_this_part;
        if std::mem::take(&mut self.tally.has_cut_this_part) {
            self.wear.parts = self.wear.parts.saturating_add(1);
        }
    }

    /// Parts were made while no signals came. Returns whether this tool is taken to have cut them.
    pub(crate) fn cut_unseen(&mut self, machine: &Machine, parts: u32, time_us: i64) -> bool {
        let usual_s = self.works.of(&self.wear.operation).cut_per_part_s.value();
        let Some(usual_s) = usual_s.filter(|_| self.tally.worked_on_last_part) else {
            return false;
        };
        let cut_s = usual_s * f64::from(parts);
        self.tally.assumed_s += cut_s;
        self.tally.assumed_until_us = time_us;
        self.wear_by(machine, cut_s);
        self.tally.trail.add(time_us, cut_s);
        true
    }

    /// Adds cutting in the present regime.
    fn wear_by(&mut self, machine: &Machine, cut_s: f64) {
        let operation = self.operation(machine);
        let usage = cut_s * self.usage_per_s(operation, self.wear.vb_mm);
        let factors = operation.wear_plan().factors(self.present_regime(operation));
        self.wear.cutting_s += cut_s;
        self.estimator(machine).cut(usage, factors);
    }

    fn present_regime(&self, operation: &Operation) -> Regime {
        Regime {
            speed_m_min: self.wear.speed_m_min,
            feed_mm_rev: self.wear.feed_mm_rev,
            ..operation.programmed
        }
    }

    /// For cutting that does not make up one whole part, and so cannot be compared with another.
    pub(crate) fn drop_stint(&mut self) {
        self.tally.stint = Stint::default();
    }

    pub(crate) fn stint_s(&self) -> f64 {
        self.tally.stint.cut_s
    }

    /// The window's own time, and that of any windows lost before it, less what was assumed for them.
    pub(crate) fn unseen_cutting_s(&mut self, window: &Window, epoch: i64, end_us: i64) -> f64 {
        let seen_s = if self.tally.epoch == epoch { self.tally.total_cutting_s } else { 0.0 };
        self.tally.total_cutting_s = window.total_cutting_s;
        self.tally.epoch = epoch;
        let cut_s = (window.total_cutting_s - seen_s).max(window.cutting_s);
        let is_backlog = end_us <= self.tally.assumed_until_us;
        let covered_s =
            self.tally.assumed_s.min(if is_backlog { cut_s } else { cut_s - window.cutting_s });
        self.tally.assumed_s = if is_backlog { self.tally.assumed_s - covered_s } else { 0.0 };
        cut_s - covered_s
    }

    fn present_cut(&self, operation: &Operation) -> Cut {
        operation.cut(self.wear.speed_m_min, self.wear.feed_mm_rev)
    }

    /// Of the tool's usual cutting, with the edge worn to `vb_mm`.
    fn usage_per_s(&mut self, operation: &Operation, vb_mm: f64) -> f64 {
        let of_final_pass = operation.wear_law.usage_per_s(&self.present_cut(operation), vb_mm);
        of_final_pass * self.works.of(&operation.id).mix.ratio()
    }

    pub(crate) fn cut(&mut self, machine: &Machine, window: &Window, cut_s: f64, end_us: i64) {
        let operation = self.operation(machine);
        let pass = machine.pass(
            &self.wear.tool,
            window.spindle_rpm,
            window.feed_mm_rev,
            window.override_pct,
        );
        let regime = pass.regime(window.spindle_rpm, window.feed_mm_rev);
        let rate = pass
            .wear_law
            .usage_per_s(&pass.cut(regime.speed_m_min, regime.feed_mm_rev), self.wear.vb_mm);
        self.wear.cutting_s += cut_s;
        self.tally.has_cut_this_part = true;
        self.tally.trail.add(end_us, cut_s);
        // The tool's regime and its loads are those of its final pass. Any other only wears it.
        if pass.id == operation.id {
            self.wear.speed_m_min = regime.speed_m_min;
            self.wear.feed_mm_rev = regime.feed_mm_rev;
            self.note_signals(window, cut_s);
            let start_us = end_us - time::micros(window.cutting_s);
            self.tally.stint.add(operation, regime, &window.loads, window.cutting_s, start_us);
            self.tally.stint.has_unseen_cutting |= cut_s > window.cutting_s + ROUNDING_S;
        }
        let final_rate =
            operation.wear_law.usage_per_s(&self.present_cut(operation), self.wear.vb_mm);
        self.works.of(&operation.id).mix.add(cut_s, cut_s * rate / final_rate);
        let present = self.present_regime(operation);
        self.estimator(machine).cut(cut_s * rate, operation.wear_plan().factors(present));
    }

    fn note_signals(&mut self, window: &Window, cut_s: f64) {
        let wear = &mut self.wear;
        let weight = cut_s / wear.cutting_s;
        wear.override_pct = window.override_pct;
        wear.coarse = window.coarse;
        wear.mean_spindle_rpm = blend(wear.mean_spindle_rpm, window.spindle_rpm, weight);
        wear.mean_feed_mm_rev = blend(wear.mean_feed_mm_rev, window.feed_mm_rev, weight);
        for load in &window.loads {
            let known = wear.loads.iter_mut().find(|known| known.signal == load.signal);
            let before = known.as_ref().map_or(load.mean, |known| known.life_mean);
            let latest = Load { life_mean: before + (load.mean - before) * weight, ..load.clone() };
            match known {
                Some(known) => *known = latest,
                None => wear.loads.push(latest),
            }
        }
    }

    /// Weighs the load of a part, in which the tool also fed through air for `air_s`. The load of a
    /// tool with no operation is not used, since its regime is not known.
    pub(crate) fn finish_stint(&mut self, machine: &Machine, air_s: f64) {
        let operation = self.operation(machine);
        let stint = std::mem::take(&mut self.tally.stint);
        if operation.is_assumed() {
            return;
        }
        let work = self.works.of(&operation.id);
        let usual_s = work.cut_per_part_s.value().unwrap_or(stint.cut_s);
        let share = stint.cut_s / usual_s;
        let went_through_air =
            share < 1.0 - WHOLE_PART && stint.cut_s + air_s > WHOLE_PART * usual_s;
        if work.cut_per_part_s.is_settled() && went_through_air {
            return self.edge.report_missing();
        }
        if stint.cut_s == 0.0 {
            return;
        }
        work.cut_per_part_s.add(stint.cut_s);
        self.tally.parts_on_edge = self.tally.parts_on_edge.saturating_add(1);
        let earlier_us = std::mem::replace(&mut self.tally.earlier_stint_us, stint.started_us);
        let since_s = time::seconds(stint.started_us - earlier_us);
        let has_stopped =
            work.cycle_s.value().is_some_and(|cycle_s| since_s > cycle_s + CHANGE_TAKES_S);
        let pause = if has_stopped { Pause::Long } else { Pause::Usual };
        work.cycle_s.add(since_s);
        if (WHOLE_PART..=1.0 / WHOLE_PART).contains(&share)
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

    pub(crate) fn change_edge(&mut self, machine: &Machine, time_us: i64) {
        let cut_since_s = |time_us: i64| self.tally.trail.cut_since_s(time_us);
        let suspected_us = self.tally.suspected_change_us;
        let between_s = cut_since_s(suspected_us) - cut_since_s(time_us);
        let per_part_s = self.works.of(&self.wear.operation).cut_per_part_s.value().unwrap_or(0.0);
        let is_as_suspected = self.wear.edge_inferred && between_s <= PARTS_TO_REPORT * per_part_s;
        self.start_edge(machine, if is_as_suspected { suspected_us.min(time_us) } else { time_us });
    }

    /// The edge before is still in the holder, and has done the cutting since.
    pub(crate) fn undo_change(&mut self, machine: &Machine) {
        let Some(old) = self.replaced.take_if(|old| old.wear.operation == self.wear.operation)
        else {
            return;
        };
        let mistaken = std::mem::replace(&mut self.wear, old.wear);
        self.wear.machine = mistaken.machine;
        self.wear.tool = mistaken.tool;
        self.wear.parts += mistaken.parts;
        self.edge = old.edge;
        self.works.of(&self.wear.operation).lessons.take_back(&self.edge);
        self.wear_by(machine, (mistaken.cutting_s - old.handed_on_s).max(0.0));
    }

    fn start_edge(&mut self, machine: &Machine, time_us: i64) {
        let cut_since_s = self.tally.trail.cut_since_s(time_us);
        let wear = self.wear.clone();
        let edge = self.edge.clone();
        self.replaced = Some(Box::new(Replaced { wear, edge, handed_on_s: cut_since_s }));
        self.wear.edge_inferred = false;
        let was_used = self.wear.cutting_s > cut_since_s || self.wear.edge_started_us > 0;
        self.wear.edge += u32::from(was_used);
        self.wear.vb_mm = 0.0;
        self.wear.cutting_s = cut_since_s;
        self.wear.edge_started_us = time_us;
        self.wear.loads.clear();
        self.wear.mean_spindle_rpm = None;
        self.wear.mean_feed_mm_rev = None;
        self.wear.parts = 0;
        self.tally.has_cut_this_part = false;
        self.tally.stint = Stint::default();
        self.tally.parts_on_edge = 0;
        self.tally.drifts.clear();
        let operation = self.operation(machine);
        let usage = cut_since_s * self.usage_per_s(operation, 0.0);
        let lessons = &mut self.works.of(&operation.id).lessons;
        WearEstimator::change_edge(&operation.wear_plan(), lessons, &mut self.edge, usage);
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
        self.estimator(machine)
            .observe_drift(&format!("size {}", feature.id), drift_mm / worn.worn_mm);
    }

    /// Works out all that follows from the evidence so far.
    pub(crate) fn describe(&mut self, machine: &Machine, time_us: i64) -> ToolWear {
        let operation = self.operation(machine);
        let vb_max_mm = operation.wear_law.vb_max_mm();
        let cut = self.present_cut(operation);
        let estimate = self.estimator(machine).estimate();
        let vb_mm = estimate.vb_mm.best;
        let (condition, s_per_usage) = match self.edge.condition() {
            wear::Condition::Sound => {
                (Condition::Sound, 1.0 / self.usage_per_s(operation, (vb_mm + vb_max_mm) / 2.0))
            }
            wear::Condition::Broken => (Condition::Broken, 0.0),
            wear::Condition::Missing => (Condition::Missing, 0.0),
        };
        let forces = cut.forces(vb_mm);
        let wear = &mut self.wear;
        wear.time_us = wear.time_us.max(time_us);
        wear.vb_low_mm = estimate.vb_mm.low;
        wear.vb_mm = vb_mm;
        wear.vb_high_mm = estimate.vb_mm.high;
        wear.vb_max_mm = vb_max_mm;
        wear.force_n = forces.cutting_n;
        wear.radial_force_n = forces.radial_n;
        wear.temperature_c = cut.temperature_c(vb_mm);
        wear.pace = estimate.pace * self.works.of(&operation.id).mix.ratio();
        wear.assumed = operation.is_assumed();
        wear.trusts =
            estimate.trusts.into_iter().map(|(signal, share)| Trust { signal, share }).collect();
        condition.name().clone_into(&mut wear.condition);
        wear.life_left_low_s = estimate.usage_left.low * s_per_usage;
        wear.life_left_s = estimate.usage_left.best * s_per_usage;
        wear.life_left_high_s = estimate.usage_left.high * s_per_usage;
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
