//! The visits that a program made between one start and the next stop.

use cutwin_api::stream::Cycle;
use serde::{Deserialize, Serialize};

/// A longer run keeps its latest visits.
const VISITS_MAX: usize = 256;
/// A visit with less of the cutting than this may be missed between two samples, so no decision
/// rests on it.
const TELLING_SHARE: f64 = 0.03;
/// Two cutting times are alike within this share, and this much for the samples at their ends.
const ALIKE_SHARE: f64 = 0.15;
const ALIKE_S: f64 = 2.5;

/// One stay of a tool in a program.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Visit {
    pub(super) tool: String,
    pub(super) started_us: i64,
    pub(super) ended_us: i64,
    pub(super) running_s: f64,
    pub(super) cutting_s: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Run {
    pub(super) visits: Vec<Visit>,
    /// How long the machine was out of sight during it.
    pub(super) unseen_s: f64,
    pub(super) is_start_unseen: bool,
    pub(super) is_end_unseen: bool,
    /// It was held before it stopped, as for a reset.
    pub(super) was_held: bool,
    /// It was put together from several runs.
    pub(super) was_resumed: bool,
}

impl Run {
    pub(super) fn of(visits: &[Visit]) -> Self {
        Self { visits: visits.to_vec(), ..Self::default() }
    }

    /// The runs as one, in their order.
    pub(super) fn joined<'a>(runs: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut runs = runs.into_iter();
        let mut whole = runs.next().cloned().unwrap_or_default();
        for run in runs {
            run.visits.iter().for_each(|visit| whole.add(visit.clone()));
            whole.unseen_s += run.unseen_s;
            whole.is_end_unseen = run.is_end_unseen;
            whole.was_resumed = true;
        }
        whole
    }

    /// A tool that goes on after a pause is still on the same visit.
    pub(super) fn add(&mut self, visit: Visit) {
        match self.visits.last_mut() {
            Some(last) if last.tool == visit.tool => {
                last.ended_us = visit.ended_us;
                last.running_s += visit.running_s;
                last.cutting_s += visit.cutting_s;
            }
            _ => self.visits.push(visit),
        }
        if self.visits.len() > VISITS_MAX {
            self.visits.remove(0);
        }
    }

    pub(super) fn cutting_s(&self) -> f64 {
        self.visits.iter().map(|visit| visit.cutting_s).sum()
    }

    pub(super) fn cutting_s_of(&self, tool: &str) -> f64 {
        self.visits.iter().filter(|visit| visit.tool == tool).map(|visit| visit.cutting_s).sum()
    }

    /// The visits that did a real share of the cutting.
    pub(super) fn telling(&self) -> impl DoubleEndedIterator<Item = &Visit> + Clone {
        let share = TELLING_SHARE.min(0.5 / self.visits.len() as f64);
        let least_s = share * self.cutting_s();
        self.visits.iter().filter(move |visit| visit.cutting_s > least_s)
    }

    pub(super) fn first_tool(&self) -> &str {
        self.telling().next().map_or("", |visit| &visit.tool)
    }

    pub(super) fn last_tool(&self) -> &str {
        self.telling().next_back().map_or("", |visit| &visit.tool)
    }

    /// Where a tool first comes in the order.
    pub(super) fn place_of(&self, tool: &str) -> Option<usize> {
        self.telling().position(|visit| visit.tool == tool)
    }

    pub(super) fn has_several_tools(&self) -> bool {
        let first = self.first_tool();
        self.telling().any(|visit| visit.tool != first)
    }

    pub(super) fn has_same_order_as(&self, other: &Self) -> bool {
        self.telling().map(|visit| &visit.tool).eq(other.telling().map(|visit| &visit.tool))
    }

    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.has_same_order_as(other) && are_alike(self.cutting_s(), other.cutting_s())
    }

    pub(super) fn is_whole(&self) -> bool {
        self.unseen_s == 0.0 && !self.is_start_unseen && !self.was_resumed
    }

    /// Where the latest visits repeat one round of tools: its length, and how many times.
    pub(super) fn repeating_round(&self) -> Option<(usize, usize)> {
        let is_same = |a: &[Visit], b: &[Visit]| {
            a.iter().zip(b).all(|(a, b)| a.tool == b.tool && are_alike(a.cutting_s, b.cutting_s))
        };
        for length in 2..=self.visits.len() / 2 {
            let mut rounds = self.visits.rchunks_exact(length);
            let latest = rounds.next()?;
            let repeats = rounds.take_while(|round| is_same(round, latest)).count();
            if repeats > 0 && Self::of(latest).cutting_s() > 0.0 {
                return Some((length, repeats + 1));
            }
        }
        None
    }

    pub(super) fn to_cycle(&self) -> Cycle {
        Cycle {
            started_us: self.visits.first().map_or(0, |visit| visit.started_us),
            ended_us: self.visits.last().map_or(0, |visit| visit.ended_us),
            running_s: self.visits.iter().map(|visit| visit.running_s).sum(),
            cutting_s: self.cutting_s(),
            is_whole: self.is_whole() && self.cutting_s() > 0.0,
            ..Cycle::default()
        }
    }
}

fn are_alike(a_s: f64, b_s: f64) -> bool {
    (a_s - b_s).abs() <= ALIKE_S + ALIKE_SHARE * a_s.max(b_s)
}
