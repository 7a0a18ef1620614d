//! What one operation's finished edges have taught.

use serde::{Deserialize, Serialize};

use super::{
    Edge, WearPlan, fit::PlainFit, pace::Pace, record::Record, regression::Regression,
    watch::LoadNoise,
};

const EDGES_KEPT: usize = 24;
/// Measured edges are rare, so the others may not crowd them out beyond this many.
const UNMEASURED_EDGES_KEPT: usize = 8;
/// Whoever misjudged a tool's life in one operation has probably misjudged it in the next, but
/// much of the error was that work's own.
const SHARE_OF_RELATED_PACE: f64 = 0.5;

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

    /// `related` has the same tool's other operations. They give the pace until this one has its own.
    pub fn refit(&mut self, plan: &WearPlan<'_>, related: &[(WearPlan<'_>, &Self)]) {
        self.fit = Some(Fit::new(plan, related, &mut self.edges));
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

    fn own_pace(&self, plan: &WearPlan<'_>) -> Pace {
        let mut edges = self.edges.clone();
        edges.iter_mut().for_each(|record| record.read_under(plan));
        Pace::fit(plan.law, 0.0, edges.iter())
    }
}

impl Fit {
    pub(super) fn new(
        plan: &WearPlan<'_>,
        related: &[(WearPlan<'_>, &Lessons)],
        edges: &mut [Record],
    ) -> Self {
        let paces: Vec<Pace> =
            related.iter().map(|(plan, lessons)| lessons.own_pace(plan)).collect();
        let worth: f64 = paces.iter().map(|pace| pace.worth).sum();
        let weighted: f64 = paces.iter().map(|pace| pace.worth * pace.usual).sum();
        let expected_log_pace = SHARE_OF_RELATED_PACE * weighted / worth.max(1.0);

        edges.iter_mut().for_each(|record| record.read_under(plan));
        let plain = PlainFit::new(plan.law, expected_log_pace, edges);
        Self { regression: Regression::fit(plan.law, &plain, edges), plain }
    }
}
