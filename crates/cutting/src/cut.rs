//! Force and temperature in one regime, as flank wear grows.

use std::f64::consts::TAU;

use crate::{Process, Regime, Setup};

const ROOM_C: f64 = 20.0;
const HARDNESS_EXPONENT: f64 = 0.35;
/// A sharp edge's radial and feed forces, as shares of its cutting force.
const SHARP: Forces = Forces { cutting_n: 1.0, radial_n: 0.45, feed_n: 0.35 };
/// The stress on the wear land, as shares of kc1.1. In finish turning they make 0.3 mm of wear add
/// half to the cutting force and triple the other two, as has been measured on H13.
const RUBBING: Forces = Forces { cutting_n: 0.28, radial_n: 0.52, feed_n: 0.40 };
/// The share of the rubbing heat that stays at the edge; the work carries off the rest.
const RUBBING_HEAT_SHARE: f64 = 0.25;

/// Means over a revolution.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Forces {
    pub cutting_n: f64,
    pub radial_n: f64,
    pub feed_n: f64,
}

/// A set-up in one regime, with all that does not depend on wear worked out.
#[derive(Clone, Copy, Debug)]
pub struct Cut {
    pub(crate) speed_m_min: f64,
    /// The share of a revolution that one tooth spends in the work.
    pub(crate) duty: f64,
    /// The length of edge in the work, over all teeth.
    edge_mm: f64,
    chip_mm: f64,
    kc11_mpa: f64,
    /// Kienzle's specific force on this chip.
    kc_mpa: f64,
    /// Cook's temperature rise for each MPa of specific energy.
    kelvin_per_mpa: f64,
    melting_c: f64,
}

impl Cut {
    pub fn new(setup: &Setup, regime: Regime) -> Self {
        let material = &setup.material;
        let lean = setup.entering_angle_deg.to_radians().sin();
        let (duty, thinning) = match setup.process {
            Process::Turning | Process::Drilling => (1.0, 1.0),
            Process::Milling { width_mm, .. } => {
                let immersion = (width_mm / setup.diameter_mm).min(1.0);
                let arc = (1.0 - 2.0 * immersion).acos();
                (arc / TAU, 2.0 * immersion / arc)
            }
        };
        let teeth = setup.process.teeth();
        let chip_mm = regime.feed_mm_rev / teeth * lean * thinning;
        let kc11_mpa =
            material.kc11_mpa * (setup.hardness_hv / material.hardness_hv).powf(HARDNESS_EXPONENT);
        let diffusivity_mm2_s = material.conductivity_w_mk / material.heat_capacity_j_cm3k;
        let peclet = regime.speed_m_min * 1000.0 / 60.0 * chip_mm / diffusivity_mm2_s;
        Self {
            speed_m_min: regime.speed_m_min,
            duty,
            edge_mm: regime.depth_mm / lean * teeth * duty,
            chip_mm,
            kc11_mpa,
            kc_mpa: kc11_mpa * chip_mm.powf(-material.mc),
            kelvin_per_mpa: 0.4 * peclet.cbrt() / material.heat_capacity_j_cm3k,
            melting_c: material.melting_c,
        }
    }

    /// Kienzle's force, plus rubbing on the wear land.
    pub fn forces(&self, vb_mm: f64) -> Forces {
        let chip_n = self.kc_mpa * self.edge_mm * self.chip_mm;
        let land_n = self.kc11_mpa * self.edge_mm * vb_mm;
        Forces {
            cutting_n: SHARP.cutting_n * chip_n + RUBBING.cutting_n * land_n,
            radial_n: SHARP.radial_n * chip_n + RUBBING.radial_n * land_n,
            feed_n: SHARP.feed_n * chip_n + RUBBING.feed_n * land_n,
        }
    }

    /// Cook's contact temperature, with the heat of rubbing added to the energy of the cut.
    pub fn temperature_c(&self, vb_mm: f64) -> f64 {
        let rubbing_mpa = self.stress_mpa(vb_mm) - self.kc_mpa;
        let rise = self.kelvin_per_mpa * (self.kc_mpa + RUBBING_HEAT_SHARE * rubbing_mpa);
        (ROOM_C + rise).min(self.melting_c)
    }

    /// The cutting force over the chip's section.
    pub(crate) fn stress_mpa(&self, vb_mm: f64) -> f64 {
        self.kc_mpa + RUBBING.cutting_n * self.kc11_mpa * vb_mm / self.chip_mm
    }

    /// How much hotter the edge runs for each unit of the logarithm of speed.
    pub(crate) fn kelvin_per_log_speed(&self, vb_mm: f64) -> f64 {
        (self.temperature_c(vb_mm) - ROOM_C) / 3.0
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{Material, setup::examples::*};

    #[test]
    fn a_sharp_edge_follows_kienzle() {
        let cut = Cut::new(&LATHE, Regime { speed_m_min: 90.0, feed_mm_rev: 0.4, depth_mm: 2.0 });
        assert!((cut.forces(0.0).cutting_n - 1744.3).abs() < 0.5);
    }

    #[test]
    fn wear_adds_half_to_the_cutting_force_and_triples_the_others_in_finishing() {
        let h13 = Setup { material: Material { kc11_mpa: 2450.0, mc: 0.23, ..STEEL }, ..LATHE };
        let cut = Cut::new(&h13, Regime { feed_mm_rev: 0.1, ..FINISH });
        let sharp = cut.forces(0.0);
        let worn = cut.forces(0.3);
        assert!((worn.cutting_n / sharp.cutting_n - 1.5).abs() < 0.05);
        assert!((worn.radial_n / sharp.radial_n - 3.0).abs() < 0.1);
        assert!((worn.feed_n / sharp.feed_n - 3.0).abs() < 0.1);
    }

    #[test]
    fn milling_force_is_specific_force_times_the_section_removed() {
        let regime = Regime { speed_m_min: 120.0, feed_mm_rev: 0.4, depth_mm: 2.0 };
        let mean_chip_mm = 0.1 * 2.0 / std::f64::consts::PI;
        let section_mm2 = 2.0 * 10.0 * 0.4 / (std::f64::consts::PI * 20.0);
        let expected = 1750.0 * mean_chip_mm.powf(-0.24) * section_mm2;
        assert!((Cut::new(&MILL, regime).forces(0.0).cutting_n / expected - 1.0).abs() < 1e-9);
    }

    proptest! {
        #[test]
        fn carbide_on_steel_runs_between_500_and_1100_degrees(
            speed_m_min in 100.0..250.0, feed_mm_rev in 0.08..0.35, vb_mm in 0.0..0.3,
        ) {
            let cut = Cut::new(&LATHE, Regime { speed_m_min, feed_mm_rev, depth_mm: 1.0 });
            prop_assert!((500.0..1100.0).contains(&cut.temperature_c(vb_mm)));
            prop_assert!(cut.temperature_c(vb_mm + 0.01) > cut.temperature_c(vb_mm));
        }
    }
}
