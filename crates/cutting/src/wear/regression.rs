//! What measured edges teach beyond the plain plain_fit: the shape of their wear, and how regime and
//! signals bear on it.
//!
//! Several ridge regressions correct the clock, each from its own choice of terms. Each is judged on
//! the edges that it was not fitted to, and so is the plain estimate; all are then blended by merit.
//! One choice uses no signal, so where the signals carry nothing the blend falls back on the clock.

use std::collections::{BTreeMap, BTreeSet};

use nalgebra::{DMatrix, DVector};

use super::{
    WearLaw,
    fit::{Fused, PlainFit, pooled, softened},
    plan::factor,
    record::{Point, Record, mean},
};

const FEWEST_EDGES: usize = 2;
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
/// No regression may move the clock by more than this, on the scale of [`to_root`].
const LARGEST_CORRECTION: f64 = 1.5;
/// A regime this far outside those of the measured edges is new.
const NEW_REGIME: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Term {
    /// The clock's own scale, which is hardly restrained.
    Clock,
    Shape,
    LogRise,
    Rise,
    /// The size of a signal, and not only its rise: it shows an edge that went in worn.
    Level,
}

#[derive(Clone, Debug)]
pub(super) struct Regression {
    terms: Terms,
    in_known_regime: Blend,
    /// Leaves out the signals' levels, which a new regime changes with no wear at all.
    in_new_regime: Blend,
    /// The wear at which an edge is usually first measured. Below it the fit is unchecked, as when
    /// edges are measured only as they come out, so it soon gives way to the plain estimate.
    checked_from_mm: f64,
}

#[derive(Clone, Debug)]
struct Terms {
    /// The least, mean and greatest of each factor.
    factors: BTreeMap<String, [f64; 3]>,
    signals: Vec<SignalTerms>,
}

#[derive(Clone, Debug)]
struct SignalTerms {
    name: String,
    gain: f64,
    /// Its mean logarithm on a fresh edge.
    usual_log_level: Option<f64>,
}

#[derive(Clone, Debug)]
struct Blend {
    plain_share: f64,
    weights: DVector<f64>,
    /// The variance of its error on unseen edges, as a share of the wear.
    variance: f64,
    edges: f64,
}

/// One measured edge: a row for each measurement, on the scale of [`to_root`].
struct MeasuredEdge {
    terms: DMatrix<f64>,
    clock: DVector<f64>,
    truth_mm: DVector<f64>,
    /// The corrections to the clock that the truth calls for, and that the plain estimate makes.
    wanted: DVector<f64>,
    plain: DVector<f64>,
}

struct Candidate {
    weights: DVector<f64>,
    is_plain: bool,
    uses_levels: bool,
    /// Its correction for each edge, when fitted to the others.
    unseen: Vec<DVector<f64>>,
}

impl Regression {
    pub(super) fn fit(law: &WearLaw, plain_fit: &PlainFit, records: &[Record]) -> Option<Self> {
        let measured: Vec<&Record> = records.iter().filter(|record| record.is_measured()).collect();
        if measured.len() < FEWEST_EDGES {
            return None;
        }
        let terms = Terms::new(&measured, plain_fit);
        let kinds: Vec<Term> = terms
            .at(law, measured[0], &measured[0].points[0])
            .into_iter()
            .map(|(kind, _)| kind)
            .collect();
        let edges: Vec<MeasuredEdge> = measured
            .iter()
            .map(|record| MeasuredEdge::new(law, plain_fit, &terms, record, kinds.len()))
            .collect();

        let unseen = edges.iter().map(|edge| edge.plain.clone()).collect();
        let mut candidates = vec![Candidate {
            weights: DVector::zeros(kinds.len()),
            is_plain: true,
            uses_levels: false,
            unseen,
        }];
        for choice in CHOICES {
            candidates.extend(
                RIDGES.iter().filter_map(|ridge| Candidate::fit(&edges, &kinds, choice, *ridge)),
            );
        }
        let blend = |with_levels: bool| {
            Blend::new(
                law,
                &edges,
                candidates
                    .iter()
                    .filter(|candidate| with_levels || !candidate.uses_levels)
                    .collect(),
            )
        };
        Some(Self {
            in_known_regime: blend(true),
            in_new_regime: blend(false),
            terms,
            checked_from_mm: mean(edges.iter().map(|edge| edge.truth_mm.min()))?,
        })
    }

    /// Improves on the plain estimate.
    pub(super) fn refine(&self, law: &WearLaw, record: &Record, point: &Point, plain: &mut Fused) {
        let mut names = record.first_factors.keys().chain(self.terms.factors.keys());
        let is_known = names.all(|name| {
            let [least, _, greatest] = self.terms.factors.get(name).copied().unwrap_or_default();
            (least - NEW_REGIME..=greatest + NEW_REGIME)
                .contains(&factor(&record.first_factors, name))
        });
        let blend = if is_known { &self.in_known_regime } else { &self.in_new_regime };
        let clock = to_root(law, record.clock_mm(law, point.age_s));
        let learnt: f64 = self
            .terms
            .at(law, record, point)
            .iter()
            .zip(&blend.weights)
            .map(|((_, value), weight)| value * weight)
            .sum();
        let vb_mm = corrected_mm(
            law,
            clock,
            learnt + blend.plain_share * (to_root(law, plain.vb_mm) - clock),
        );
        // With few edges the error is itself unsure, so the plain doubt has a say and the tails are longer.
        let variance = (blend.variance * blend.edges + plain.std_dev.powi(2)) / (blend.edges + 1.0);
        let std_dev = (variance * (1.0 + 2.0 / blend.edges)).sqrt();
        let checked =
            (softened(law, plain.vb_mm) / softened(law, self.checked_from_mm)).min(1.0).powi(6);
        plain.vb_mm += checked * (vb_mm - plain.vb_mm);
        plain.std_dev += checked * (std_dev - plain.std_dev);
    }
}

impl Terms {
    fn new(records: &[&Record], plain_fit: &PlainFit) -> Self {
        let spread = |name: &String| {
            let values = records.iter().map(|record| factor(&record.first_factors, name));
            let least = values.clone().fold(f64::MAX, f64::min);
            let greatest = values.clone().fold(f64::MIN, f64::max);
            (name.clone(), [least, mean(values).unwrap_or(0.0), greatest])
        };
        let signal = |(name, gain): (&String, f64)| {
            let own =
                records.iter().flat_map(|record| &record.signals).filter(|one| one.name == *name);
            let usual_log_level = mean(own.filter_map(|signal| signal.origin?.log_level));
            SignalTerms { name: name.clone(), gain, usual_log_level }
        };
        let names: BTreeSet<&String> =
            records.iter().flat_map(|record| record.first_factors.keys()).collect();
        Self {
            factors: names.into_iter().map(spread).collect(),
            signals: plain_fit.gains().map(signal).collect(),
        }
    }

    /// Every term is about 0 on a usual, fresh edge. A signal that is missing does as expected.
    fn at(&self, law: &WearLaw, record: &Record, point: &Point) -> Vec<(Term, f64)> {
        let clock_mm = record.clock_mm(law, point.age_s);
        let clock = to_root(law, clock_mm) - to_root(law, 0.0);
        let mut terms =
            vec![(Term::Clock, clock), (Term::Shape, clock.powi(2)), (Term::Shape, clock.sqrt())];
        let mut mean_log_rise = 0.0;
        for signal in &self.signals {
            let sight = record.sight(point, &signal.name);
            let rise = sight.map_or(signal.gain * (clock_mm - record.start_mm), |(_, rise)| rise);
            let log_rise = rise.max(-0.9).ln_1p();
            let above_usual = sight
                .and_then(|(origin, _)| Some(origin.log_level? - signal.usual_log_level?))
                .filter(|above| above.is_finite());
            terms.extend([
                (Term::LogRise, log_rise),
                (Term::Rise, rise),
                (Term::Level, above_usual.unwrap_or(0.0) + log_rise),
            ]);
            mean_log_rise += log_rise / self.signals.len() as f64;
        }
        for (name, [_, usual, _]) in &self.factors {
            let overall = factor(&record.factors, name) - usual;
            let first = factor(&record.first_factors, name) - usual;
            terms.extend([
                (Term::Shape, overall * clock),
                (Term::Shape, overall * clock.powi(2)),
                (Term::LogRise, first * mean_log_rise),
                (Term::Level, first),
            ]);
        }
        terms
    }
}

impl MeasuredEdge {
    fn new(
        law: &WearLaw,
        plain_fit: &PlainFit,
        terms: &Terms,
        record: &Record,
        width: usize,
    ) -> Self {
        let rows = record.measured().count();
        let column = |of: &dyn Fn(&Point, f64) -> f64| {
            DVector::from_iterator(rows, record.measured().map(|(point, vb_mm)| of(point, vb_mm)))
        };
        let clock = column(&|point, _| to_root(law, record.clock_mm(law, point.age_s)));
        let values = record
            .measured()
            .flat_map(|(point, _)| terms.at(law, record, point))
            .map(|(_, value)| value);
        Self {
            terms: DMatrix::from_row_iterator(rows, width, values),
            truth_mm: column(&|_, vb_mm| vb_mm),
            wanted: column(&|_, vb_mm| to_root(law, vb_mm)) - &clock,
            plain: column(&|point, _| to_root(law, plain_fit.fuse(law, record, point).vb_mm))
                - &clock,
            clock,
        }
    }

    /// The mean square of `error(estimate, truth)` when the clock gets these corrections.
    fn score(
        &self,
        law: &WearLaw,
        corrections: &DVector<f64>,
        error: impl Fn(f64, f64) -> f64,
    ) -> f64 {
        let squared = |row: usize| {
            error(corrected_mm(law, self.clock[row], corrections[row]), self.truth_mm[row]).powi(2)
        };
        mean((0..self.clock.len()).map(squared)).unwrap_or(0.0)
    }
}

impl Candidate {
    /// Each edge counts once, however often it was measured.
    fn fit(edges: &[MeasuredEdge], kinds: &[Term], choice: &[Term], ridge: f64) -> Option<Self> {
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
        Some(Self { weights, is_plain: false, uses_levels: choice.contains(&Term::Level), unseen })
    }
}

impl Blend {
    /// The first candidate is the plain one.
    fn new(law: &WearLaw, edges: &[MeasuredEdge], candidates: Vec<&Candidate>) -> Self {
        let count = edges.len() as f64;
        let merit = |candidate: &&Candidate| {
            let error: f64 = edges
                .iter()
                .zip(&candidate.unseen)
                .map(|(edge, unseen)| edge.score(law, unseen, |a, b| a - b))
                .sum();
            // Until there is evidence, the plain estimate is as likely as all the others together.
            let head_start = if candidate.is_plain { (candidates.len() as f64).ln() } else { 0.0 };
            head_start - SHARPNESS * count * error.max(1e-12).ln()
        };
        let merits: Vec<f64> = candidates.iter().map(merit).collect();
        let best = merits.iter().copied().fold(f64::MIN, f64::max);
        let total: f64 = merits.iter().map(|merit| (merit - best).exp()).sum();
        let shares: Vec<f64> = merits.iter().map(|merit| (merit - best).exp() / total).collect();
        let mixed = |part: &dyn Fn(&Candidate) -> DVector<f64>| -> DVector<f64> {
            candidates.iter().zip(&shares).map(|(candidate, share)| part(candidate) * *share).sum()
        };
        let errors = edges.iter().enumerate().map(|(index, edge)| {
            edge.score(
                law,
                &mixed(&|candidate| candidate.unseen[index].clone()),
                |estimate, truth| (softened(law, truth) / softened(law, estimate)).ln(),
            )
        });
        Self {
            plain_share: shares[0],
            weights: mixed(&|candidate| candidate.weights.clone()),
            variance: pooled(errors, 0.0, 0.0),
            edges: count,
        }
    }
}

/// Errors grow with the wear, but more slowly than it does: hence a square root.
fn to_root(law: &WearLaw, vb_mm: f64) -> f64 {
    (softened(law, vb_mm) / law.vb_max_mm()).sqrt()
}

fn corrected_mm(law: &WearLaw, clock: f64, correction: f64) -> f64 {
    let root = (clock + correction.clamp(-LARGEST_CORRECTION, LARGEST_CORRECTION)).max(0.0);
    (root.powi(2) * law.vb_max_mm() - softened(law, 0.0)).max(0.0)
}
