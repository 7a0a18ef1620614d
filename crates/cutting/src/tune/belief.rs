//! One output's model: the starting slopes, with room to bend, corrected by every cut.

use nalgebra::{DMatrix, DVector};

use super::{Output, Trial, noise::Noise};

/// One deviation of a starting slope: a share of itself, and a little more.
const SLOPE_DOUBT: (f64, f64) = (0.35, 0.05);
/// The same where the model has none.
const UNKNOWN_SLOPE_DOUBT: f64 = 1.0;
/// An output is mostly a sum of causes, so each slope steepens as its own factor grows, and
/// flattens as another does. These are the mean and the deviation of that, for slopes of 1.
const BEND: (f64, f64) = (0.25, 0.25);

/// One deviation of what even a bent model misses.
const MISFIT: f64 = 0.003;

#[derive(Clone, Debug)]
pub(super) struct Belief {
    start: Vec<f64>,
    /// Of the excess at the start, of each slope, and of the bend for each pair of factors.
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
    pub(super) noise: Noise,
}

fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(|a| (0..=a).map(move |b| (a, b)))
}

impl Belief {
    pub(super) fn new(index: usize, output: &Output, trials: &[Trial], start: &[f64]) -> Self {
        let slopes = output.exponents.iter().map(|exponent| match exponent {
            Some(b) => (output.sign() * b, SLOPE_DOUBT.0 * b.abs() + SLOPE_DOUBT.1),
            None => (0.0, UNKNOWN_SLOPE_DOUBT),
        });
        let size = |factor: usize| output.exponents[factor].map_or(1.0, f64::abs).max(0.1).sqrt();
        let bends = pairs(start.len()).map(|(a, b)| {
            let mean = if a == b { BEND.0 } else { 0.0 };
            (mean * size(a) * size(b), BEND.1 * size(a) * size(b))
        });
        let (mean, std_devs): (Vec<f64>, Vec<f64>) =
            [(0.0, 5.0)].into_iter().chain(slopes).chain(bends).unzip();
        let mut belief = Self {
            start: start.to_vec(),
            mean: mean.into(),
            covariance: DMatrix::from_diagonal(
                &DVector::from(std_devs).map(|std_dev| std_dev * std_dev),
            ),
            noise: Noise::of(index, output, trials),
        };
        for trial in trials {
            let terms = belief.terms(&trial.point());
            let own = belief.noise.deviation.powi(2) / trial.readings[index].len() as f64
                + MISFIT.powi(2);
            let spread = &belief.covariance * &terms;
            let gain = &spread / (terms.dot(&spread) + own);
            belief.mean += &gain * (trial.mean_excess(index, output) - terms.dot(&belief.mean));
            belief.covariance -= gain * spread.transpose();
        }
        belief
    }

    fn terms(&self, point: &[f64]) -> DVector<f64> {
        let away: Vec<f64> =
            point.iter().zip(&self.start).map(|(log, start)| log - start).collect();
        let bends =
            pairs(away.len()).map(|(a, b)| away[a] * away[b] * if a == b { 0.5 } else { 1.0 });
        DVector::from_iterator(
            self.mean.len(),
            [1.0].into_iter().chain(away.iter().copied()).chain(bends),
        )
    }

    fn moments(&self, terms: &DVector<f64>) -> (f64, f64) {
        (terms.dot(&self.mean), terms.dot(&(&self.covariance * terms)).max(0.0).sqrt())
    }

    /// The excess at `point`, so many deviations above its mean.
    pub(super) fn excess(&self, point: &[f64], deviations: f64) -> f64 {
        let (mean, std_dev) = self.moments(&self.terms(point));
        mean + deviations * std_dev
    }

    /// Of the excess at `point`, and one deviation of it.
    pub(super) fn slope(&self, point: &[f64], factor: usize) -> (f64, f64) {
        let at = |change: f64| {
            let mut near = point.to_vec();
            near[factor] += change;
            self.terms(&near)
        };
        self.moments(&(at(0.5) - at(-0.5)))
    }
}

/// The largest excess of any output.
pub(super) fn worst(beliefs: &[Belief], point: &[f64], deviations: f64) -> f64 {
    beliefs.iter().map(|belief| belief.excess(point, deviations)).fold(f64::MIN, f64::max)
}
