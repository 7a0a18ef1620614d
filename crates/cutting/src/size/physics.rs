//! How wear, deflection and heat move a size, before any reading is known.

use serde::{Deserialize, Serialize};

use super::Conditions;
use crate::{Cut, Setup};

/// How fast a tool and its holder settle, warming or cooling.
const THERMAL_TIME_S: f64 = 900.0;
/// The holder's growth for each degree at the edge: 30 mm of steel at a hundredth of that heat.
const GROWTH_MM_PER_C: f64 = 11.5e-6 * 30.0 * 0.01;

/// Wear leaves an outer feature larger, and an inner one smaller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Side {
    Outer,
    Inner,
}

impl Side {
    pub fn sign(self) -> f64 {
        if self == Self::Outer { 1.0 } else { -1.0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SizePhysics {
    pub side: Side,
    /// A diameter moves by twice what the edge does.
    pub diameter: bool,
    /// Of the machine, fixture, work and tool together.
    pub stiffness_n_um: f64,
    /// The full ranges of yield stress and of depth from part to part, as shares of their means.
    pub yield_scatter: f64,
    pub depth_scatter: f64,
    /// One deviation of all that force does not explain: the slides and the gauge.
    pub repeatability_mm: f64,
}

impl SizePhysics {
    fn sides(&self) -> f64 {
        if self.diameter { 2.0 } else { 1.0 }
    }

    /// How far a radial force moves the size.
    pub fn deflection_mm(&self, radial_n: f64) -> f64 {
        self.sides() * radial_n / self.stiffness_n_um / 1000.0
    }

    /// `warmth` runs from 0 for a cold tool to 1 for a settled one.
    pub fn conditions(&self, setup: &Setup, cut: &Cut, vb_mm: f64, warmth: f64) -> Conditions {
        let sides = self.sides();
        let deflection_mm = |vb_mm: f64| self.deflection_mm(cut.forces(vb_mm).radial_n);
        let radial_wear_mm = vb_mm * setup.clearance_deg.to_radians().tan();
        // Deflection is in proportion to both yield stress and depth, so their shares add.
        let band_mm = deflection_mm(vb_mm) * (self.yield_scatter + self.depth_scatter);
        Conditions {
            worn_mm: self.side.sign()
                * (sides * radial_wear_mm + deflection_mm(vb_mm) - deflection_mm(0.0)),
            heat_mm: -self.side.sign() * sides * GROWTH_MM_PER_C * cut.temperature_c(0.0) * warmth,
            scatter_mm: (band_mm / 6.0).hypot(self.repeatability_mm),
        }
    }
}

/// The warmth after a stop of `stopped_s` and then a run of `running_s`.
pub fn warmth_after(warmth: f64, stopped_s: f64, running_s: f64) -> f64 {
    let cooled = warmth * (-stopped_s / THERMAL_TIME_S).exp();
    1.0 - (1.0 - cooled) * (-running_s / THERMAL_TIME_S).exp()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::setup::examples::*;

    const SHAFT: SizePhysics = SizePhysics {
        side: Side::Outer,
        diameter: true,
        stiffness_n_um: 20.0,
        yield_scatter: 0.1,
        depth_scatter: 0.2,
        repeatability_mm: 0.0,
    };

    #[test]
    fn a_worn_edge_leaves_a_shaft_larger_and_a_bore_smaller() {
        let cut = Cut::new(&LATHE, FINISH);
        let shaft = SHAFT.conditions(&LATHE, &cut, 0.1, 1.0);
        // 10.51 µm of radial wear and 45.5 N more over 20 N/µm, on both sides.
        assert!((shaft.worn_mm - 0.02557).abs() < 1e-5 && shaft.heat_mm < 0.0);
        let bore = SizePhysics { side: Side::Inner, ..SHAFT }.conditions(&LATHE, &cut, 0.1, 1.0);
        assert_eq!((bore.worn_mm, bore.heat_mm), (-shaft.worn_mm, -shaft.heat_mm));
    }

    #[test]
    fn the_band_is_the_deflection_times_the_scatter_in_its_causes() {
        let cut = Cut::new(&LATHE, FINISH);
        let band_mm = |vb_mm| 6.0 * SHAFT.conditions(&LATHE, &cut, vb_mm, 0.0).scatter_mm;
        assert!((band_mm(0.0) - 2.0 * 93.1 / 20_000.0 * 0.3).abs() < 1e-5);
        assert!(band_mm(0.3) > 2.0 * band_mm(0.0));
    }

    #[test]
    fn a_stop_cools_and_a_run_warms() {
        assert!(warmth_after(1.0, 7200.0, 30.0) < 0.05);
        assert!(warmth_after(0.0, 0.0, 7200.0) > 0.99);
    }
}
