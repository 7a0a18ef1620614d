//! A job's laws from the twin's own models of an operation.

use cutwin_cutting::Roughness;

use super::{Work, laws::Found};
use crate::Operation;

/// An operation that a job builds on, and what a running plant has learnt of it.
#[derive(Clone, Debug)]
pub struct Basis<'a> {
    pub operation: &'a Operation,
    pub roughness: Roughness,
    pub ra_readings: u32,
    /// How many times faster than the plant file says its edges wear.
    pub pace: f64,
    /// The power that the spindle draws to cut, over that which the modelled force implies.
    pub power_ratio: Option<f64>,
}

impl<'a> Basis<'a> {
    /// With nothing learnt.
    pub fn new(operation: &'a Operation) -> Self {
        let roughness = operation.roughness.clone();
        Self { operation, roughness, ra_readings: 0, pace: 1.0, power_ratio: None }
    }
}

/// Forces are those of a worn-out edge, since the regime must hold for a whole life.
pub(super) fn add_laws(found: &mut Found, basis: &Basis<'_>, work: &Work) {
    let Operation { id, wear_law, life, .. } = basis.operation;
    work.add_forces(found, life.vb_max_mm, &format!("{id}, with a worn edge"));
    work.add_roughness(found, basis.ra_readings);
    // The rate is followed, since a curve errs high and a life must err low.
    let lives_per_min = |v, s| 60.0 * basis.pace / wear_law.life_left_s(&work.cut(v, s), 0.0);
    let source = format!("{id}, wearing at {:.2} times the plant file's rate", basis.pace);
    found.life_min = Some((work.curve(lives_per_min).powf(-1.0), source));
    // What the spindle draws already holds the drive's losses.
    found.power_gain = basis.power_ratio.map(|ratio| ratio * work.lathe.efficiency);
}
