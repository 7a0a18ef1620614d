//! The laws for a job that names its material, and has no operation to build on.

use cutwin_cutting::plan::{Curve, Limit};

use super::{
    Work,
    laws::{Found, Piece, life_min},
};
use crate::Class;

/// The feed up to which each piece holds, Cv, and y.
const SPEED: [(f64, f64, f64); 3] =
    [(0.3, 420.0, 0.2), (0.7, 350.0, 0.35), (f64::INFINITY, 340.0, 0.45)];
/// For a grade on a class of material that it is not made for.
const UNSUITED: f64 = 0.5;
/// The law is for steel at a Kv near 1, and would promise ever more speed as the chip thins. Its
/// range is taken to end here, times the root of Kv: makers' highest speeds grow about that slowly.
const TOP_SPEED_M_MIN: f64 = 320.0;

/// Returns what whoever plans with them must know.
pub(super) fn add_laws(found: &mut Found, work: &Work) -> Option<String> {
    work.add_roughness(found, 0);
    let stock = work.stock.as_ref()?;
    let name = &stock.names[0];
    let hardness_hv = work.setup.hardness_hv;
    let source = format!("Kienzle, for {name} at {hardness_hv:.0} HV, with a sharp edge");
    work.add_forces(found, 0.0, &source);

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
    let speed = Curve::power(1.0, 1.0, 0.0);
    let top_m_min = TOP_SPEED_M_MIN * kv.sqrt();
    found.speed_range = Some(Limit::at_most("speed_range", "m/min", speed, top_m_min));
    match (of_grade, stock.class) {
        (None, _) => {
            Some(format!("{} is not made for {name}, so its life is a guess", grade.names[0]))
        }
        _ if grade.taylor_exponent.is_some() => {
            Some(format!("the law of tool life is carbide's, scaled to {}", grade.names[0]))
        }
        (_, Class::P) => None,
        _ => Some(format!("the law of tool life is steel's, scaled to {name}")),
    }
}
