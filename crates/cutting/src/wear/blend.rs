//! Several ridge regressions correct the clock, each from its own choice of terms. Each is judged on
//! the edges that it was not fitted to, and they are blended by merit.
//!
//! Among many that use signals, one will do well by luck. So those are blended apart from those that
//! use only the clock, and are believed only as far as they beat the clock edge after edge.

use nalgebra::{DMatrix, DVector};

use super::{
    WearLaw,
    fit::{pooled, softened},
    regression::{MeasuredEdge, Term},
};

const RIDGES: [f64; 2] = [0.03, 0.3];
const CHOICES: [&[Term]; 4] = [
    &[Term::Clock, Term::Shape],
    &[Term::Clock, Term::Shape, Term::LogRise],
    &[Term::Clock, Term::Shape, Term::Level],
    &[Term::Clock, Term::Shape, Term::LogRise, Term::Rise, Term::Level],
];
/// A term that has varied by less than this is not magnified.
const LEAST_SCALE: f64 = 0.02;
/// How sharply a smaller error wins weight, for each edge.
const SHARPNESS: f64 = 0.5;
/// Signals get half of the weight when an edge's error with them is smaller by about this share.
const MARGIN_TO_WIN: f64 = 0.25;
const VOTE_WEIGHT: f64 = 3.0;
/// A square error under this share of the usual one is luck, and counts as no smaller.
const LEAST_ERROR: f64 = 0.1;

#[derive(Clone, Debug)]
pub(super) struct Blend {
    pub(super) plain_share: f64,
    pub(super) weights: DVector<f64>,
    /// The variance of its error on unseen edges, as a share of the wear.
    pub(super) variance: f64,
    pub(super) edges: f64,
}

pub(super) struct Candidate {
    weights: DVector<f64>,
    /// `None` for the plain estimate, which is no regression.
    choice: Option<&'static [Term]>,
    /// Its correction for each edge, when fitted to the others.
    unseen: Vec<DVector<f64>>,
}

/// Candidates, each with its share.
struct Mix<'a>(Vec<(&'a Candidate, f64)>);

impl Candidate {
    pub(super) fn all(edges: &[MeasuredEdge], kinds: &[Term]) -> Vec<Self> {
        let weights = DVector::zeros(kinds.len());
        let plain = edges.iter().map(|edge| edge.plain.clone()).collect();
        let unchanged = edges.iter().map(|edge| DVector::zeros(edge.wanted.len())).collect();
        let mut all = vec![
            Self { weights: weights.clone(), choice: None, unseen: plain },
            Self { weights, choice: Some(&[]), unseen: unchanged },
        ];
        for choice in CHOICES {
            all.extend(RIDGES.iter().filter_map(|ridge| Self::fit(edges, kinds, choice, *ridge)));
        }
        all
    }

    fn uses(&self, term: Term) -> bool {
        self.choice.is_some_and(|choice| choice.contains(&term))
    }

    fn uses_signals(&self) -> bool {
        self.choice.is_none() || self.uses(Term::LogRise) || self.uses(Term::Level)
    }

    /// Each edge counts once, however often it was measured.
    fn fit(
        edges: &[MeasuredEdge],
        kinds: &[Term],
        choice: &'static [Term],
        ridge: f64,
    ) -> Option<Self> {
        let chosen: Vec<usize> =
            (0..kinds.len()).filter(|index| choice.contains(&kinds[*index])).collect();
        let tables: Vec<DMatrix<f64>> =
            edges.iter().map(|edge| edge.terms.select_columns(&chosen)).collect();
        let squares: Vec<DMatrix<f64>> =
            tables.iter().map(|table| table.tr_mul(table) / table.nrows() as f64).collect();
        let products: Vec<DVector<f64>> = tables
            .iter()
            .zip(edges)
            .map(|(table, edge)| table.tr_mul(&edge.wanted) / table.nrows() as f64)
            .collect();
        let (mut square, product): (DMatrix<f64>, DVector<f64>) =
            (squares.iter().sum(), products.iter().sum());
        for (at, index) in chosen.iter().enumerate() {
            let scale_squared = (square[(at, at)] / edges.len() as f64).max(LEAST_SCALE.powi(2));
            square[(at, at)] +=
                ridge * scale_squared * if kinds[*index] == Term::Clock { 0.01 } else { 1.0 };
        }
        let solve =
            |square: DMatrix<f64>, product: DVector<f64>| Some(square.cholesky()?.solve(&product));
        let without = |edge: usize| {
            Some(&tables[edge] * solve(&square - &squares[edge], &product - &products[edge])?)
        };
        let unseen = (0..edges.len()).map(without).collect::<Option<_>>()?;

        let mut weights = DVector::zeros(kinds.len());
        chosen
            .iter()
            .zip(&solve(square, product)?)
            .for_each(|(index, weight)| weights[*index] = *weight);
        Some(Self { weights, choice: Some(choice), unseen })
    }
}

impl<'a> Mix<'a> {
    fn by_merit(law: &WearLaw, edges: &[MeasuredEdge], candidates: Vec<&'a Candidate>) -> Self {
        let merit = |candidate: &&'a Candidate| {
            let error: f64 = Self(vec![(*candidate, 1.0)]).errors(law, edges).sum();
            // Until there is evidence, the simplest is as likely as all the others together.
            let is_simplest = candidate.choice.is_none_or(<[Term]>::is_empty);
            let head_start = if is_simplest { (candidates.len() as f64).ln() } else { 0.0 };
            head_start - SHARPNESS * edges.len() as f64 * error.max(1e-12).ln()
        };
        let merits: Vec<f64> = candidates.iter().map(merit).collect();
        let best = merits.iter().copied().fold(f64::MIN, f64::max);
        let total: f64 = merits.iter().map(|merit| (merit - best).exp()).sum();
        Self(
            candidates
                .into_iter()
                .zip(merits.iter().map(|merit| (merit - best).exp() / total))
                .collect(),
        )
    }

    fn sum(&self, part: impl Fn(&Candidate) -> &DVector<f64>) -> DVector<f64> {
        self.0.iter().map(|(candidate, share)| part(candidate) * *share).sum()
    }

    /// The mean square error of each edge, in millimetres.
    fn errors(&self, law: &WearLaw, edges: &[MeasuredEdge]) -> impl Iterator<Item = f64> {
        edges.iter().enumerate().map(move |(index, edge)| {
            edge.score(law, &self.sum(|candidate| &candidate.unseen[index]), |a, b| a - b)
        })
    }

    /// How far this is to be believed beside `other`. Each edge has a vote, which is the logarithm of
    /// the ratio of their errors; so one lucky edge decides little.
    fn weight_beside(&self, other: &Self, law: &WearLaw, edges: &[MeasuredEdge]) -> f64 {
        let errors: Vec<(f64, f64)> =
            self.errors(law, edges).zip(other.errors(law, edges)).collect();
        let usual = errors.iter().map(|(own, theirs)| own + theirs).sum::<f64>()
            / (2 * errors.len()) as f64;
        let least = (LEAST_ERROR * usual).max(1e-12);
        let vote = |(own, theirs): &(f64, f64)| {
            ((theirs + least) / (own + least)).sqrt().ln() - MARGIN_TO_WIN
        };
        1.0 / (1.0 + (-VOTE_WEIGHT * errors.iter().map(vote).sum::<f64>()).exp())
    }
}

impl Blend {
    pub(super) fn new(
        law: &WearLaw,
        edges: &[MeasuredEdge],
        candidates: &[Candidate],
        with_levels: bool,
    ) -> Self {
        let allowed = candidates.iter().filter(|one| with_levels || !one.uses(Term::Level));
        let (of_signals, of_clock) = allowed.partition(|one| one.uses_signals());
        let signals = Mix::by_merit(law, edges, of_signals);
        let clock = Mix::by_merit(law, edges, of_clock);
        let trust = signals.weight_beside(&clock, law, edges);
        let mut both = Mix(Vec::new());
        for (mix, weight) in [(signals, trust), (clock, 1.0 - trust)] {
            both.0.extend(mix.0.into_iter().map(|(candidate, share)| (candidate, weight * share)));
        }
        let errors = edges.iter().enumerate().map(|(index, edge)| {
            let error = |estimate, truth| (softened(law, truth) / softened(law, estimate)).ln();
            edge.score(law, &both.sum(|candidate| &candidate.unseen[index]), error)
        });
        Self {
            plain_share: both
                .0
                .iter()
                .filter(|(one, _)| one.choice.is_none())
                .map(|(_, share)| share)
                .sum(),
            weights: both.sum(|candidate| &candidate.weights),
            variance: pooled(errors, 0.0, 0.0),
            edges: edges.len() as f64,
        }
    }
}
