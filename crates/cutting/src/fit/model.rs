//! A fitted model, as it is saved and used.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::{
    FACTORS_MAX, FitError,
    bend::Bend,
    trend::{Axis, Trend},
};
use crate::{range::outside, significant};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Form {
    Linear,
    Power,
    Exponential,
    /// Over the power form, or over the linear one if the target is not always positive.
    GaussianProcess,
}

impl Form {
    pub fn name(self) -> &'static str {
        match self {
            Self::Linear => "linear",
            Self::Power => "power",
            Self::Exponential => "exponential",
            Self::GaussianProcess => "gaussian_process",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Factor {
    pub(super) name: String,
    pub(super) min: f64,
    pub(super) max: f64,
    pub(super) axis: Axis,
}

/// A value with its 90 % interval for one new measurement.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Prediction {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Model {
    pub target: String,
    pub form: Form,
    pub rows: usize,
    /// The mean error on regimes left out, in the target's unit.
    pub cv_error: f64,
    /// What whoever uses the model must know, whatever the inputs.
    pub cautions: Vec<String>,
    pub(super) factors: Vec<Factor>,
    pub(super) target_axis: Axis,
    pub(super) trend: Trend,
    pub(super) bend: Option<Bend>,
    /// How many deviations the interval reaches to each side.
    pub(super) reach: f64,
}

impl Model {
    /// Whether a model that was read from a file hangs together.
    pub fn is_sound(&self) -> bool {
        let width = self.factors.len();
        let mut axes = self.factors.iter().map(|factor| &factor.axis).chain([&self.target_axis]);
        (1..=FACTORS_MAX).contains(&width)
            && self.trend.coefficients.len() == width + 1
            && self.trend.leverage.len() == (width + 1).pow(2)
            && self.trend.noise_variance > 0.0
            && self.reach > 0.0
            && axes.all(|axis| axis.spread > 0.0)
            && self.factors.iter().all(|factor| factor.min <= factor.max)
            && self.bend.as_ref().is_none_or(|bend| bend.shape.knots[0].point.len() == width)
    }

    /// Each factor's name, and the range that it was fitted on.
    pub fn factors(&self) -> impl Iterator<Item = (&str, RangeInclusive<f64>)> {
        self.factors.iter().map(|factor| (factor.name.as_str(), factor.min..=factor.max))
    }

    fn point(&self, values: &[f64]) -> Vec<f64> {
        self.factors.iter().zip(values).map(|(factor, value)| factor.axis.scale(*value)).collect()
    }

    /// Quicker than [`predict`](Self::predict), and NaN where that refuses.
    pub fn value(&self, values: &[f64]) -> f64 {
        let point = self.point(values);
        let bend = self.bend.as_ref().map_or(0.0, |bend| bend.at(&point));
        self.target_axis.unscale(self.trend.at(&point) + bend)
    }

    /// `values` are in the order of [`factors`](Self::factors).
    pub fn predict(&self, values: &[f64]) -> Result<Prediction, FitError> {
        let mut inputs = self.factors.iter().zip(values);
        if let Some((factor, value)) = inputs.find(|(factor, x)| factor.axis.log && **x <= 0.0) {
            return Err(FitError::NotPositive { factor: factor.name.clone(), value: *value });
        }
        let (mean, variance) = mean_and_variance(&self.trend, &self.bend, &self.point(values));
        let [low, value, high] = [-self.reach, 0.0, self.reach]
            .map(|deviations| self.target_axis.unscale(mean + deviations * variance.sqrt()));
        if !(low.is_finite() && high.is_finite()) {
            return Err(FitError::TooFar);
        }
        Ok(Prediction { value, low, high })
    }

    /// Names each value that lies outside what the model was fitted on.
    pub fn warnings(&self, values: &[f64]) -> Vec<String> {
        let inputs = self.factors().zip(values);
        inputs.filter_map(|((name, range), value)| outside(name, *value, "", range)).collect()
    }

    /// The trend as an engineer would write it.
    pub fn formula(&self) -> String {
        let axes: Vec<Axis> = self.factors.iter().map(|factor| factor.axis).collect();
        let (intercept, slopes) = self.trend.unscaled(&axes, self.target_axis);
        let constant = if self.target_axis.log { intercept.exp() } else { intercept };
        let mut text = format!("{} = {}", self.target, written(constant));
        for (factor, slope) in self.factors.iter().zip(slopes).filter(|(_, slope)| *slope != 0.0) {
            let name = &factor.name;
            text += &match (self.target_axis.log, factor.axis.log) {
                (true, true) => format!(" · {name}^{}", written(slope)),
                (true, false) => format!(" · exp({} · {name})", written(slope)),
                _ if slope < 0.0 => format!(" - {} · {name}", written(-slope)),
                _ => format!(" + {} · {name}", written(slope)),
            };
        }
        if self.bend.is_some() { text + ", and a bend" } else { text }
    }
}

pub(super) fn mean_and_variance(trend: &Trend, bend: &Option<Bend>, point: &[f64]) -> (f64, f64) {
    let (more, variance) = match bend {
        Some(bend) => bend.at_with_variance(point),
        None => (0.0, trend.variance(point)),
    };
    (trend.at(point) + more, variance)
}

fn written(number: f64) -> String {
    if (1e-4..1e7).contains(&number.abs()) {
        significant(number, 4).to_string()
    } else {
        format!("{number:.3e}")
    }
}
