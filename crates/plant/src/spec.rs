//! An operation as it is stated, by a plant file or by anything else.
//!
//! It names no file and no catalogue, so it means the same wherever it is read. It is stored in
//! each machine's log by field name: a new field needs a default.

use std::sync::Arc;

use cutwin_cutting::{
    Cut, Material, Process, Regime, Roughness, Setup,
    fit::{Bound, Model},
    power_law::{Group, Laws, Stage, local_exponent},
    wear::{ToolLife, WearLaw},
};
use serde::{Deserialize, Serialize};

use crate::{
    AdaptiveFeed, Advice, Class, Feature, FeatureSpec, Method, Operation, Origins, SavedModel,
    catalogue::STEEL_MODULUS_MPA,
    operation::{TOOL_LIFE, USUAL_SETUP, usual_inputs, usual_stage},
};

/// A fitted force that is further than this from the usual one is in another unit.
const FORCE_RATIOS: std::ops::RangeInclusive<f64> = 0.1..=10.0;
/// Half of the usual point, 118°.
const DRILL_LIP_DEG: f64 = 59.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OperationSpec {
    pub id: String,
    pub tool: String,
    pub program: Option<String>,
    pub material: MaterialSpec,
    pub hardness_hv: Option<f64>,
    pub process: Process,
    #[serde(default)]
    pub method: Method,
    pub diameter_mm: f64,
    pub programmed: Regime,
    pub constant_surface_speed: bool,
    pub geometry: Geometry,
    pub clearance_deg: Option<f64>,
    pub ra_choice: RaChoice,
    pub force_model: Option<NamedModel>,
    pub life: ToolLife,
    /// In place of a life in time. It becomes one once a part has been timed.
    #[serde(default)]
    pub life_parts: Option<u32>,
    pub ra_max_um: Option<f64>,
    pub adaptive_feed: Option<AdaptiveFeed>,
    pub advice: Advice,
    pub features: Vec<Feature>,
    /// Those whose limits come from the gauge. Each joins `features` with its first reading.
    #[serde(default)]
    pub gauged_features: Vec<FeatureSpec>,
    #[serde(default)]
    pub origins: Origins,
    /// The spindle has been seen to change speed along the cut, so rpm says nothing of speed.
    #[serde(default)]
    pub spindle_varies: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MaterialSpec {
    pub name: String,
    pub class: Class,
    pub constants: Material,
    pub modulus_mpa: f64,
}

/// What is stated of the cutting edge.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Geometry {
    pub conductivity_w_mk: Option<f64>,
    pub entering_angle_deg: Option<f64>,
    pub nose_radius_mm: Option<f64>,
    pub rake_deg: Option<f64>,
}

/// What is stated of the model of roughness.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RaChoice {
    pub stage: Option<Stage>,
    pub emf_mv: Option<f64>,
    pub model: Option<NamedModel>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NamedModel {
    /// The name of the file that it came from.
    pub label: String,
    pub model: SavedModel,
}

/// Why the stated values do not make an operation.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum SpecError {
    #[error("emf_mv would set ra_model aside; keep one of them")]
    EmfHidesModel,
    #[error("force_model {label} is a model of roughness")]
    RoughnessForForce { label: String },
    #[error(
        "{key} {label} predicts {target:?}, not {wanted}. If that is the same, fit it again with \
         --target {wanted} and --column"
    )]
    WrongTarget { key: &'static str, label: String, target: String, wanted: &'static str },
    #[error("{key} {label} {why}")]
    UnknownFactor { key: &'static str, label: String, why: String },
    #[error(
        "force_model {label} gives {ratio:.2} times the force usual for this cut; is it in newtons?"
    )]
    ForceOutOfScale { label: String, ratio: f64 },
}

impl SpecError {
    /// The key of the plant file that is to blame.
    pub fn key(&self) -> &'static str {
        match self {
            Self::EmfHidesModel => "emf_mv",
            Self::RoughnessForForce { .. } | Self::ForceOutOfScale { .. } => "force_model",
            Self::WrongTarget { key, .. } | Self::UnknownFactor { key, .. } => key,
        }
    }
}

impl OperationSpec {
    /// What is assumed of a tool of which nothing is known: it turns C45.
    pub fn assumed() -> Self {
        let material = MaterialSpec {
            name: "C45".into(),
            class: Class::P,
            constants: USUAL_SETUP.material,
            modulus_mpa: STEEL_MODULUS_MPA,
        };
        Self {
            id: String::new(),
            tool: String::new(),
            program: None,
            material,
            hardness_hv: None,
            process: Process::Turning,
            method: Method::Plain,
            diameter_mm: USUAL_SETUP.diameter_mm,
            programmed: Regime { speed_m_min: 150.0, feed_mm_rev: 0.2, depth_mm: 1.0 },
            constant_surface_speed: true,
            geometry: Geometry::default(),
            clearance_deg: None,
            ra_choice: RaChoice::default(),
            force_model: None,
            life: TOOL_LIFE,
            life_parts: None,
            ra_max_um: None,
            adaptive_feed: None,
            advice: Advice::USUAL,
            features: Vec::new(),
            gauged_features: Vec::new(),
            origins: Origins::ASSUMED,
            spindle_varies: false,
        }
    }

    /// The operation, and whatever is wrong with it. A model that is wrong is left out.
    pub fn build(self) -> (Operation, Vec<SpecError>) {
        let is_drilling = self.process == Process::Drilling;
        let depth_mm = if is_drilling { self.diameter_mm / 2.0 } else { self.programmed.depth_mm };
        let programmed = Regime { depth_mm, ..self.programmed };
        let mut setup = Setup {
            process: self.process,
            material: self.material.constants,
            hardness_hv: self.hardness_hv.unwrap_or(self.material.constants.hardness_hv),
            diameter_mm: self.diameter_mm,
            clearance_deg: self.clearance_deg.unwrap_or(USUAL_SETUP.clearance_deg),
            entering_angle_deg: if is_drilling {
                DRILL_LIP_DEG
            } else {
                USUAL_SETUP.entering_angle_deg
            },
            ..USUAL_SETUP
        };
        let mut roughness = self.published_roughness(&setup);
        self.geometry.apply(&mut setup, &mut roughness);
        let mut errors = Vec::new();
        errors.extend(self.ra_choice.apply(&mut roughness).err());
        let mut force_warnings = Vec::new();
        if let Some(model) = &self.force_model {
            match match_force(model, &roughness, &mut setup, programmed) {
                Ok(warnings) => force_warnings = warnings,
                Err(error) => errors.push(error),
            }
        }
        let operation = Operation {
            id: self.id.clone(),
            tool: self.tool.clone(),
            program: self.program.clone(),
            setup,
            programmed,
            constant_surface_speed: self.constant_surface_speed
                || self.spindle_varies
                || !(self.origins.speed.is_known() && self.origins.diameter.is_known()),
            life: self.life,
            wear_law: WearLaw::calibrate(&Cut::new(&setup, programmed), self.life),
            roughness,
            force_warnings,
            ra_max_um: self.ra_max_um.filter(|_| self.method.has_finish()),
            adaptive_feed: self.adaptive_feed,
            advice: self.advice,
            method: self.method,
            features: self.features.clone(),
            spec: Arc::new(self),
        };
        (operation, errors)
    }

    fn published_roughness(&self, setup: &Setup) -> Roughness {
        let group = self.material.class.group();
        let stage = self.ra_choice.stage.unwrap_or(usual_stage(self.programmed.depth_mm));
        let laws = Laws::new(group.unwrap_or(Group::P), self.process != Process::Turning, stage);
        let mut roughness = Roughness::published(laws, usual_inputs(setup, self.programmed));
        let MaterialSpec { name, class, constants, .. } = &self.material;
        crate::Catalogue::compare_with_fitted(&mut roughness, name, *class, constants);
        roughness
    }
}

impl Geometry {
    /// Replaces what is stated, and leaves the rest.
    pub(crate) fn apply(&self, setup: &mut Setup, roughness: &mut Roughness) {
        let inputs = &mut roughness.inputs;
        setup.entering_angle_deg = self.entering_angle_deg.unwrap_or(setup.entering_angle_deg);
        setup.nose_radius_mm = self.nose_radius_mm.unwrap_or(setup.nose_radius_mm);
        inputs.nose_radius_mm = setup.nose_radius_mm;
        inputs.conductivity_w_mk = self.conductivity_w_mk.unwrap_or(inputs.conductivity_w_mk);
        inputs.rake_deg = self.rake_deg.unwrap_or(inputs.rake_deg);
    }
}

impl RaChoice {
    pub(crate) fn is_made(&self) -> bool {
        self.emf_mv.is_some() || self.model.is_some()
    }

    pub(crate) fn apply(&self, roughness: &mut Roughness) -> Result<(), SpecError> {
        roughness.inputs.emf_mv = self.emf_mv.or(roughness.inputs.emf_mv);
        let Some(NamedModel { label, model }) = &self.model else { return Ok(()) };
        match model {
            SavedModel::ThermoEmf(constants) => roughness.emf = *constants,
            SavedModel::Fitted(model) => {
                let bound = bind("ra_model", ["ra_um", "ra"], label, model, roughness)?;
                if self.emf_mv.is_some() && !bound.takes_emf() {
                    return Err(SpecError::EmfHidesModel);
                }
                roughness.fitted = Some(Arc::new(bound));
            }
        }
        Ok(())
    }
}

/// Sets Kienzle's constants so that a sharp edge has the model's force in the programmed regime, and
/// its growth with feed. Returns why the model may not hold there.
fn match_force(
    NamedModel { label, model }: &NamedModel,
    roughness: &Roughness,
    setup: &mut Setup,
    programmed: Regime,
) -> Result<Vec<String>, SpecError> {
    let SavedModel::Fitted(model) = model else {
        return Err(SpecError::RoughnessForForce { label: label.clone() });
    };
    let model = bind("force_model", ["cutting_force_n", "force_n"], label, model, roughness)?;
    let inputs = roughness.inputs;
    let force_n =
        |share: f64| model.value(&inputs.at(inputs.speed_m_min, share * inputs.feed_mm_rev));
    let feed_exponent = local_exponent(force_n);
    if feed_exponent > 0.0 {
        setup.material.mc = (1.0 - feed_exponent).clamp(0.0, 0.6);
    }
    let ratio = force_n(1.0) / Cut::new(setup, programmed).forces(0.0).cutting_n;
    if !FORCE_RATIOS.contains(&ratio) {
        return Err(SpecError::ForceOutOfScale { label: label.clone(), ratio });
    }
    setup.material.kc11_mpa *= ratio;
    Ok(model.warnings(&inputs))
}

/// Refuses a model whose target has none of the `wanted` names, such as a force where Ra is wanted.
fn bind(
    key: &'static str,
    wanted: [&'static str; 2],
    label: &str,
    model: &Model,
    roughness: &Roughness,
) -> Result<Bound, SpecError> {
    let target = model.target.to_lowercase();
    if !wanted.iter().any(|wanted| cutwin_table::same_name(&target, wanted)) {
        return Err(SpecError::WrongTarget { key, label: label.into(), target, wanted: wanted[0] });
    }
    Bound::new(model.clone(), label, &roughness.inputs).map_err(|why| SpecError::UnknownFactor {
        key,
        label: label.into(),
        why: why.to_string(),
    })
}
