//! What is cut, with what, and how fast.

use std::f64::consts::PI;

use serde::{Deserialize, Serialize};

/// The constants of a work material.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Material {
    /// Kienzle's force on a chip 1 mm by 1 mm, and its exponent.
    pub kc11_mpa: f64,
    pub mc: f64,
    /// The hardness at which `kc11_mpa` holds.
    pub hardness_hv: f64,
    /// Means from room to cutting temperature.
    pub conductivity_w_mk: f64,
    pub heat_capacity_j_cm3k: f64,
    pub melting_c: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Process {
    Turning,
    Milling {
        teeth: u32,
        width_mm: f64,
    },
    /// From the solid, with two lips. The depth is the radius.
    Drilling,
}

impl Process {
    pub fn teeth(self) -> f64 {
        match self {
            Self::Turning => 1.0,
            Self::Drilling => 2.0,
            Self::Milling { teeth, .. } => f64::from(teeth),
        }
    }
}

/// Everything about a cut that the control cannot change.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Setup {
    pub process: Process,
    pub material: Material,
    pub hardness_hv: f64,
    /// Of the work in turning, and of the tool in milling and drilling.
    pub diameter_mm: f64,
    pub entering_angle_deg: f64,
    pub clearance_deg: f64,
    pub nose_radius_mm: f64,
}

impl Setup {
    pub fn speed_m_min(&self, spindle_rpm: f64) -> f64 {
        PI * self.diameter_mm * spindle_rpm / 1000.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Regime {
    pub speed_m_min: f64,
    /// For a whole revolution, in milling too.
    pub feed_mm_rev: f64,
    pub depth_mm: f64,
}

#[cfg(test)]
pub(crate) mod examples {
    use super::*;

    pub(crate) const STEEL: Material = Material {
        kc11_mpa: 1750.0,
        mc: 0.24,
        hardness_hv: 300.0,
        conductivity_w_mk: 40.0,
        heat_capacity_j_cm3k: 5.2,
        melting_c: 1420.0,
    };
    pub(crate) const LATHE: Setup = Setup {
        process: Process::Turning,
        material: STEEL,
        hardness_hv: 300.0,
        diameter_mm: 40.0,
        entering_angle_deg: 90.0,
        clearance_deg: 6.0,
        nose_radius_mm: 0.8,
    };
    pub(crate) const MILL: Setup = Setup {
        process: Process::Milling { teeth: 4, width_mm: 10.0 },
        diameter_mm: 20.0,
        ..LATHE
    };
    pub(crate) const FINISH: Regime =
        Regime { speed_m_min: 150.0, feed_mm_rev: 0.15, depth_mm: 0.5 };
}
