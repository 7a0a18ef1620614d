//! Decides which alerts a feature, and a tool, call for.

use cutwin_alerts::{Cause, Due, Instruction, instructions};
use cutwin_api::{AlertKind, Condition, v1::ToolWear};
use cutwin_cutting::size::{Action, Situation};
use cutwin_plant::{Feature, Operation};
use cutwin_step::Alert;

use super::Turn;

pub(super) fn correction<'a>(operation: &'a Operation, feature: &'a Feature) -> Cause<'a> {
    Cause { kind: AlertKind::OffsetCorrection, tool: &operation.tool, feature: Some(&feature.id) }
}

fn of_tool<'a>(kind: AlertKind, operation: &'a Operation) -> Cause<'a> {
    Cause { kind, tool: &operation.tool, feature: None }
}

/// Whether a broken or missing tool would cause such an alert too.
fn follows_from_fault(kind: AlertKind) -> bool {
    match kind {
        AlertKind::OffsetCorrection
        | AlertKind::GaugeRequest
        | AlertKind::ToolChange
        | AlertKind::Roughness => true,
        AlertKind::ToolBroken
        | AlertKind::ToolMissing
        | AlertKind::Overload
        | AlertKind::Chatter
        | AlertKind::DataGap => false,
    }
}

impl Turn<'_> {
    pub(super) fn review_feature(&mut self, operation: &Operation, feature: &Feature) {
        // A late reading of another program's part is kept, but its offset would move this one's.
        if !self.machine.runs(operation) {
            return;
        }
        let cause = correction(operation, feature);
        let lead_parts = self.work.rhythm.lead_parts(self.machine);
        let standing_mm = self.posting.board.find(cause).and_then(|open| open.alert.change_mm);
        let (state, tool, rhythm) = self.work.feature(self.machine, operation, feature);
        let situation = Situation { lead_parts, standing_mm };
        let Some(outlook) = tool.outlook(operation, feature, rhythm, &state.tracker, situation)
        else {
            return;
        };

        let due = outlook.due_in_parts.map(|parts| rhythm.due_in(parts));
        let change_mm = match outlook.action {
            Action::Correct { change_mm } if outlook.life_left_parts != Some(0) => Some(change_mm),
            _ => None,
        };
        state.offsets_spent = outlook.action == Action::OffsetsSpent
            && outlook.due_in_parts.is_some_and(|parts| parts <= lead_parts);
        state.describe(feature, &outlook, change_mm.unwrap_or(0.0), rhythm, self.posting.time_us);
        self.forecasts.push(state.forecast.clone());

        // Whatever was said now might have to be unsaid in a moment, when the reading comes.
        if state.is_reading_on_its_way(feature) || !tool.is_sound() {
            return;
        }
        let is_requested =
            self.posting.board.find(Cause { kind: AlertKind::GaugeRequest, ..cause }).is_some();
        let request = match state.tracker.held_mm() {
            Some(held_mm) if feature.control.tolerance.room_mm(held_mm) < 0.0 => {
                Some(instructions::gauge_again(feature, held_mm))
            }
            _ if state.is_reading_overdue(feature)
                && (outlook.action == Action::Gauge || is_requested) =>
            {
                Some(instructions::gauge(feature))
            }
            _ => None,
        };
        let instruction = change_mm
            .map(|change_mm| instructions::correct(feature, change_mm, due.unwrap_or_default()));
        self.posting.set(
            cause,
            instruction,
            &format!("do not move {}: the offset is withdrawn", feature.id),
        );
        self.posting.set(
            Cause { kind: AlertKind::GaugeRequest, ..cause },
            request,
            &format!("{} has been gauged", feature.id),
        );
    }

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

    /// A tool whose life is only assumed gets no alert: it would be a guess. A faulty one gets one
    /// alert, since all else that is wrong follows from the fault.
    pub(super) fn review_tool(&mut self, tool: &str) {
        let operation = self.machine.operation(tool);
        let Some(tool) = self.work.tools.get(&operation.tool).filter(|_| !operation.is_assumed())
        else {
            return;
        };
        let condition = tool.wear.as_ref().map_or(Condition::Sound, ToolWear::edge_condition);
        if condition != Condition::Sound {
            let follows =
                |alert: &Alert| alert.tool == operation.tool && follows_from_fault(alert.kind);
            self.posting
                .clear_where(follows, "this is withdrawn until the tool has been looked at");
        }
        for (kind, fault, instruction) in [
            (AlertKind::ToolBroken, Condition::Broken, instructions::broken as fn() -> Instruction),
            (AlertKind::ToolMissing, Condition::Missing, instructions::missing),
        ] {
            if condition == fault {
                self.posting.post(of_tool(kind, operation), instruction());
            } else {
                self.posting.clear(of_tool(kind, operation), "the load no longer shows this");
            }
        }
        if condition == Condition::Sound {
            self.review_life(operation);
            self.review_finish(operation);
        }
    }

    /// When a tool change is already asked for, and comes soon enough, that is the one instruction.
    fn review_finish(&mut self, operation: &Operation) {
        let (Some(tool), Some(ra_max_um)) =
            (self.work.tools.get(&operation.tool), operation.ra_max_um)
        else {
            return;
        };
        let cause = of_tool(AlertKind::Roughness, operation);
        let finish = &tool.finish;
        let due = finish
            .due_in_s
            .map(|cut_s| tool.after_cutting(cut_s, &self.work.rhythm))
            .filter(|due| self.is_near(cause, due));
        let is_open = |cause: Cause<'_>| self.posting.board.find(cause).is_some();
        let is_covered = is_open(of_tool(AlertKind::ToolChange, operation)) && !is_open(cause);
        let instruction = due.and_then(|due| match finish.feed_at_limit_mm_rev {
            Some(feed_mm_rev) if !finish.fresh_edge_holds => {
                Some(instructions::rough_from_feed(ra_max_um, feed_mm_rev, due))
            }
            _ if is_covered => None,
            _ => Some(instructions::rough_from_wear(ra_max_um, due)),
        });
        self.posting.set(cause, instruction, "the finish is clear of its limit");
    }

    fn review_life(&mut self, operation: &Operation) {
        let Some(tool) = self.work.tools.get(&operation.tool) else { return };
        let cause = of_tool(AlertKind::ToolChange, operation);
        let rhythm = &self.work.rhythm;
        let is_asked_for = self
            .posting
            .board
            .find(of_tool(AlertKind::Roughness, operation))
            .is_some_and(|open| open.reason == "wear");
        if is_asked_for && self.posting.board.find(cause).is_none() {
            return;
        }
        let is_near = |due: &Due| self.is_near(cause, due);
        let mut reasons: Vec<Instruction> = Vec::new();
        if let Some(wear) = &tool.wear {
            reasons.extend(
                Some(tool.after_cutting(wear.life_left_s, rhythm))
                    .filter(is_near)
                    .map(|due| instructions::worn(wear, due)),
            );
        }
        for state in
            self.machine.passes_of(&operation.tool).flat_map(|pass| self.work.known_features(pass))
        {
            let forecast = &state.forecast;
            let scatter_due =
                forecast.life_left_parts.map(|parts| rhythm.due_in(parts)).filter(is_near);
            reasons.extend(scatter_due.map(|due| instructions::scattered(&forecast.feature, due)));
            let spent_due = forecast
                .due_in_parts
                .filter(|_| state.offsets_spent)
                .map(|parts| rhythm.due_in(parts));
            reasons.extend(spent_due.map(|due| {
                instructions::offsets_spent(&forecast.feature, forecast.offset_mm, due)
            }));
        }
        // The reason already given stands while it holds, unless another is due at once.
        let standing = self.posting.board.find(cause).map(|open| open.reason.as_str());
        let first = reasons.into_iter().min_by_key(|reason| {
            (!reason.due.is_now(), Some(reason.reason) != standing, reason.due.parts)
        });
        self.posting.set(cause, first, "keep the tool: it has more life than it seemed");
    }
}
