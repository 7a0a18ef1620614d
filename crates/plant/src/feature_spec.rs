//! A feature as it is stated. With its limits, it makes a [`Feature`].
//!
//! It is stored in each machine's log by field name: a new field needs a default.

use cutwin_cutting::{
    Process,
    size::{Control, LimitError, Policy, Side, SizePhysics, Tolerance},
};
use serde::{Deserialize, Serialize};

use crate::Feature;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FeatureSpec {
    pub id: String,
    pub aim_mm: Option<f64>,
    pub side: Side,
    pub is_diameter: bool,
    /// No offset moves it, as with the hole that a drill leaves.
    #[serde(default)]
    pub is_fixed: bool,
    /// With none, a lathe takes offsets on the diameter and a mill on the radius.
    pub radius_offsets: Option<bool>,
    pub policy: Policy,
    pub cpk_min: Option<f64>,
    pub register_name: Option<String>,
    pub resolution_mm: Option<f64>,
    pub min_correction_mm: Option<f64>,
    pub max_correction_mm: Option<f64>,
    pub max_total_mm: Option<f64>,
    pub stiffness_n_um: f64,
    pub yield_scatter: f64,
    pub depth_scatter: f64,
    pub gauge_delay_parts: u32,
}

impl FeatureSpec {
    pub fn build(&self, tolerance: Tolerance, process: Process) -> Result<Feature, LimitError> {
        let radius_offsets =
            self.is_diameter && self.radius_offsets.unwrap_or(process != Process::Turning);
        let usual = Control::new(tolerance, self.policy);
        let resolution_mm = self.resolution_mm.unwrap_or(usual.resolution_mm);
        let mut control = Control {
            resolution_mm: resolution_mm * if radius_offsets { 2.0 } else { 1.0 },
            // A person enters these, and must not be called for every micron.
            min_correction_mm: self.min_correction_mm.unwrap_or(tolerance.width_mm() / 10.0),
            max_correction_mm: self.max_correction_mm.unwrap_or(usual.max_correction_mm),
            max_total_mm: self.max_total_mm.unwrap_or(usual.max_total_mm),
            cpk_min: self.cpk_min,
            ..usual
        };
        control.check()?;
        if self.is_fixed {
            control.max_total_mm = 0.0;
        }
        let physics = SizePhysics {
            side: self.side,
            diameter: self.is_diameter,
            stiffness_n_um: self.stiffness_n_um,
            yield_scatter: self.yield_scatter,
            depth_scatter: self.depth_scatter,
            repeatability_mm: control.scatter_guess_mm(),
        };
        let axis = match (process, self.is_diameter) {
            (Process::Turning, true) => "X",
            (Process::Turning, false) => "Z",
            (_, true) if radius_offsets => "radius",
            (_, true) => "diameter",
            (_, false) => "length",
        };
        let register = match &self.register_name {
            Some(name) => format!("{axis} wear offset ({name})"),
            None => format!("{axis} wear offset"),
        };
        // A higher offset leaves more material, except in a turned bore: X is a position.
        let is_turned_diameter = self.is_diameter && process == Process::Turning;
        Ok(Feature {
            id: self.id.clone(),
            physics,
            control,
            radius_offsets,
            gauge_delay_parts: self.gauge_delay_parts,
            register,
            register_sign: if is_turned_diameter { 1.0 } else { self.side.sign() },
        })
    }
}

impl Feature {
    /// What the plant file gives as its `register`.
    pub fn register_name(&self) -> Option<&str> {
        self.register.split_once(" (")?.1.strip_suffix(')')
    }
}
