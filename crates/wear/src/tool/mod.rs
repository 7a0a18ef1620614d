//! One tool of one machine: the edge that is in it, and what its operations have taught.

mod control_life;
mod edges;
mod evidence;

use std::collections::BTreeMap;

use cutwin_api::{
    Condition, LifeBasis,
    stream::{Watch, Window},
    time,
    v1::{Load, ToolWear, Trust},
};
use cutwin_cutting::{
    Cut, Regime,
    wear::{self, Edge, WearEstimator},
};
use cutwin_plant::{Machine, Operation, Origin};
use cutwin_step::SetUpChange;
use serde::{Deserialize, Serialize};

pub(crate) use self::edges::Change;
use self::{control_life::ControlLife, edges::Replaced};
use crate::{
    drift::Drift,
    life::{Life, job_name},
    stint::Stint,
    trail::Trail,
    work::Works,
};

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
    pub(crate) life: Life,
    /// What the life rests on while none is typed or measured.
    pub(crate) guess_basis: LifeBasis,
    pub(crate) control_life: Option<ControlLife>,
    /// Kept so that a change which was reported by mistake can be undone.
    pub(crate) replaced: Option<Box<Replaced>>,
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
        for (id, work) in &mut self.works.0 {
            let Some((old, new)) = change.before_edit(id).zip(change.after.find_operation(id))
            else {
                continue;
            };
            // What it cut while the regime was made up was in the one that is now known.
            let known = |one: &Operation| {
                [one.spec.origins.speed, one.spec.origins.feed].map(Origin::is_known)
            };
            if known(old) != known(new) {
                work.lessons.assume_regime(&new.wear_plan());
                if *id == self.wear.operation {
                    self.edge.assume_regime(&new.wear_plan());
                    self.wear.speed_m_min = new.programmed.speed_m_min;
                    self.wear.feed_mm_rev = new.programmed.feed_mm_rev;
                }
            }
        }
        if change.before_edit(&self.wear.operation).is_some() {
            // Its loads are relative to the old operation's.
            self.tally.stint = Stint::default();
            self.review_life(change.after);
            self.estimator(change.after).reconsider();
        }
    }

    /// Moves the edge to the operation that the running program gives the tool. Where that gives it
    /// none, the edge stays where it was until it `cuts`.
    pub(crate) fn follow_program(&mut self, machine: &Machine, program: &str, cuts: bool) {
        self.life.edge.lacks_start |= self.life.edge.job().is_empty() && self.wear.cutting_s > 0.0;
        let has_moved = self.follow_operation(machine, cuts);
        let is_at_work = cuts || has_moved || self.life.edge.age_s() == 0.0;
        let is_new_job =
            is_at_work && self.life.edge.take_up(job_name(program, self.operation(machine)));
        if has_moved || is_new_job {
            self.works.forget_fits();
            self.review_life(machine);
        }
    }

    /// Gives whether the edge has moved.
    fn follow_operation(&mut self, machine: &Machine, cuts: bool) -> bool {
        let next = machine.operation(&self.wear.tool);
        let may_stay =
            next.is_stand_in() && !cuts && machine.find_operation(&self.wear.operation).is_some();
        if next.id == self.wear.operation || may_stay {
            return false;
        }
        let is_wear_real =
            !self.wear.operation.is_empty() && self.wear.basis_of_life().gives_life();
        let left = std::mem::replace(&mut self.wear.operation, next.id.clone());
        self.wear.speed_m_min = next.programmed.speed_m_min;
        self.wear.feed_mm_rev = next.programmed.feed_mm_rev;
        self.tally.stint = Stint::default();
        self.tally.drifts.clear();
        self.works.forget_fits();
        if is_wear_real {
            self.life.edge = self.life.edge.next();
            self.edge.change_operation(
                self.wear.vb_mm,
                &mut self.works.of(&left).lessons,
                &next.wear_plan(),
            );
            return true;
        }
        // Its wear so far rested on a made-up life. The seconds are real, so they are read anew.
        self.edge.assume_regime(&next.wear_plan());
        if left.is_empty()
            && let Some(mut work) = self.works.0.remove(&left)
        {
            work.lessons.assume_regime(&next.wear_plan());
            self.works.0.entry(next.id.clone()).or_insert(work);
        }
        self.estimator(machine).reconsider();
        true
    }

    fn operation<'m>(&self, machine: &'m Machine) -> &'m Operation {
        machine.operation_by_id(&self.wear.operation)
    }

    fn estimator<'a>(&'a mut self, machine: &'a Machine) -> WearEstimator<'a> {
        let operation = self.operation(machine);
        WearEstimator::new(
            &operation.wear_plan(),
            self.works.lessons(machine, operation, &self.life),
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
        self.life.edge.cut(usage * operation.life.life_s);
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
        self.life.edge.cut(cut_s * rate * operation.life.life_s);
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
        let life_basis = self.life_basis(machine);
        let wear = &mut self.wear;
        wear.time_us = wear.time_us.max(time_us);
        wear.vb_low_mm = estimate.vb_mm.low;
        wear.vb_mm = vb_mm;
        wear.vb_high_mm = estimate.vb_mm.high;
        wear.vb_max_mm = vb_max_mm;
        let method = operation.method;
        wear.force_n = if method.has_force() { forces.cutting_n } else { 0.0 };
        wear.radial_force_n = if method.has_temperature() { forces.radial_n } else { 0.0 };
        wear.temperature_c = if method.has_temperature() { cut.temperature_c(vb_mm) } else { 0.0 };
        wear.inapplicable = method.inapplicable().map(str::to_owned).collect();
        wear.pace = estimate.pace * self.works.of(&operation.id).mix.ratio();
        wear.assumed = !operation.is_described();
        life_basis.name().clone_into(&mut wear.life_basis);
        Watch::named(&wear.watch).name().clone_into(&mut wear.watch);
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
