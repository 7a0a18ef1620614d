//! What measured edges teach beyond the plain fit: the shape of their wear, and how regime and
//! signals bear on it. The terms of a regression that corrects the clock are here, and the choice
//! between them is in [`blend`](super::blend).

use std::collections::{BTreeMap, BTreeSet};

use nalgebra::{DMatrix, DVector};

use super::{
    WearLaw,
    blend::{Blend, Candidate},
    fit::{Fused, PlainFit, softened},
    plan::factor,
    record::{Point, Record, mean},
};

const FEWEST_EDGES: usize = 2;
/// No regression may move the clock by more than this, on the scale of [`to_root`].
const LARGEST_CORRECTION: f64 = 1.5;
/// A regime this far outside those of the measured edges is new.
const NEW_REGIME: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Term {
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

/// One measured edge: a row for each measurement, on the scale of [`to_root`].
pub(super) struct MeasuredEdge {
    pub(super) terms: DMatrix<f64>,
    clock: DVector<f64>,
    truth_mm: DVector<f64>,
    /// The corrections to the clock that the truth calls for, and that the plain estimate makes.
    pub(super) wanted: DVector<f64>,
    pub(super) plain: DVector<f64>,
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

        let candidates = Candidate::all(&edges, &kinds);
        Some(Self {
            in_known_regime: Blend::new(law, &edges, &candidates, true),
            in_new_regime: Blend::new(law, &edges, &candidates, false),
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
    pub(super) fn score(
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

/// Errors grow with the wear, but more slowly than it does: hence a square root.
fn to_root(law: &WearLaw, vb_mm: f64) -> f64 {
    (softened(law, vb_mm) / law.vb_max_mm()).sqrt()
}

fn corrected_mm(law: &WearLaw, clock: f64, correction: f64) -> f64 {
    let root = (clock + correction.clamp(-LARGEST_CORRECTION, LARGEST_CORRECTION)).max(0.0);
    (root.powi(2) * law.vb_max_mm() - softened(law, 0.0)).max(0.0)
}
