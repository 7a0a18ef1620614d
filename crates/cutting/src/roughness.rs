//! The roughness that one cut leaves, by whichever model is known for it.

use std::{ops::RangeInclusive, sync::Arc};

use crate::{
    Z_90,
    emf::{self, Constants, Pass},
    finish::{Gains, Surface},
    fit::{Bound, Inputs},
    power_law::{Factors, LOG_DEVIATION, Laws, local_exponent},
};

/// A fitted line can give anything far from its rows.
const RA_MIN_UM: f64 = 0.01;
const RA_MAX_UM: f64 = 1e6;

#[derive(Clone, Debug)]
pub struct Roughness {
    /// They give Sm and the published Pz, and Ra unless a model below does.
    pub laws: Laws,
    /// The material's name, if `laws` were fitted on another kind.
    pub foreign_material: Option<Arc<str>>,
    /// Whether the material is known to be the very steel that `laws` were fitted on.
    pub is_fitted_steel: bool,
    /// The programmed cut. A reading of thermo-EMF among them brings that model in.
    pub inputs: Inputs,
    pub emf: Constants,
    pub fitted: Option<Arc<Bound>>,
    /// What measurements have added.
    pub gains: Gains,
}

enum Source<'a> {
    Published,
    Emf(f64),
    Fitted(&'a Bound),
}

impl Roughness {
    pub fn published(laws: Laws, inputs: Inputs) -> Self {
        let emf = Constants::PUBLISHED;
        let gains = Gains::default();
        Self {
            laws,
            foreign_material: None,
            is_fitted_steel: false,
            inputs,
            emf,
            fitted: None,
            gains,
        }
    }

    /// As a running plant has come to know it.
    pub fn learnt(&self, emf_mv: Option<f64>, gains: Gains) -> Self {
        let inputs = Inputs { emf_mv: emf_mv.or(self.inputs.emf_mv), ..self.inputs };
        Self { inputs, gains, ..self.clone() }
    }

    fn source(&self) -> Source<'_> {
        match (self.fitted.as_deref(), self.inputs.emf_mv.filter(|_| !self.laws.is_milling())) {
            (Some(fitted), emf_mv) if emf_mv.is_none() || fitted.takes_emf() => {
                Source::Fitted(fitted)
            }
            (_, Some(emf_mv)) => Source::Emf(emf_mv),
            _ => Source::Published,
        }
    }

    pub fn name(&self) -> String {
        match self.source() {
            Source::Published => self.laws.to_string(),
            Source::Emf(_) => self.emf.name(self.laws.stage()),
            Source::Fitted(fitted) => fitted.name(),
        }
    }

    /// The inputs of the published laws.
    pub fn factors(&self, speed_m_min: f64, feed_mm_rev: f64) -> Factors {
        Factors {
            feed_mm: feed_mm_rev / self.inputs.teeth,
            speed_m_min,
            conductivity_w_mk: self.inputs.conductivity_w_mk,
            hardness_hv: self.inputs.hardness_hv,
        }
    }

    fn pass(&self, emf_mv: f64, speed_m_min: f64, feed_mm_rev: f64) -> Pass {
        let Inputs { nose_radius_mm, rake_deg, .. } = self.inputs;
        let stage = self.laws.stage();
        Pass { stage, emf_mv, feed_mm_rev, speed_m_min, nose_radius_mm, rake_deg }
    }

    pub fn surface(&self, feed_mm_rev: f64, worn: f64) -> Surface {
        Surface { worn, feed_ratio: feed_mm_rev / self.inputs.feed_mm_rev }
    }

    /// The model alone, without what measurements have added.
    pub fn model_um(&self, speed_m_min: f64, feed_mm_rev: f64) -> f64 {
        match self.source() {
            Source::Published => self.laws.ra_um.at(self.factors(speed_m_min, feed_mm_rev)),
            Source::Emf(emf_mv) => self.emf.ra_um(&self.pass(emf_mv, speed_m_min, feed_mm_rev)),
            Source::Fitted(fitted) => {
                let ra_um = fitted.value(&self.inputs.at(speed_m_min, feed_mm_rev));
                if ra_um < RA_MAX_UM { ra_um.max(RA_MIN_UM) } else { RA_MAX_UM }
            }
        }
    }

    /// `worn` is wear over its limit.
    pub fn ra_um(&self, speed_m_min: f64, feed_mm_rev: f64, worn: f64) -> f64 {
        self.model_um(speed_m_min, feed_mm_rev) * self.gains.factor(self.surface(feed_mm_rev, worn))
    }

    /// One deviation of the logarithm of a measured Ra about the model alone.
    pub fn log_deviation(&self, speed_m_min: f64, feed_mm_rev: f64) -> f64 {
        match self.source() {
            Source::Published => {
                let of_material = if self.is_fitted_steel { 0.0 } else { LOG_DEVIATION };
                self.laws.log_deviation(self.factors(speed_m_min, feed_mm_rev)).hypot(of_material)
            }
            Source::Emf(_) => self.emf.log_deviation,
            Source::Fitted(fitted) => {
                let high_um = fitted.high(&self.inputs.at(speed_m_min, feed_mm_rev));
                let ratio = high_um.map(|high| high / self.model_um(speed_m_min, feed_mm_rev));
                ratio.filter(|ratio| *ratio > 1.0).map_or(1.0, |ratio| (ratio.ln() / Z_90).min(3.0))
            }
        }
    }

    /// Near this regime, Ra grows as the feed to this power.
    pub fn feed_exponent(&self, speed_m_min: f64, feed_mm_rev: f64) -> f64 {
        local_exponent(|share| self.ra_um(speed_m_min, feed_mm_rev * share, 0.0))
    }

    /// The first feed, going up or down from the one given, at which Ra is `ra_um`. It is never
    /// more than a hundred times that feed, or less than a hundredth.
    pub fn feed_for(&self, ra_um: f64, speed_m_min: f64, feed_mm_rev: f64, worn: f64) -> f64 {
        let excess =
            |log: f64| (self.ra_um(speed_m_min, feed_mm_rev * log.exp(), worn) / ra_um).ln();
        let mut log = 0.0;
        let mut last = excess(0.0);
        // A model that bends is walked, so that no rough stretch is jumped.
        let reach = if matches!(self.source(), Source::Fitted(_)) { 0.05 } else { 5.0 };
        let mut slope = self.feed_exponent(speed_m_min, feed_mm_rev);
        for _ in 0..120 {
            let step = (-last / slope.max(0.3)).clamp(-reach, reach);
            if step.abs() < 1e-12 || f64::abs(log) > 4.6 {
                break;
            }
            let next = excess(log + step);
            log += step;
            slope = (next - last) / step;
            last = next;
        }
        feed_mm_rev * log.clamp(-4.6, 4.6).exp()
    }

    /// The feeds that the model was fitted on.
    pub fn feed_range_mm_rev(&self) -> RangeInclusive<f64> {
        match self.source() {
            Source::Published => {
                let (low, high) = self.laws.feed_range_mm().into_inner();
                low * self.inputs.teeth..=high * self.inputs.teeth
            }
            Source::Emf(_) => emf::FEED_RANGE_MM_REV,
            Source::Fitted(fitted) => fitted.feed_range_mm_rev(&self.inputs),
        }
    }

    /// Why the model may not hold in this regime.
    pub fn warnings(&self, speed_m_min: f64, feed_mm_rev: f64) -> Vec<String> {
        let mut warnings = match self.source() {
            Source::Published => {
                self.laws.warnings(self.factors(speed_m_min, feed_mm_rev), self.inputs.depth_mm)
            }
            Source::Emf(emf_mv) => self.pass(emf_mv, speed_m_min, feed_mm_rev).warnings(),
            Source::Fitted(fitted) => {
                return fitted.warnings(&self.inputs.at(speed_m_min, feed_mm_rev));
            }
        };
        if let Some(material) = &self.foreign_material {
            warnings.push(format!("the model was fitted on steel, not on {material}"));
        }
        if self.laws.is_milling() && self.inputs.emf_mv.is_some() {
            warnings.push("the thermo-EMF model is for turning, so the reading is not used".into());
        }
        warnings
    }
}
