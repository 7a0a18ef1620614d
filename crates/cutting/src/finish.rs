//! Recalibrates a roughness law from measurements.
//!
//! The logarithm of measured over modelled Ra is taken to be
//! `bias + this edge's own + wear gain · (VB / limit)² + feed gain · ln(feed / programmed)`.

use nalgebra::{Matrix4, Vector4};
use serde::{Deserialize, Serialize};

use crate::power_law::LOG_DEVIATION;

const BIAS: usize = 0;
const EDGE: usize = 1;
const WEAR: usize = 2;
const FEED: usize = 3;
/// Deviations of the logarithm: between edges, of the two gains before any reading, and of a reading.
const EDGE_DOUBT: f64 = 0.06;
const GAIN_DOUBT: f64 = 0.4;
const READING_DOUBT: f64 = 0.1;
/// What each reading adds to the doubt about the bias, so that an old calibration can be outgrown.
const DRIFT: f64 = 0.015;
const NOISE_MEMORY: f64 = 30.0;
/// A reading this many deviations out is held until the next one agrees.
const WILD: f64 = 3.5;

/// How a surface was cut.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Surface {
    /// Wear over its limit.
    pub worn: f64,
    /// The feed over the programmed one.
    pub feed_ratio: f64,
}

impl Surface {
    fn terms(self) -> Vector4<f64> {
        Vector4::new(1.0, 1.0, self.worn.min(1.5).powi(2), self.feed_ratio.ln())
    }
}

/// What a calibration has found, for use away from it. The default changes nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Gains {
    pub bias: f64,
    pub wear: f64,
    pub feed: f64,
}

impl Gains {
    pub(crate) fn factor(self, surface: Surface) -> f64 {
        surface.terms().dot(&Vector4::new(self.bias, 0.0, self.wear, self.feed)).exp()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Calibration {
    state: Vector4<f64>,
    covariance: Matrix4<f64>,
    noise_variance: f64,
    readings: u32,
    held_surprise: Option<f64>,
}

impl Default for Calibration {
    fn default() -> Self {
        let std_devs = Vector4::new(LOG_DEVIATION, EDGE_DOUBT, GAIN_DOUBT, GAIN_DOUBT);
        Self {
            state: Vector4::zeros(),
            covariance: Matrix4::from_diagonal(&std_devs.map(|std_dev| std_dev.powi(2))),
            noise_variance: READING_DOUBT.powi(2),
            readings: 0,
            held_surprise: None,
        }
    }
}

impl Calibration {
    pub fn readings(&self) -> u32 {
        self.readings
    }

    /// What to multiply the published Ra by, and one deviation of a part's logarithm about that.
    pub fn factor(&self, surface: Surface) -> (f64, f64) {
        let terms = surface.terms();
        (
            terms.dot(&self.state).exp(),
            (terms.dot(&(self.covariance * terms)) + self.noise_variance).sqrt(),
        )
    }

    /// Before any reading, takes the model's own doubt in place of a published law's.
    pub fn doubt_model(&mut self, log_deviation: f64) {
        if self.readings == 0 {
            self.covariance[(BIAS, BIAS)] = log_deviation.max(READING_DOUBT).powi(2);
        }
    }

    /// One deviation of the logarithm from part to part.
    pub fn scatter(&self) -> f64 {
        self.noise_variance.sqrt()
    }

    pub fn gains(&self) -> Gains {
        let state = &self.state;
        Gains { bias: state[BIAS] + state[EDGE], wear: state[WEAR], feed: state[FEED] }
    }

    /// Moves to a model that gives `ratio` times the old one's Ra. What has been measured stands.
    pub fn change_model(&mut self, ratio: f64) {
        if self.readings > 0 {
            self.state[BIAS] -= ratio.ln();
            self.covariance[(BIAS, BIAS)] += EDGE_DOUBT.powi(2);
        }
    }

    /// The share of the wear limit at which the factor will have grown `by`, if wear does that.
    pub fn worn_when_grown(&self, surface: Surface, by: f64) -> Option<f64> {
        let gain = self.state[WEAR];
        if by <= 1.0 {
            Some(surface.worn)
        } else {
            if gain > 0.0 { Some((surface.worn.powi(2) + by.ln() / gain).sqrt()) } else { None }
        }
    }

    /// Takes a measured Ra over the published one.
    pub fn read(&mut self, surface: Surface, ratio: f64) {
        let (factor, deviation) = self.factor(surface);
        let surprise = (ratio / factor).ln();
        let held = self.held_surprise.take();
        if surprise.abs() > WILD * deviation {
            if held.is_none_or(|held| held * surprise < 0.0) {
                self.held_surprise = Some(surprise);
                return;
            }
            // A real step. Early on it is the law that is wrong; later, this edge.
            let state = if self.readings < 3 { BIAS } else { EDGE };
            self.covariance[(state, state)] += surprise.powi(2);
        }
        self.covariance[(BIAS, BIAS)] += DRIFT.powi(2);
        let variance = self.factor(surface).1.powi(2);
        let gain = self.covariance * surface.terms() / variance;
        self.state += gain * surprise;
        self.covariance -= gain * gain.transpose() * variance;

        self.readings = self.readings.saturating_add(1);
        let weight =
            self.noise_variance / variance / (f64::from(self.readings) + 4.0).min(NOISE_MEMORY);
        self.noise_variance = (self.noise_variance
            * (1.0 + weight * (surprise.powi(2) / variance - 1.0)))
            .max(0.02f64.powi(2));
    }

    pub fn change_edge(&mut self) {
        self.state[EDGE] = 0.0;
        self.covariance.row_mut(EDGE).fill(0.0);
        self.covariance.column_mut(EDGE).fill(0.0);
        self.covariance[(EDGE, EDGE)] = EDGE_DOUBT.powi(2);
        self.held_surprise = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(worn: f64) -> Surface {
        Surface { worn, feed_ratio: 1.0 }
    }

    /// Two edges on which Ra is 1.4 times the law's when fresh, and 2.3 times at the limit.
    fn taught() -> Calibration {
        let mut calibration = Calibration::default();
        for _ in 0..2 {
            (0..=10)
                .map(|tenth| f64::from(tenth) / 10.0)
                .for_each(|worn| calibration.read(at(worn), 1.4 * (0.5 * worn * worn).exp()));
            calibration.change_edge();
        }
        calibration
    }

    #[test]
    fn with_no_reading_the_law_stands() {
        assert_eq!(Calibration::default().factor(at(0.8)).0, 1.0);
        assert_eq!(Calibration::default().worn_when_grown(at(0.2), 1.5), None);
    }

    #[test]
    fn readings_teach_the_bias_and_the_effect_of_wear() {
        let calibration = taught();
        let (fresh, deviation) = calibration.factor(at(0.0));
        assert!((fresh - 1.4).abs() < 0.05 && deviation < 0.15);
        assert!((calibration.worn_when_grown(at(0.0), 1.3).unwrap() - 0.72).abs() < 0.04);
    }

    #[test]
    fn one_wild_reading_changes_nothing_and_a_second_does() {
        let mut calibration = taught();
        let before = calibration.factor(at(0.1));
        calibration.read(at(0.1), 4.0);
        assert_eq!(calibration.factor(at(0.1)), before);
        calibration.read(at(0.1), 4.0);
        assert!(calibration.factor(at(0.1)).0 > 3.7);
    }
}
