//! Decides which alerts a feature, and a tool, call for.

use cutwin_api::alert;
use cutwin_cutting::size::{Action, Conditions, Situation};
use cutwin_plant::{Feature, Operation};

use super::Turn;
use crate::{
    board::{Cause, Instruction},
    instructions,
    rhythm::Due,
};

pub(super) fn correction<'a>(operation: &'a Operation, feature: &'a Feature) -> Cause<'a> {
    Cause { kind: alert::OFFSET_CORRECTION, tool: &operation.tool, feature: Some(&feature.id) }
}

fn tool_change(operation: &Operation) -> Cause<'_> {
    Cause { kind: alert::TOOL_CHANGE, tool: &operation.tool, feature: None }
}

impl Turn<'_> {
    pub(super) fn review_feature(&mut self, operation: &Operation, feature: &Feature) {
        let cause = correction(operation, feature);
        let lead_parts = self.work.rhythm.lead_parts(self.machine);
        let standing_mm = self.posting.board.find(cause).and_then(|open| open.alert.change_mm);
        let (state, tool, rhythm) = self.work.feature(self.machine, operation, feature);
        let ahead: Vec<Conditions> = tool.conditions(operation, feature, rhythm).skip(1).collect();
        let Some((next, beyond)) = ahead.split_first() else { return };
        let outlook = feature.control.outlook(
            &state.tracker,
            *next,
            beyond,
            Situation { lead_parts, standing_mm },
        );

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
        let overdue_by = state.reading_overdue_by(feature);
        if overdue_by == 0 {
            return;
        }
        let is_requested =
            self.posting.board.find(Cause { kind: alert::GAUGE_REQUEST, ..cause }).is_some();
        let request = match state.tracker.held_mm() {
            Some(held_mm) if feature.control.tolerance.room_mm(held_mm) < 0.0 => {
                Some(instructions::gauge_again(feature, held_mm))
            }
            _ => (overdue_by > 0 && (outlook.action == Action::Gauge || is_requested))
                .then(|| instructions::gauge(feature)),
        };
        let instruction = change_mm
            .map(|change_mm| instructions::correct(feature, change_mm, due.unwrap_or_default()));
        self.posting.set(
            cause,
            instruction,
            &format!("do not move {}: the offset is withdrawn", feature.id),
        );
        self.posting.set(
            Cause { kind: alert::GAUGE_REQUEST, ..cause },
            request,
            &format!("{} has been gauged", feature.id),
        );
    }

    /// A tool whose life is only assumed gets no alert: it would be a guess.
    pub(super) fn review_life(&mut self, operation: &Operation) {
        let Some(tool) = self.work.tools.get(&operation.tool).filter(|_| !operation.is_assumed())
        else {
            return;
        };
        let (cause, rhythm) = (tool_change(operation), &self.work.rhythm);
        // A longer lead for an open alert keeps a forecast near the line from clearing it again.
        let factor = if self.posting.board.find(cause).is_some() { 3 } else { 1 };
        let is_near = |due: &Due| match (due.parts, due.seconds) {
            (Some(parts), _) => parts <= rhythm.lead_parts(self.machine).max(1) * factor,
            (None, seconds) => seconds
                .is_some_and(|seconds| seconds <= self.machine.lead_time_s * f64::from(factor)),
        };
        let mut reasons: Vec<Instruction> = Vec::new();
        if let (Some(wear), Some(due)) = (&tool.wear, tool.worn_out_in(rhythm).filter(is_near)) {
            reasons.push(instructions::worn(wear, due));
        }
        for state in
            operation.features.iter().filter_map(|feature| self.work.features.get(&feature.id))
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
