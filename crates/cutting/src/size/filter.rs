//! One Kalman filter over a feature's size, as it would be with no offset:
//! `level + drift · parts + wear gain · worn + heat gain · heat`.

use nalgebra::{Matrix4, Vector4};
use serde::{Deserialize, Serialize};

use super::Mark;

const LEVEL: usize = 0;
pub(super) const DRIFT: usize = 1;
pub(super) const GAINS: [usize; 2] = [2, 3];
/// How many readings the estimate of scatter remembers.
const SCATTER_MEMORY: f64 = 50.0;
/// The guess at scatter counts for this many readings.
const SCATTER_PRIOR: f64 = 3.0;
/// Identical readings from a coarse gauge must not shrink the scatter to nothing.
const LEAST_SCATTER_RATIO: f64 = 0.02;

/// How restless a process is: the variance that each part adds to the level and to the drift, as
/// shares of the variance between parts.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct ProcessNoise {
    pub(super) level: f64,
    pub(super) drift: f64,
}

/// What is expected of a fresh edge: the mean and deviation of each state.
pub(super) struct Prior {
    pub(super) mean: Vector4<f64>,
    pub(super) deviation: Vector4<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Filter {
    #[serde(rename = "temper")]
    process_noise: ProcessNoise,
    state: Vector4<f64>,
    covariance: Matrix4<f64>,
    /// The variance between parts, over what physics expects.
    scatter_ratio: f64,
    scatter_readings: f64,
}

impl Filter {
    pub(super) fn new(process_noise: ProcessNoise, prior: &Prior) -> Self {
        let mut filter = Self {
            process_noise,
            state: prior.mean,
            covariance: Matrix4::zeros(),
            scatter_ratio: 1.0,
            scatter_readings: SCATTER_PRIOR,
        };
        filter.restart(prior);
        filter
    }

    /// Starts a fresh edge. The scatter is kept, but is open to doubt again.
    pub(super) fn restart(&mut self, prior: &Prior) {
        self.state = prior.mean;
        self.covariance =
            Matrix4::from_diagonal(&prior.deviation.map(|deviation| deviation.powi(2)));
        self.scatter_readings = self.scatter_readings.min(SCATTER_MEMORY / 2.0);
    }

    pub(super) fn state(&self) -> Vector4<f64> {
        self.state
    }

    pub(super) fn variances(&self) -> Vector4<f64> {
        self.covariance.diagonal()
    }

    pub(super) fn scatter_readings(&self) -> f64 {
        self.scatter_readings
    }

    pub(super) fn scatter_variance(&self, mark: &Mark) -> f64 {
        self.scatter_ratio * mark.conditions.scatter_mm.powi(2)
    }

    /// Moves on by one part.
    pub(super) fn advance(&mut self, mark: &Mark) {
        let mut transition = Matrix4::identity();
        transition[(LEVEL, DRIFT)] = 1.0;
        self.state = transition * self.state;
        self.covariance = transition * self.covariance * transition.transpose();
        let scatter = self.scatter_variance(mark);
        self.covariance[(LEVEL, LEVEL)] += self.process_noise.level * scatter;
        self.covariance[(DRIFT, DRIFT)] += self.process_noise.drift * scatter;
    }

    /// The mean and variance of the centre at `mark`, seen from part `now`. A reading that comes
    /// late is simply a mark in the past.
    pub(super) fn centre(&self, now: u64, mark: &Mark) -> (f64, f64) {
        let row = observation(now, mark);
        let parts = row[DRIFT].abs();
        let wander =
            self.process_noise.level * parts + self.process_noise.drift * parts.powi(3) / 3.0;
        let variance =
            row.dot(&(self.covariance * row)).max(0.0) + wander * self.scatter_variance(mark);
        (row.dot(&self.state), variance)
    }

    /// The mean and variance of how far the centre moves from one mark to another.
    pub(super) fn travel(&self, from: &Mark, to: &Mark) -> (f64, f64) {
        let row = observation(from.part, to) - observation(from.part, from);
        (row.dot(&self.state), row.dot(&(self.covariance * row)).max(0.0))
    }

    /// Takes a reading less its offsets, and returns its log-likelihood.
    pub(super) fn update(&mut self, now: u64, mark: &Mark, size_mm: f64) -> f64 {
        let (centre, uncertainty) = self.centre(now, mark);
        let scatter = self.scatter_variance(mark);
        let surprise = size_mm - centre;
        let variance = uncertainty + scatter;
        let gain = self.covariance * observation(now, mark) / variance;
        self.state += gain * surprise;
        self.covariance -= gain * gain.transpose() * variance;
        self.covariance = (self.covariance + self.covariance.transpose()) / 2.0;

        let squared = surprise.powi(2) / variance;
        self.learn_scatter(squared, scatter / variance);
        // Student's t with five degrees of freedom, so that one odd reading condemns no filter.
        -0.5 * variance.ln() - 3.0 * (squared / 5.0).ln_1p()
    }

    /// `share` is how much of the surprise was expected to be scatter.
    pub(super) fn learn_scatter(&mut self, squared_surprise: f64, share: f64) {
        self.scatter_readings = (self.scatter_readings + share).min(SCATTER_MEMORY);
        let change = share * (squared_surprise.min(16.0) - 1.0) / self.scatter_readings;
        self.scatter_ratio = (self.scatter_ratio * (1.0 + change)).max(LEAST_SCATTER_RATIO);
    }

    /// Moves the level, and adds to the doubt about it.
    pub(super) fn shift(&mut self, by_mm: f64, doubt_mm: f64) {
        self.state[LEVEL] += by_mm;
        self.covariance[(LEVEL, LEVEL)] += doubt_mm.powi(2);
    }
}

fn observation(now: u64, mark: &Mark) -> Vector4<f64> {
    Vector4::new(
        1.0,
        mark.part as f64 - now as f64,
        mark.conditions.worn_mm,
        mark.conditions.heat_mm,
    )
}
