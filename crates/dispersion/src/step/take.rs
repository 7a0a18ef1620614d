//! Takes each kind of event into a machine's state.

use cutwin_api::{
    alert,
    stream::{Blindness, blindness::Stage, event::Body},
    v1::{Alert, Finish, Gauge, Offset, ToolWear},
};
use cutwin_cutting::size::Verdict;
use cutwin_plant::{Feature, Operation};

use super::{Turn, review};
use crate::{board::Cause, instructions, tool::Tool};

/// A gap's alert stays open until the data has been whole for this long, so a bad link gives one.
const WHOLE_AGAIN_US: i64 = 60_000_000;
const GAP: Cause<'static> = Cause { kind: alert::DATA_GAP, tool: "", feature: None };

impl Turn<'_> {
    pub(super) fn tool(&mut self, name: &str) -> &mut Tool {
        self.work.tools.entry(name.to_owned()).or_default()
    }

    pub(super) fn watch_for_gaps(&mut self, body: Option<&Body>, lost_before: u64) {
        if lost_before > 0 {
            self.work.whole_since_us = Some(self.time_us);
            self.posting.post(GAP, instructions::lost_events(lost_before));
        }
        match body {
            Some(Body::Gap(gap)) if gap.lost > 0 => {
                self.work.whole_since_us = Some(self.time_us);
                self.posting.post(GAP, instructions::lost_on_the_way(gap.lost));
            }
            Some(Body::Blindness(blindness)) => self.blindness(blindness),
            Some(Body::Window(_))
                if self.time_us - *self.work.whole_since_us.get_or_insert(self.time_us)
                    >= WHOLE_AGAIN_US =>
            {
                self.posting.clear(GAP, "the signals are whole again");
            }
            _ => {}
        }
    }

    fn blindness(&mut self, blindness: &Blindness) {
        let instruction = match blindness.stage() {
            Stage::SilentAtWork => instructions::silent_at_work(),
            Stage::StaysDown => instructions::stays_down(blindness.silent_s),
            Stage::MissedCutting => instructions::missed_cutting(blindness.silent_s),
            Stage::Over | Stage::Unspecified => {
                return self.posting.clear(GAP, "the signals are back");
            }
        };
        self.work.whole_since_us = None;
        self.posting.post(GAP, instruction);
    }

    pub(super) fn wear(&mut self, wear: &ToolWear, finish: &Finish) {
        let (machine, operation) = (self.machine, self.machine.operation(&wear.tool));
        let tool = self.tool(&wear.tool);
        let is_other_work = tool.wear.as_ref().is_some_and(|old| old.operation != wear.operation);
        if is_other_work {
            (tool.cut_per_part_s, tool.cut_in_this_part_s) = Default::default();
        }
        let is_new_edge = tool.update(operation, wear, finish);
        let why = match (is_new_edge, wear.edge_inferred) {
            (true, true) => "the load shows that the tool was changed",
            (true, false) => "the tool was changed",
            _ if is_other_work => "the tool has gone on to another operation",
            _ => return,
        };
        let is_of_edge = |alert: &Alert| {
            [alert::TOOL_BROKEN, alert::TOOL_MISSING].contains(&alert.kind.as_str())
        };
        self.posting.clear_where(
            |alert| alert.tool == wear.tool && (is_new_edge || !is_of_edge(alert)),
            why,
        );
        // Offsets may have been entered for the other work, so the size is as unknown as a new edge's.
        let since_us = if is_new_edge { wear.edge_started_us } else { self.time_us };
        for feature in &operation.features {
            let (state, tool, rhythm) = self.work.feature(machine, operation, feature);
            state.change_edge(
                feature,
                since_us,
                tool.conditions(operation, feature, rhythm).next().unwrap_or_default(),
            );
            self.review_feature(operation, feature);
        }
    }

    pub(super) fn part(&mut self, serial: &str) {
        let machine = self.machine;
        self.work.reports_parts = true;
        self.work.rhythm.finish_part(self.time_us);
        let is_gone = |alert: &Alert| {
            let makes = |id: &String| {
                machine.operation(&alert.tool).features.iter().any(|feature| feature.id == *id)
            };
            !alert.tool.is_empty()
                && alert.kind != alert::CHATTER
                && (machine.operation(&alert.tool).is_assumed()
                    || !alert.feature.as_ref().is_none_or(makes))
        };
        self.posting.clear_where(is_gone, "the program, or the plant file, no longer has this");
        for operation in &machine.operations {
            if self.tool(&operation.tool).finish_part() {
                for feature in &operation.features {
                    self.finish_feature(operation, feature, serial);
                    self.review_feature(operation, feature);
                }
                self.review_tool(&operation.tool);
            }
        }
    }

    fn finish_feature(&mut self, operation: &Operation, feature: &Feature, serial: &str) {
        let (state, tool, rhythm) = self.work.feature(self.machine, operation, feature);
        let cut_us =
            if tool.has_ever_cut() { tool.last_cut_us.min(self.time_us) } else { self.time_us };
        let conditions = tool.conditions(operation, feature, rhythm).next().unwrap_or_default();
        state.finish_part(conditions, cut_us, self.time_us, serial);
    }

    pub(super) fn gauge(&mut self, gauge: &Gauge) {
        let machine = self.machine;
        let Some((operation, feature)) = machine.feature(&gauge.feature) else { return };
        if !self.work.reports_parts {
            // The first feature of the machine, and of the tool, stands for the whole part.
            if machine
                .operations
                .iter()
                .find_map(|own| own.features.first())
                .is_some_and(|first| first.id == feature.id)
            {
                self.work.rhythm.finish_part(self.time_us);
            }
            if operation.features.first().is_some_and(|first| first.id == feature.id) {
                self.tool(&operation.tool).finish_part();
            }
            self.finish_feature(operation, feature, &gauge.part);
        }
        let cause = review::correction(operation, feature);
        let advised = self
            .posting
            .board
            .find(cause)
            .and_then(|open| Some((open.alert.change_mm?, open.raised_us)));
        let (state, ..) = self.work.feature(machine, operation, feature);
        if state.read(feature, gauge, self.time_us, advised) == Some(Verdict::OffsetSeen) {
            self.posting.clear(cause, &format!("the readings show that {} was moved", feature.id));
        }
        self.review_feature(operation, feature);
        self.review_tool(&operation.tool);
    }

    pub(super) fn offset(&mut self, offset: &Offset) {
        let Some((operation, feature)) = self.machine.feature(&offset.feature) else { return };
        let (state, tool, _) = self.work.feature(self.machine, operation, feature);
        if self.time_us < tool.edge_started_us() {
            state.forecast.passed_over += 1;
            return;
        }
        state.offset(offset.change_mm, self.time_us, tool.had_cut_this_part(self.time_us));
        state.trail.change(Some(offset.change_mm));
        let done =
            format!("{} was moved by {}", feature.id, instructions::signed_mm(offset.change_mm));
        self.posting.clear(review::correction(operation, feature), &done);
        self.review_feature(operation, feature);
        self.review_tool(&operation.tool);
    }
}
