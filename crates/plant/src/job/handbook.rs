//! The usual handbook laws for turning with carbide, for a job that names its material.

use super::{
    Work,
    laws::{Found, Piece, life_min},
};
use crate::Class;

/// The hardness of the steel of 750 MPa that the laws are written for.
const REFERENCE_HV: f64 = 227.0;
/// The feed up to which each piece holds, Cv, and y.
const SPEED: [(f64, f64, f64); 3] =
    [(0.3, 420.0, 0.2), (0.7, 350.0, 0.35), (f64::INFINITY, 340.0, 0.45)];
/// 10·Cp, the exponents of depth, feed and speed, and that of the steel's strength.
const FORCES: [(f64, [f64; 3], f64); 3] = [
    (3000.0, [1.0, 0.75, -0.15], 0.75),
    (2430.0, [0.9, 0.6, -0.3], 1.35),
    (3390.0, [1.0, 0.5, -0.4], 1.0),
];
/// For a grade on a class of material that it is not made for.
const UNSUITED: f64 = 0.5;

/// Returns what whoever plans with them must know.
pub(super) fn add_laws(found: &mut Found, work: &Work) -> Option<String> {
    work.add_roughness(found, 0);
    let stock = work.stock.as_ref()?;
    let name = &stock.names[0];
    let hardness_hv = work.setup.hardness_hv;
    if stock.class == Class::P {
        [found.cutting_force_n, found.radial_force_n, found.feed_force_n] =
            FORCES.map(|(c, [depth, feed, speed], strength)| {
                let c = c * (hardness_hv / REFERENCE_HV).powf(strength);
                let piece =
                    Piece { c, exponents: [depth, feed, speed, 0.0], up_to_mm_rev: f64::INFINITY };
                let source = format!("handbook, for {name} at {hardness_hv:.0} HV");
                Some((piece.curve(work.depth_mm, 1.0), source))
            });
    } else {
        work.add_forces(found, 0.0, &format!("Kienzle, for {name} at {hardness_hv:.0} HV"));
    }

    let grade = work.grade.as_ref()?;
    let of_grade = grade.speed_factor(stock.class);
    let kv = stock.machinability * stock.material.hardness_hv / hardness_hv
        * of_grade.unwrap_or(UNSUITED);
    let pieces = SPEED.map(|(up_to_mm_rev, cv, y)| Piece {
        c: cv * kv,
        exponents: [-0.15, -y, 0.0, -0.2],
        up_to_mm_rev,
    });
    let source = format!("handbook, for {} on {name}, with Kv {kv:.2}", grade.names[0]);
    found.life_min = life_min(&pieces, work.depth_mm).map(|curve| (curve, source));
    match (of_grade, stock.class) {
        (None, _) => {
            Some(format!("{} is not made for {name}, so its life is a guess", grade.names[0]))
        }
        (_, Class::P) => None,
        _ => Some(format!("the law of tool life is steel's, scaled to {name}")),
    }
}
