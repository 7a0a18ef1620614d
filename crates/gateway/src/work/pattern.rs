//! What a whole cycle of a program looks like, and whether some work amounts to one.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::run::Run;

/// A tool has done its turn once it has cut for this share of its usual time.
const TOOL_DONE: f64 = 0.3;
/// A cycle needs this share of the usual cutting.
const CYCLE_DONE: f64 = 0.75;
/// An end that nobody saw needs time for this share.
const UNSEEN_CYCLE_DONE: f64 = 0.9;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Pattern {
    pub(super) cycle: Run,
    /// False while only one cycle has been seen, which may have been a part of one.
    pub(super) is_confirmed: bool,
    /// The program goes round with no end, as in bar work.
    pub(super) loops: bool,
}

impl Pattern {
    /// Whether `work`, which ends with the run `last`, has made a part.
    pub(super) fn is_done_by(&self, work: &Run, last: &Run) -> bool {
        let usual = &self.cycle;
        let has_turn =
            |run: &Run, tool: &str| run.cutting_s_of(tool) >= TOOL_DONE * usual.cutting_s_of(tool);
        // A tool that the pattern lacks may be a sister, or come from an edit of the program.
        let has_begun = has_turn(work, usual.first_tool())
            || work.is_start_unseen
            || self.is_new_tool(work.first_tool());
        let share = self.share_done_by(work);
        let has_ended = has_turn(last, usual.last_tool())
            || self.is_new_tool(last.last_tool())
            || (last.is_end_unseen && share >= UNSEEN_CYCLE_DONE);
        // With the same tools in the same order, a shorter time is only a faster feed.
        let is_same_round = usual.has_several_tools() && last.has_same_order_as(usual);
        has_begun && has_ended && (share >= CYCLE_DONE || is_same_round)
    }

    /// The same for a run that has not stopped, where a tool may yet have a second visit.
    pub(super) fn is_round_done_by(&self, work: &Run, last: &Run) -> bool {
        let has_all_visits = work.telling().count() >= self.cycle.telling().count();
        let is_at_last_tool = last.last_tool() == self.cycle.last_tool();
        let has_come_round = (has_all_visits && is_at_last_tool) || work.unseen_s > 0.0;
        has_come_round && self.is_done_by(work, last)
    }

    pub(super) fn has_new_tool_in(&self, run: &Run) -> bool {
        run.telling().any(|visit| self.is_new_tool(&visit.tool))
    }

    fn is_new_tool(&self, tool: &str) -> bool {
        !tool.is_empty() && self.cycle.cutting_s_of(tool) == 0.0
    }

    /// Running a tool twice does no more of the cycle than running it once.
    fn share_done_by(&self, work: &Run) -> f64 {
        let tools: BTreeSet<&str> = work.visits.iter().map(|visit| visit.tool.as_str()).collect();
        let mut done_s = work.unseen_s;
        for tool in tools {
            let cut_s = work.cutting_s_of(tool);
            let usual_s = self.cycle.cutting_s_of(tool);
            done_s += if usual_s > 0.0 { cut_s.min(usual_s) } else { cut_s };
        }
        done_s / self.cycle.cutting_s()
    }
}
