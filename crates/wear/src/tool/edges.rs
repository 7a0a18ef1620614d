//! A change of edge, and what the one that came out teaches of the tool's life.

use cutwin_api::{ChangeReason, LifeBasis, v1::ToolWear};
use cutwin_cutting::wear::{Condition, Edge, WearEstimator};
use cutwin_plant::Machine;
use serde::{Deserialize, Serialize};

use super::Tool;
use crate::{
    custom::{End, Ending},
    life::{EdgeSoFar, job_name},
    stint::Stint,
};

/// A change that is reported within this many parts of one that the load has suggested is that one.
const PARTS_TO_REPORT: f64 = 7.5;
/// An edge that was last measured at this share of its wear limit, or more, came out worn.
const WORN_FROM: f64 = 0.8;
/// A guess at a life is refitted once it has moved by this share.
const WORTH_A_REFIT: f64 = 0.01;
/// A reading of less than this share of the wear limit says little of a life.
const TELLING_WEAR: f64 = 0.3;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Replaced {
    wear: ToolWear,
    edge: Edge,
    /// Of its cutting, what was credited to the edge after it.
    handed_on_s: f64,
    #[serde(default)]
    so_far: EdgeSoFar,
}

/// A report of a fresh edge.
#[derive(Clone, Copy)]
pub(crate) struct Change<'a> {
    pub(crate) time_us: i64,
    pub(crate) reason: Option<ChangeReason>,
    /// That which the machine was on by then.
    pub(crate) program: &'a str,
}

impl Tool {
    pub(crate) fn change_edge(&mut self, machine: &Machine, change: Change<'_>) {
        let time_us = change.time_us;
        let cut_since_s = |time_us: i64| self.tally.trail.cut_since_s(time_us);
        let suspected_us = self.tally.suspected_change_us;
        let between_s = cut_since_s(suspected_us) - cut_since_s(time_us);
        let per_part_s = self.works.of(&self.wear.operation).cut_per_part_s.value().unwrap_or(0.0);
        let is_as_suspected = self.wear.edge_inferred && between_s <= PARTS_TO_REPORT * per_part_s;
        let time_us = if is_as_suspected { suspected_us.min(time_us) } else { time_us };
        self.start_edge(machine, Change { time_us, ..change });
    }

    pub(crate) fn can_undo_change(&self) -> bool {
        self.replaced.as_ref().is_some_and(|old| old.wear.operation == self.wear.operation)
    }

    /// The edge before is still in the holder, and has done the cutting since.
    pub(crate) fn undo_change(&mut self, machine: &Machine) {
        let can_undo = self.can_undo_change();
        let Some(old) = self.replaced.take_if(|_| can_undo) else { return };
        let mistaken = std::mem::replace(&mut self.wear, old.wear);
        self.wear.machine = mistaken.machine;
        self.wear.tool = mistaken.tool;
        self.wear.parts += mistaken.parts;
        self.edge = old.edge;
        self.life.take_back(mistaken.edge_started_us);
        self.life.edge = old.so_far;
        self.works.of(&self.wear.operation).lessons.take_back(&self.edge);
        self.wear_by(machine, (mistaken.cutting_s - old.handed_on_s).max(0.0));
        self.review_life(machine);
    }

    fn start_edge(&mut self, machine: &Machine, change: Change<'_>) {
        let time_us = change.time_us;
        let cut_since_s = self.tally.trail.cut_since_s(time_us);
        let wear = self.wear.clone();
        let edge = self.edge.clone();
        self.end_edge(machine, change, cut_since_s);
        let next = self.life.edge.next();
        let so_far = std::mem::replace(&mut self.life.edge, next);
        self.replaced = Some(Box::new(Replaced { wear, edge, handed_on_s: cut_since_s, so_far }));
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
        if usage > 0.0 {
            self.life.edge.cut(usage * operation.life.life_s);
        }
        self.review_life(machine);
    }

    /// Whether all of the edge's cutting is in its age.
    pub(super) fn is_whole_life_seen(&self) -> bool {
        self.wear.edge_started_us > 0 && !self.edge.came_worn() && !self.life.edge.lacks_start
    }

    /// Notes how the edge that is in the holder ended, `after_s` of cutting ago.
    fn end_edge(&mut self, machine: &Machine, change: Change<'_>, after_s: f64) {
        let operation = self.operation(machine);
        let is_worn =
            self.edge.last_measured_mm().map(|vb_mm| vb_mm >= WORN_FROM * operation.life.vb_max_mm);
        let is_for_new_job = job_name(change.program, operation) != self.life.edge.job();
        let end = match change.reason {
            _ if !self.is_whole_life_seen() => End::Early,
            Some(ChangeReason::Worn) => End::Worn,
            Some(ChangeReason::Broken | ChangeReason::Early) => End::Early,
            None if self.edge.condition() != Condition::Sound || is_for_new_job => End::Early,
            None if is_worn == Some(true) => End::Worn,
            None => End::Unexplained,
        };
        let mut age_s = self.life.edge.age_s() - after_s;
        // A change that the twin asked for comes a little early. Taken at its word, each would
        // bring the next one forward.
        let expected_s = match self.wear.basis_of_life() {
            LifeBasis::Customary => self.life.customary_s(),
            LifeBasis::Control => self.control_life_s(),
            _ => None,
        };
        if let Some(expected_s) = expected_s.filter(|_| end == End::Unexplained) {
            let per_part_s = self.wear.cutting_s / f64::from(self.wear.parts.max(1));
            let of_parts_s = if self.wear.parts > 0 {
                f64::from(machine.timing.lead_parts + 1) * per_part_s
            } else {
                0.0
            };
            if self.wear.life_left_s <= machine.timing.lead_time_s.max(of_parts_s) {
                age_s = age_s.max(expected_s);
            }
        }
        let record = self.edge.measured_record().map(|record| (record, operation.is_described()));
        self.life.end_edge(change.time_us, age_s, end, record);
    }

    pub(crate) fn borrow(&mut self, machine: &Machine, from: &str, endings: Vec<Ending>) {
        self.life.borrow(from, endings);
        self.works.forget_fits();
        self.review_life(machine);
    }

    /// For when the past edges, the job or the plan have changed.
    pub(super) fn review_life(&mut self, machine: &Machine) {
        let operation = self.operation(machine);
        let of_control = self.control_life_s().map(|life_s| (life_s, LifeBasis::Control));
        let part_s = self.works.of(&operation.id).cut_per_part_s.value();
        let by_parts = operation.spec.life_parts.zip(part_s);
        let typed = by_parts.map(|(parts, part_s)| (f64::from(parts) * part_s, LifeBasis::Typed));
        let guess = typed
            .or_else(|| self.life.guess())
            .or(of_control)
            .filter(|_| !operation.spec.origins.life.is_typed());
        self.wear.customary_life_s = self.life.customary_s();
        self.guess_basis = guess.map(|(_, basis)| basis).unwrap_or_default();
        let work = self.works.of(&operation.id);
        let has_moved = match (work.life_guess_s, guess) {
            (Some(old_s), Some((new_s, _))) => (new_s - old_s).abs() > WORTH_A_REFIT * old_s,
            (old, new) => old.is_some() != new.is_some(),
        };
        if has_moved {
            work.life_guess_s = guess.map(|(life_s, _)| life_s);
            work.lessons.forget_fit();
            self.estimator(machine).reconsider();
        }
    }

    pub(super) fn life_basis(&mut self, machine: &Machine) -> LifeBasis {
        let operation = self.operation(machine);
        let is_telling = |vb_mm: f64| vb_mm >= TELLING_WEAR * operation.life.vb_max_mm;
        // A tool with no operation has one set of lessons for all of its programs.
        let are_edges_measured = self.estimator(machine).is_pace_measured()
            && (!operation.is_stand_in() || self.life.has_measured_edge());
        if are_edges_measured || self.edge.last_measured_mm().is_some_and(is_telling) {
            LifeBasis::Measured
        } else if operation.spec.origins.life.is_typed() {
            LifeBasis::Typed
        } else {
            self.guess_basis
        }
    }
}
