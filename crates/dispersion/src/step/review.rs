//! Decides which alerts a tool calls for.

use cutwin_alerts::{Cause, Due, Instruction, instructions, sizes};
use cutwin_api::{
    AlertKind, Condition,
    stream::{Fault, LoadFault},
    v1::ToolWear,
};
use cutwin_plant::Operation;
use cutwin_step::Alert;

use super::Turn;
use crate::register::RegisterPlan;

fn of_tool(kind: AlertKind, tool: &str) -> Cause<'_> {
    Cause { kind, tool, feature: None }
}

/// Whether a broken or missing tool would cause such an alert too.
fn follows_from_fault(kind: AlertKind) -> bool {
    match kind {
        AlertKind::OffsetCorrection
        | AlertKind::GaugeRequest
        | AlertKind::ToolChange
        | AlertKind::SizeJump
        | AlertKind::ProgramChange
        | AlertKind::Roughness => true,
        AlertKind::ToolBroken
        | AlertKind::ToolMissing
        | AlertKind::Overload
        | AlertKind::Chatter
        | AlertKind::ReadingsUnused
        | AlertKind::EdgeUnconfirmed
        | AlertKind::DataGap => false,
    }
}

impl Turn<'_> {
    /// A longer lead for an open alert keeps a forecast near the line from clearing it again.
    fn is_near(&self, cause: Cause<'_>, due: &Due) -> bool {
        let factor = if self.posting.board.find(cause).is_some() { 3 } else { 1 };
        match (due.parts, due.seconds) {
            (Some(parts), _) => parts <= self.work.rhythm.lead_parts(self.machine).max(1) * factor,
            (None, seconds) => seconds.is_some_and(|seconds| {
                seconds <= self.machine.timing.lead_time_s * f64::from(factor)
            }),
        }
    }

    /// A faulty tool gets one alert, since all else that is wrong follows from the fault.
    pub(super) fn review_tool(&mut self, name: &str) {
        let Some(tool) = self.work.tools.get(name) else { return };
        let condition = tool.wear.as_ref().map_or(Condition::Sound, ToolWear::edge_condition);
        if condition != Condition::Sound {
            let follows = |alert: &Alert| alert.tool == name && follows_from_fault(alert.kind);
            self.posting
                .clear_where(follows, "this is withdrawn until the tool has been looked at");
        }
        for (kind, fault) in [
            (AlertKind::ToolBroken, Condition::Broken),
            (AlertKind::ToolMissing, Condition::Missing),
        ] {
            if condition != fault {
                self.posting.clear(of_tool(kind, name), "the load no longer shows this");
            } else if self.posting.board.find(of_tool(kind, name)).is_none() {
                self.posting.post(of_tool(kind, name), instructions::faulty(fault, None));
            }
        }
        if condition == Condition::Sound {
            self.review_life(name);
            self.review_finish(self.machine.operation(name));
        }
    }

    pub(super) fn load_fault(&mut self, tool: &str, shown: &LoadFault) {
        let (kind, fault) = match shown.fault() {
            Fault::Missing => (AlertKind::ToolMissing, Condition::Missing),
            Fault::Broken | Fault::Unspecified => (AlertKind::ToolBroken, Condition::Broken),
        };
        self.posting.post(of_tool(kind, tool), instructions::faulty(fault, Some(shown)));
    }

    /// When a tool change is already asked for, and comes soon enough, that is the one instruction.
    fn review_finish(&mut self, operation: &Operation) {
        let (Some(tool), Some(ra_max_um)) =
            (self.work.tools.get(&operation.tool), operation.ra_max_um)
        else {
            return;
        };
        let cause = of_tool(AlertKind::Roughness, &operation.tool);
        let finish = &tool.finish;
        let due = finish
            .due_in_s
            .map(|cut_s| tool.after_cutting(cut_s, &self.work.rhythm))
            .filter(|due| self.is_near(cause, due));
        let is_open = |cause: Cause<'_>| self.posting.board.find(cause).is_some();
        let is_covered =
            is_open(of_tool(AlertKind::ToolChange, &operation.tool)) && !is_open(cause);
        let instruction = due.and_then(|due| match finish.feed_at_limit_mm_rev {
            Some(feed_mm_rev) if !finish.fresh_edge_holds => {
                Some(instructions::rough_from_feed(ra_max_um, feed_mm_rev, due, self.machine.units))
            }
            _ if is_covered => None,
            _ => Some(self.with_fresh_edge_steps(
                &operation.tool,
                instructions::rough_from_wear(ra_max_um, due, self.machine.units),
            )),
        });
        self.posting.set(cause, instruction, "the finish is clear of its limit");
    }

    fn review_life(&mut self, name: &str) {
        let Some(tool) = self.work.tools.get(name) else { return };
        let cause = of_tool(AlertKind::ToolChange, name);
        let rhythm = &self.work.rhythm;
        let is_asked_for = self
            .posting
            .board
            .find(of_tool(AlertKind::Roughness, name))
            .is_some_and(|open| open.reason == "wear");
        if is_asked_for && self.posting.board.find(cause).is_none() {
            return;
        }
        let is_near = |due: &Due| self.is_near(cause, due);
        let mut reasons: Vec<Instruction> = Vec::new();
        // A life that is only assumed is no reason: the alert would be a guess.
        if let Some(wear) = tool.wear.as_ref().filter(|wear| wear.basis_of_life().gives_life()) {
            reasons.extend(
                Some(tool.after_cutting(wear.life_left_s, rhythm))
                    .filter(is_near)
                    .map(|due| instructions::worn(wear, due, self.machine.units)),
            );
        }
        let plans = RegisterPlan::of_tool(self.machine, name);
        for (plan, state) in
            plans.iter().flat_map(|plan| self.work.known_sizes(plan).map(move |size| (plan, size)))
        {
            let is_spent =
                self.work.known_register(plan).is_some_and(|register| register.offsets_spent);
            let forecast = &state.forecast;
            let scatter_due =
                forecast.life_left_parts.map(|parts| rhythm.due_in(parts)).filter(is_near);
            reasons.extend(scatter_due.map(|due| instructions::scattered(&forecast.feature, due)));
            let spent_due =
                forecast.due_in_parts.filter(|_| is_spent).map(|parts| rhythm.due_in(parts));
            let feature = plan.features().into_iter().find(|one| one.id == forecast.feature);
            reasons.extend(feature.zip(spent_due).map(|(feature, due)| {
                instructions::offsets_spent(feature, forecast.offset_mm, due, self.machine.units)
            }));
        }
        // The reason already given stands while it holds, unless another is due at once.
        let standing = self.posting.board.find(cause).map(|open| open.reason.as_str());
        let first = reasons.into_iter().min_by_key(|reason| {
            (!reason.due.is_now(), Some(reason.reason) != standing, reason.due.parts)
        });
        let first = first.map(|change| self.with_fresh_edge_steps(name, change));
        self.posting.set(cause, first, "keep the tool: it has more life than it seemed");
    }

    fn with_fresh_edge_steps(&self, name: &str, change: Instruction) -> Instruction {
        let plans = RegisterPlan::of_tool(self.machine, name);
        if plans.is_empty() {
            return change;
        }
        let mut take_back = Vec::new();
        for plan in plans {
            let offset_mm = self
                .work
                .known_register(&plan)
                .map_or(0.0, |register| register.story().offset_mm());
            let resolution_mm = plan.lead().control.resolution_mm;
            let steps = (offset_mm / resolution_mm).round();
            if steps != 0.0 {
                take_back.push(sizes::size_change(plan.lead(), -steps * resolution_mm));
            }
        }
        sizes::with_fresh_edge_steps(change, take_back, self.machine.units)
    }
}
