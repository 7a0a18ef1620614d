//! Follows the tool in position, and the values that a control gives only for that tool.

use std::collections::BTreeMap;

use cutwin_api::v1::Sample;
use cutwin_gateway::may_be_cutting;

use super::cell::Content;

/// The tool and its values do not change at the same instant. So a value is a tool's only if it stood
/// in a cut, this long after the tool came and half as long before it went.
const MARGIN_US: i64 = 1_000_000;

#[derive(Clone, Debug, Default)]
pub(super) struct Position {
    /// As it is reported.
    tool: String,
    since_us: i64,
    /// The last sample's time, if it was of a cut.
    cutting_us: Option<i64>,
    /// By the column's place, each with when it came.
    latest: BTreeMap<usize, (Content, i64)>,
    candidates: Option<(i64, Vec<Owned>)>,
}

/// A value of the tool in position.
#[derive(Clone, Debug)]
pub(super) struct Owned {
    pub(super) column: usize,
    pub(super) content: Content,
    pub(super) dated_us: i64,
}

impl Position {
    pub(super) fn set(&mut self, column: usize, content: Option<Content>, time_us: i64) {
        match content {
            Some(content) if self.latest.get(&column).is_some_and(|(own, _)| *own == content) => {}
            Some(content) => drop(self.latest.insert(column, (content, time_us))),
            None => drop(self.latest.remove(&column)),
        }
    }

    pub(super) fn has_values(&self) -> bool {
        !self.latest.is_empty()
    }

    pub(super) fn lose_sight(&mut self) {
        self.tool.clear();
        self.cutting_us = None;
    }

    /// Gives how long the tool has cut since the sample before, and the values that are now sure to be its own.
    pub(super) fn follow(&mut self, sample: &Sample, time_us: i64) -> (i64, Vec<Owned>) {
        if sample.tool != self.tool {
            self.tool.clone_from(&sample.tool);
            self.since_us = time_us;
            self.cutting_us = None;
            self.candidates = None;
        }
        let is_cutting = may_be_cutting(sample);
        let before_us =
            std::mem::replace(&mut self.cutting_us, Some(time_us).filter(|_| is_cutting));
        let sure = self.candidates.take_if(|(at_us, _)| time_us - *at_us >= MARGIN_US / 2);
        if self.candidates.is_none() && is_cutting && time_us - self.since_us >= MARGIN_US {
            let owned = self.latest.iter().map(|(column, (content, came_us))| Owned {
                column: *column,
                content: content.clone(),
                dated_us: self.since_us.max(*came_us),
            });
            self.candidates = Some((time_us, owned.collect()));
        }
        (
            before_us.map_or(0, |before_us| time_us - before_us),
            sure.map(|(_, all)| all).unwrap_or_default(),
        )
    }
}
