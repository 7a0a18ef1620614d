//! What the finished edges teach with no regression: how fast edges wear, how much each signal
//! rises with wear, and how far it can be trusted. Most of this needs no measured wear.

use std::collections::BTreeMap;

use super::{
    WearLaw,
    pace::Pace,
    record::{Point, Record, RecordedSignal, mean},
};

/// Deviations, as shares of the wear: of one edge from the next, of a plant file from the truth,
/// and of a signal that has not yet been tried.
const EDGE_STD_DEV: f64 = 0.18;
const PLAN_STD_DEV: f64 = 0.22;
const UNTRIED_STD_DEV: f64 = 0.6;
/// The same, of the part of a pace that is peculiar to one operation.
const BORROWED_STD_DEV: f64 = 0.6;
/// With this many measured edges, each is judged by the pace of the others.
const EDGES_TO_CROSS_CHECK: f64 = 3.0;
/// What a guess at a signal's gain counts for beside one edge.
const GUESS_WORTH: f64 = 0.1;
/// A deviation as a share of the wear has no meaning near 0, so this share of the limit is added.
const SOFTENING: f64 = 0.1;

#[derive(Clone, Debug)]
pub(super) struct PlainFit {
    pub(super) pace: Pace,
    /// The variance of the clock from edge to edge, and of the pace itself.
    clock_variance: f64,
    pace_variance: f64,
    signals: BTreeMap<String, SignalLesson>,
}

#[derive(Clone, Copy, Debug)]
struct SignalLesson {
    /// The rise for each millimetre of wear.
    gain: f64,
    /// Of the wear that the signal implies.
    variance: f64,
}

/// The clock and the signals, each weighed by its variance.
pub(super) struct Fused {
    pub(super) vb_mm: f64,
    /// One deviation, as a share of the wear.
    pub(super) std_dev: f64,
    /// The share of each of the record's signals in the estimate.
    pub(super) trusts: Vec<f64>,
}

impl PlainFit {
    /// Also sets each record's pace. `expected_log_pace` holds until an edge has been measured.
    pub(super) fn new(law: &WearLaw, expected_log_pace: f64, records: &mut [Record]) -> Self {
        let pace = Pace::fit(law, expected_log_pace, records.iter());
        for index in 0..records.len() {
            let record = &records[index];
            records[index].log_pace =
                if records[index].is_measured() && pace.worth >= EDGES_TO_CROSS_CHECK {
                    let others = records[..index].iter().chain(&records[index + 1..]);
                    Pace::fit(law, expected_log_pace, others)
                        .log_pace(&record.factors, record.operation)
                } else {
                    pace.log_pace(&record.factors, record.operation)
                };
        }
        let errors = records.iter().filter_map(|record| {
            let pairs =
                record.measured().map(|(point, vb_mm)| (record.clock_mm(law, point.age_s), vb_mm));
            variance(law, pairs)
        });
        let mut fit = Self {
            clock_variance: pooled(errors, EDGE_STD_DEV.powi(2), 2.0),
            pace_variance: PLAN_STD_DEV.powi(2) / (1.0 + 1.5 * pace.worth),
            pace,
            signals: BTreeMap::new(),
        };
        for signal in records.iter().flat_map(|record| &record.signals) {
            if !fit.signals.contains_key(&signal.name) {
                let lesson = fit.learn_signal(law, records, &signal.name, signal.gain_guess);
                fit.signals.insert(signal.name.clone(), lesson);
            }
        }
        fit
    }

    /// Each signal that a finished edge has had, with its rise for a millimetre of wear.
    pub(super) fn gains(&self) -> impl Iterator<Item = (&String, f64)> {
        self.signals.iter().map(|(name, lesson)| (name, lesson.gain))
    }

    /// Holds the signal against measured wear where there is any, and against the clock elsewhere.
    fn learn_signal(
        &self,
        law: &WearLaw,
        records: &[Record],
        signal: &str,
        guess: f64,
    ) -> SignalLesson {
        let series = |record: &Record| -> Vec<(f64, f64, f64)> {
            let is_measured = record.is_measured();
            let entry = |point: &Point| {
                let (origin, rise) = record.sight(point, signal)?;
                let vb_mm =
                    if is_measured { point.vb_mm? } else { record.clock_mm(law, point.age_s) };
                Some((record.clock_mm(law, origin.age_s), vb_mm, rise))
            };
            record.points.iter().filter_map(entry).collect()
        };
        let all: Vec<_> = records.iter().map(series).collect();
        let over_edges = |term: fn(f64, f64) -> f64| -> f64 {
            all.iter()
                .filter_map(|edge| {
                    mean(edge.iter().map(|(from_mm, vb_mm, rise)| term(vb_mm - from_mm, *rise)))
                })
                .sum()
        };
        let guess_worth = GUESS_WORTH * (law.vb_max_mm() / 2.0).powi(2);
        let gain = (over_edges(|worn, rise| worn * rise) + guess_worth * guess)
            / (over_edges(|worn, _| worn * worn) + guess_worth);

        let errors = records.iter().zip(&all).filter_map(|(record, edge)| {
            let found = variance(
                law,
                edge.iter().map(|(from_mm, vb_mm, rise)| (from_mm + rise / gain, *vb_mm)),
            )?;
            // Against the clock, part of the error is the clock's. How much, only a measurement can say.
            Some(if record.is_measured() {
                found
            } else {
                (found - self.clock_variance).max(self.clock_variance / 2.0)
            })
        });
        SignalLesson { gain, variance: pooled(errors, UNTRIED_STD_DEV.powi(2), 0.3).min(1e6) }
    }

    fn lesson(&self, signal: &RecordedSignal) -> SignalLesson {
        let untried = SignalLesson { gain: signal.gain_guess, variance: UNTRIED_STD_DEV.powi(2) };
        self.signals.get(&signal.name).copied().unwrap_or(untried)
    }

    pub(super) fn gain(&self, signal: &RecordedSignal) -> f64 {
        self.lesson(signal).gain
    }

    pub(super) fn fuse(&self, law: &WearLaw, record: &Record, point: &Point) -> Fused {
        let clock_mm = record.clock_mm(law, point.age_s);
        // A signal's noise is there from the start, while the clock's error grows with the wear.
        let early = 0.5 + 0.5 * (0.5 * law.vb_max_mm() / softened(law, clock_mm)).powi(2);
        let opinion = |signal: &RecordedSignal| {
            let lesson = self.lesson(signal);
            let (origin, rise) = record.sight(point, &signal.name)?;
            let implied_mm = record.clock_mm(law, origin.age_s) + rise / lesson.gain;
            // A signal far from all expectation is more likely to be at fault than to be right.
            let off = (implied_mm - clock_mm).clamp(-clock_mm, 2.0 * softened(law, clock_mm));
            Some((off, 1.0 / (lesson.variance * early))).filter(|_| implied_mm.is_finite())
        };
        let opinions: Vec<(f64, f64)> =
            record.signals.iter().map(|signal| opinion(signal).unwrap_or_default()).collect();
        // Signals err together, so all of them count for no more than the best.
        let best = opinions.iter().map(|(_, precision)| *precision).fold(0.0, f64::max);
        let total: f64 = opinions.iter().map(|(_, precision)| precision).sum();
        let trust = best / (best + 1.0 / self.clock_variance);
        let trusts: Vec<f64> = opinions
            .iter()
            .map(|(_, precision)| if total > 0.0 { trust * precision / total } else { 0.0 })
            .collect();
        Fused {
            vb_mm: clock_mm
                + opinions.iter().zip(&trusts).map(|((off, _), trust)| off * trust).sum::<f64>(),
            std_dev: (self.clock_variance * (1.0 - trust) + self.pace_variance).sqrt(),
            trusts,
        }
    }

    /// What is added to the doubt while the pace rests on other operations' edges.
    pub(super) fn borrowed_std_dev(&self) -> f64 {
        BORROWED_STD_DEV * self.pace.share_left_out()
    }

    /// One deviation of the logarithm of a fresh edge's life.
    pub(super) fn life_std_dev(&self) -> f64 {
        (self.clock_variance + self.pace_variance).sqrt().hypot(self.borrowed_std_dev())
    }
}

pub(super) fn softened(law: &WearLaw, vb_mm: f64) -> f64 {
    vb_mm.max(0.0) + SOFTENING * law.vb_max_mm()
}

/// The mean square error of (estimate, truth) pairs, as a share of the truth.
fn variance(law: &WearLaw, pairs: impl Iterator<Item = (f64, f64)> + Clone) -> Option<f64> {
    let error = mean(pairs.clone().map(|(estimate, truth)| (estimate - truth).powi(2)))?;
    Some(error / mean(pairs.map(|(_, truth)| softened(law, truth).powi(2)))?)
        .filter(|variance| !variance.is_nan())
}

/// The mean of `variances`, with a prior that counts for `worth` of them.
pub(super) fn pooled(variances: impl Iterator<Item = f64>, prior: f64, worth: f64) -> f64 {
    let (sum, count) = variances
        .fold((prior * worth, worth), |(sum, count), variance| (sum + variance, count + 1.0));
    sum / count
}
