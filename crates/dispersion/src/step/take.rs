//! Takes each kind of event into a machine's state.

use cutwin_alerts::{Cause, instructions};
use cutwin_api::{
    AlertKind,
    stream::{Blindness, Chatter, Overload, blindness::Stage},
    v1::{Finish, Gauge, Offset, ToolWear},
};
use cutwin_cutting::size::Verdict;
use cutwin_plant::{Feature, Operation};
use cutwin_step::{Alert, Body};

use super::{Turn, review};
use crate::tool::Tool;

/// A gap's alert stays open until the data has been whole for this long, so a bad link gives one.
const WHOLE_AGAIN_US: i64 = 60_000_000;
const GAP: Cause<'static> = Cause { kind: AlertKind::DataGap, tool: "", feature: None };

impl Turn<'_> {
    pub(super) fn tool(&mut self, name: &str) -> &mut Tool {
        self.work.tools.entry(name.to_owned()).or_default()
    }

    pub(super) fn watch_for_gaps(&mut self, body: &Body, lost_before: u64) {
        if lost_before > 0 {
            self.work.whole_since_us = Some(self.time_us);
            self.posting.post(GAP, instructions::lost_events(lost_before));
        }
        match body {
            Body::Gap(gap) if gap.lost > 0 => {
                self.work.whole_since_us = Some(self.time_us);
                self.posting.post(GAP, instructions::lost_on_the_way(gap.lost));
            }
            Body::Blindness(blindness) => self.blindness(blindness),
            Body::Window(_)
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
        let machine = self.machine;
        let operation = machine.operation_by_id(&wear.operation);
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
        let is_of_edge =
            |alert: &Alert| [AlertKind::ToolBroken, AlertKind::ToolMissing].contains(&alert.kind);
        self.posting.clear_where(
            |alert| alert.tool == wear.tool && (is_new_edge || !is_of_edge(alert)),
            why,
        );
        // Offsets may have been entered for the other work, so the size is as unknown as a new edge's.
        let since_us = if is_new_edge { wear.edge_started_us } else { self.time_us };
        for pass in machine.passes_of(&wear.tool) {
            for feature in &pass.features {
                let (state, tool, rhythm) = self.work.feature(machine, pass, feature);
                state.change_edge(
                    feature,
                    since_us,
                    tool.conditions(pass, feature, rhythm).next().unwrap_or_default(),
                );
                self.review_feature(pass, feature);
            }
        }
    }

    /// A changed tolerance changes what to do, and need not wait for the next part.
    pub(super) fn set_up(&mut self) {
        self.clear_what_has_gone();
        let machine = self.machine;
        for operation in &machine.operations {
            for feature in &operation.features {
                if self.work.known_feature(operation, feature).is_some() {
                    self.review_feature(operation, feature);
                } else {
                    let is_of_it = |alert: &Alert| {
                        alert.tool == operation.tool && alert.feature.as_ref() == Some(&feature.id)
                    };
                    self.posting.clear_where(is_of_it, "the plant file now gives another size");
                }
            }
        }
    }

    pub(super) fn window(&mut self, tool: &str, cutting_s: f64) {
        let time_us = self.time_us;
        let tool = self.tool(tool);
        tool.cut_in_this_part_s += cutting_s;
        tool.last_cut_us = tool.last_cut_us.max(time_us);
    }

    pub(super) fn overload(&mut self, tool: &str, overload: &Overload) {
        let cause = Cause { kind: AlertKind::Overload, tool, feature: None };
        if overload.is_raised {
            self.posting.post(cause, instructions::overload(overload));
        } else {
            self.posting.clear(cause, "the load is back under its limit");
        }
    }

    pub(super) fn chatter(&mut self, chatter: &Chatter) {
        let cause = Cause { kind: AlertKind::Chatter, tool: &chatter.tool, feature: None };
        if chatter.is_raised {
            self.posting.post(cause, instructions::chatter(chatter));
        } else {
            self.posting.clear(cause, "the cut is calm again");
        }
    }

    pub(super) fn part(&mut self, serial: &str) {
        let machine = self.machine;
        self.work.reports_parts = true;
        self.work.rhythm.finish_part(self.time_us);
        self.clear_what_has_gone();
        for operation in
            machine.operations.iter().filter(|one| machine.operation(&one.tool).id == one.id)
        {
            let has_cut = self.tool(&operation.tool).finish_part();
            if !has_cut && !self.works_unseen(operation) {
                continue;
            }
            for pass in machine.passes_of(&operation.tool) {
                for feature in &pass.features {
                    self.finish_feature(pass, feature, serial);
                    self.review_feature(pass, feature);
                }
            }
            self.review_tool(&operation.tool);
        }
    }

    /// A tool whose cutting is not reported at all is taken to work on every part, unless it is the
    /// spare of a sister that does the work.
    fn works_unseen(&self, operation: &Operation) -> bool {
        let has_cut =
            |one: &Operation| self.work.tools.get(&one.tool).is_some_and(Tool::has_ever_cut);
        let is_sister = |other: &Operation| {
            other.tool != operation.tool
                && operation.features.iter().any(|own| other.feature(&own.id).is_some())
        };
        let mut has_passed_own = false;
        for other in &self.machine.operations {
            has_passed_own |= other.id == operation.id;
            // Of sisters that have never cut, the first is taken to be in use.
            if is_sister(other) && (has_cut(other) || !has_passed_own) {
                return false;
            }
        }
        !has_cut(operation)
    }

    fn clear_what_has_gone(&mut self) {
        let machine = self.machine;
        let is_gone = |alert: &Alert| {
            let makes =
                |id: &String| machine.passes_of(&alert.tool).any(|pass| pass.feature(id).is_some());
            let has_operation = !machine.operation(&alert.tool).is_assumed();
            match alert.kind {
                AlertKind::DataGap | AlertKind::Chatter => false,
                AlertKind::OffsetCorrection | AlertKind::GaugeRequest => {
                    !alert.feature.as_ref().is_some_and(makes)
                }
                AlertKind::ToolChange
                | AlertKind::ToolBroken
                | AlertKind::ToolMissing
                | AlertKind::Roughness
                | AlertKind::Overload => !has_operation,
            }
        };
        self.posting.clear_where(is_gone, "the program, or the plant file, no longer has this");
    }

    fn finish_feature(&mut self, operation: &Operation, feature: &Feature, serial: &str) {
        let (state, tool, rhythm) = self.work.feature(self.machine, operation, feature);
        let cut_us =
            if tool.has_ever_cut() { tool.last_cut_us.min(self.time_us) } else { self.time_us };
        let conditions = tool.conditions(operation, feature, rhythm).next().unwrap_or_default();
        state.finish_part(conditions, cut_us, self.time_us, serial);
    }

    pub(super) fn gauge(&mut self, operation: &str, gauge: &Gauge) {
        let machine = self.machine;
        let Some((operation, feature)) = machine.feature(operation, &gauge.feature) else { return };
        if !self.work.reports_parts {
            // The first feature of the machine, and of the tool, stands for the whole part.
            let first = machine.operations.iter().find_map(|own| own.features.first());
            if first.is_some_and(|first| first.id == feature.id) {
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

    pub(super) fn offset(&mut self, operation: &str, offset: &Offset) {
        let Some((operation, feature)) = self.machine.feature(operation, &offset.feature) else {
            return;
        };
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
