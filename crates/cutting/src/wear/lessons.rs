//! What one operation's finished edges have taught.

use serde::{Deserialize, Serialize};

use super::{
    Edge, WearPlan, fit::PlainFit, record::Record, regression::Regression, watch::LoadNoise,
};

const EDGES_KEPT: usize = 24;
/// Measured edges are rare, so the others may not crowd them out beyond this many.
const UNMEASURED_EDGES_KEPT: usize = 8;
/// An operation with this many measured edges of its own needs no others.
const EDGES_TO_STAND_ALONE: usize = 8;

/// What else bears on an operation, besides its own edges.
#[derive(Default)]
pub struct Teachers<'a> {
    /// The same tool's other operations.
    pub related: Vec<(WearPlan<'a>, &'a Lessons)>,
    /// The same work on other machines.
    pub borrowed: Vec<&'a Record>,
    /// The logarithm of the pace that holds until an edge is measured.
    pub expected_log_pace: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Lessons {
    pub(super) edges: Vec<Record>,
    pub(super) load_noise: LoadNoise,
    /// It depends on the plan, so it is never stored.
    #[serde(skip)]
    pub(super) fit: Option<Fit>,
}

/// The edges as a model, under one plan.
#[derive(Clone, Debug)]
pub(super) struct Fit {
    pub(super) plain: PlainFit,
    pub(super) regression: Option<Regression>,
}

impl Lessons {
    pub fn is_fitted(&self) -> bool {
        self.fit.is_some()
    }

    /// For when the plan, or a related operation's lessons, have changed.
    pub fn forget_fit(&mut self) {
        self.fit = None;
    }

    pub fn refit(&mut self, plan: &WearPlan<'_>, teachers: &Teachers<'_>) {
        self.fit = Some(Fit::new(plan, &self.edges, teachers));
    }

    /// For edges that cut before the tool had an operation: they are taken to have done this one.
    pub fn assume_regime(&mut self, plan: &WearPlan<'_>) {
        self.edges.iter_mut().for_each(|record| record.assume_regime(plan));
        self.forget_fit();
    }

    /// For an edge that did not come out after all.
    pub fn take_back(&mut self, edge: &Edge) {
        let first_age_s = |record: &Record| record.points.first().map(|point| point.age_s);
        self.edges.pop_if(|last| first_age_s(last) == first_age_s(&edge.record));
        self.forget_fit();
    }

    pub(super) fn add(&mut self, record: Record) {
        if record.points.is_empty() {
            return;
        }
        self.edges.push(record);
        if self.edges.len() > EDGES_KEPT {
            let unmeasured: Vec<usize> =
                (0..self.edges.len()).filter(|index| !self.edges[*index].is_measured()).collect();
            self.edges.remove(if unmeasured.len() > UNMEASURED_EDGES_KEPT {
                unmeasured[0]
            } else {
                0
            });
        }
        self.forget_fit();
    }

    /// The newest first.
    fn measured(&self) -> impl Iterator<Item = &Record> {
        self.edges.iter().rev().filter(|record| record.is_measured())
    }
}

impl Fit {
    /// Edges of other operations are fitted together with its own, each against its own plan. So
    /// what regime and load have shown in one serves in all.
    pub(super) fn new(plan: &WearPlan<'_>, own: &[Record], teachers: &Teachers<'_>) -> Self {
        let read = |record: &Record, plan: &WearPlan<'_>, operation: usize| {
            let mut record = Record { operation, ..record.clone() };
            record.read_under(plan);
            record
        };
        let mut edges: Vec<Record> = own.iter().map(|record| read(record, plan, 0)).collect();
        let measured = own.iter().filter(|record| record.is_measured()).count();
        let borrowed = teachers.borrowed.iter().take(EDGES_TO_STAND_ALONE.saturating_sub(measured));
        let measured = measured + borrowed.len();
        edges.extend(borrowed.map(|record| read(record, plan, 0)));
        // The newest of each first, so that all of them have a say.
        let mut related = Vec::new();
        for (index, (plan, lessons)) in teachers.related.iter().enumerate() {
            related.extend(
                lessons.measured().enumerate().map(|(nth, record)| (nth, index + 1, plan, record)),
            );
        }
        related.sort_by_key(|(nth, ..)| *nth);
        related.truncate(if measured < EDGES_TO_STAND_ALONE { EDGES_KEPT - measured } else { 0 });
        edges.extend(
            related.into_iter().map(|(_, operation, plan, record)| read(record, plan, operation)),
        );
        let plain = PlainFit::new(plan.law, teachers.expected_log_pace, &mut edges);
        Self { regression: Regression::fit(plan.law, &plain, &edges), plain }
    }
}
