//! A fitted model whose factors are matched, by name, to the figures of a cut.

use std::ops::RangeInclusive;

use super::Model;

/// All that a model's factors may stand for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Inputs {
    pub speed_m_min: f64,
    pub feed_mm_rev: f64,
    pub teeth: f64,
    pub depth_mm: Option<f64>,
    pub hardness_hv: f64,
    /// Of the tool.
    pub conductivity_w_mk: f64,
    pub nose_radius_mm: f64,
    pub rake_deg: f64,
    pub emf_mv: Option<f64>,
}

/// Its text follows the model's name.
#[derive(Debug, thiserror::Error)]
pub enum BindError {
    #[error("has the factor {known}, which is not given here")]
    FactorNotGiven { known: &'static str },
    #[error(
        "has the factor {name:?}; a cut gives only {known}. Fit it again, renaming the \
         column with --column"
    )]
    UnknownFactor { name: String, known: String },
    #[error("gives {value:.3} for this cut")]
    NotPositive { value: f64 },
    #[error("cannot be used for this cut: {why}")]
    NoAnswer { why: super::FitError },
}

impl Inputs {
    pub fn at(self, speed_m_min: f64, feed_mm_rev: f64) -> Self {
        Self { speed_m_min, feed_mm_rev, ..self }
    }
}

type Reader = fn(&Inputs) -> Option<f64>;

/// Only names that state their unit are known, so that none is taken in the wrong one.
const FACTORS: [(&str, Reader); 9] = [
    ("feed_mm_rev", |cut| Some(cut.feed_mm_rev)),
    ("feed_mm_tooth", |cut| Some(cut.feed_mm_rev / cut.teeth)),
    ("speed_m_min", |cut| Some(cut.speed_m_min)),
    ("depth_mm", |cut| cut.depth_mm),
    ("hardness_hv", |cut| Some(cut.hardness_hv)),
    ("tool_conductivity_w_mk", |cut| Some(cut.conductivity_w_mk)),
    ("nose_radius_mm", |cut| Some(cut.nose_radius_mm)),
    ("rake_deg", |cut| Some(cut.rake_deg)),
    ("emf_mv", |cut| cut.emf_mv),
];

#[derive(Clone, Debug)]
pub struct Bound {
    model: Model,
    label: String,
    /// For each of the model's factors, an entry of `FACTORS`.
    factors: Vec<(&'static str, Reader)>,
}

impl Bound {
    /// The error says what the model needs that `inputs` cannot give.
    pub fn new(model: Model, label: &str, inputs: &Inputs) -> Result<Self, BindError> {
        let letters = |name: &str| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
        let find = |(name, _): (&str, _)| {
            let known = FACTORS.into_iter().find(|(known, _)| letters(known) == letters(name));
            match known {
                Some((known, read)) if read(inputs).is_none() => {
                    Err(BindError::FactorNotGiven { known })
                }
                Some(factor) => Ok(factor),
                None => Err(BindError::UnknownFactor {
                    name: name.to_owned(),
                    known: FACTORS.map(|(known, _)| known).join(", "),
                }),
            }
        };
        let factors = model.factors().map(find).collect::<Result<_, _>>()?;
        let bound = Self { model, label: label.to_owned(), factors };
        match bound.model.predict(&bound.values(inputs)) {
            Ok(prediction) if prediction.value > 0.0 => Ok(bound),
            Ok(prediction) => Err(BindError::NotPositive { value: prediction.value }),
            Err(why) => Err(BindError::NoAnswer { why }),
        }
    }

    pub fn name(&self) -> String {
        let Model { form, rows, .. } = &self.model;
        format!("{}, {} form, fitted to {rows} rows", self.label, form.name())
    }

    pub fn takes_emf(&self) -> bool {
        self.factors.iter().any(|(name, _)| *name == "emf_mv")
    }

    fn values(&self, inputs: &Inputs) -> Vec<f64> {
        self.factors.iter().map(|(_, read)| read(inputs).unwrap_or(f64::NAN)).collect()
    }

    pub fn value(&self, inputs: &Inputs) -> f64 {
        self.model.value(&self.values(inputs))
    }

    /// The top of the 90 % interval.
    pub(crate) fn high(&self, inputs: &Inputs) -> Option<f64> {
        self.model.predict(&self.values(inputs)).ok().map(|prediction| prediction.high)
    }

    pub fn warnings(&self, inputs: &Inputs) -> Vec<String> {
        self.model.warnings(&self.values(inputs))
    }

    /// A model with no feed among its factors is known only at the programmed one.
    pub(crate) fn feed_range_mm_rev(&self, inputs: &Inputs) -> RangeInclusive<f64> {
        let feeds = self.factors.iter().zip(self.model.factors());
        let range = |((name, _), (_, range)): (&(&str, Reader), (&str, RangeInclusive<f64>))| {
            let teeth = match *name {
                "feed_mm_rev" => 1.0,
                "feed_mm_tooth" => inputs.teeth,
                _ => return None,
            };
            Some(range.start() * teeth..=range.end() * teeth)
        };
        { feeds }.find_map(range).unwrap_or(inputs.feed_mm_rev..=inputs.feed_mm_rev)
    }
}
