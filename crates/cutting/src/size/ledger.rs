//! A register's recent evidence, kept so that a late report can be put in its place, and a wrong one
//! taken out. The belief is then worked out again.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use super::{Belief, Evidence, Reading, Size, Story, Tracker};

/// Older evidence is settled for good.
const ENTRIES_KEPT: usize = 100;

#[derive(Debug, Serialize, Deserialize)]
pub struct Ledger {
    /// As it stood before the first of `recent`.
    settled: Belief,
    /// Each with the time that its sender gave it.
    recent: VecDeque<(i64, Evidence)>,
    belief: Belief,
}

impl Default for Ledger {
    fn default() -> Self {
        Self::of_trackers(BTreeMap::new(), 0, 0.0)
    }
}

impl Ledger {
    /// For sizes that have been followed one by one, up to `part`.
    pub fn of_trackers(trackers: BTreeMap<String, Tracker>, part: u64, offset_mm: f64) -> Self {
        let belief = Belief::new(Story::of_trackers(trackers, part, offset_mm));
        Self { settled: belief.clone(), recent: VecDeque::new(), belief }
    }

    pub fn belief(&self) -> &Belief {
        &self.belief
    }

    pub fn add_sizes(&mut self, sizes: &[Size<'_>]) {
        self.belief.for_each_story(|story| story.add_sizes(sizes));
    }

    pub fn add(&mut self, time_us: i64, evidence: Evidence, sizes: &[Size<'_>]) {
        self.belief.take(&evidence, sizes);
        self.recent.push_back((time_us, evidence));
        self.settle(sizes);
    }

    /// For what happened before the last `parts` parts were made.
    pub fn add_before(
        &mut self,
        parts: usize,
        time_us: i64,
        evidence: Evidence,
        sizes: &[Size<'_>],
    ) {
        let Some(later_parts) = parts.checked_sub(1) else {
            return self.add(time_us, evidence, sizes);
        };
        let is_part = |index: &usize| matches!(self.recent[*index].1, Evidence::Part);
        let place = (0..self.recent.len()).rev().filter(is_part).nth(later_parts);
        self.recent.insert(place.unwrap_or(0), (time_us, evidence));
        self.work_out(sizes);
        self.settle(sizes);
    }

    /// Takes out the latest entry that `is_it`, if that is still kept.
    pub fn undo(
        &mut self,
        is_it: impl Fn(i64, &Evidence) -> bool,
        sizes: &[Size<'_>],
    ) -> Option<Evidence> {
        let index =
            self.recent.iter().rposition(|(time_us, evidence)| is_it(*time_us, evidence))?;
        let (_, evidence) = self.recent.remove(index)?;
        self.work_out(sizes);
        Some(evidence)
    }

    /// A second reading of one part checks the gauge, and is no second part. Two that agree count as
    /// their mean; of two that do not, the one that fits the other parts counts.
    pub fn check_reading(
        &mut self,
        time_us: i64,
        again: &Reading,
        size: &Size<'_>,
        sizes: &[Size<'_>],
    ) {
        let is_first = |evidence: &Evidence| matches!(evidence, Evidence::Reading(first) if first.size == again.size && first.part == again.part);
        let Some(index) = self.recent.iter().rposition(|(_, evidence)| is_first(evidence)) else {
            return;
        };
        let mut before = self.settled.clone();
        before.for_each_story(|story| story.add_sizes(sizes));
        self.recent.range(..index).for_each(|(_, evidence)| before.take(evidence, sizes));
        let Some(expected) = before.likeliest().next(size) else { return };
        let (first_us, Evidence::Reading(first)) = &mut self.recent[index] else { return };
        let off_mm = |size_mm: f64| (size_mm - expected.centre_mm).abs();
        if (first.size_mm - again.size_mm).abs() < 3.0 * expected.scatter_mm {
            first.size_mm = f64::midpoint(first.size_mm, again.size_mm);
        } else if off_mm(again.size_mm) < off_mm(first.size_mm) {
            first.size_mm = again.size_mm;
            *first_us = time_us;
        }
        self.recent.range(index..).for_each(|(_, evidence)| before.take(evidence, sizes));
        self.belief = before;
    }

    /// For when the set-up gives this name to another size.
    pub fn forget_size(&mut self, size: &str) {
        self.settled.for_each_story(|story| story.forget_size(size));
        self.belief.for_each_story(|story| story.forget_size(size));
        self.recent.retain(|(_, one)| !matches!(one, Evidence::Reading(read) if read.size == size));
    }

    fn work_out(&mut self, sizes: &[Size<'_>]) {
        self.belief = self.settled.clone();
        self.add_sizes(sizes);
        for (_, evidence) in &self.recent {
            self.belief.take(evidence, sizes);
        }
    }

    fn settle(&mut self, sizes: &[Size<'_>]) {
        let excess = self.recent.len().saturating_sub(ENTRIES_KEPT);
        for (_, evidence) in self.recent.drain(..excess) {
            self.settled.take(&evidence, sizes);
        }
    }
}
