//! One bound on one quantity.

use super::curve::{Curve, Plane, Point};

#[derive(Clone, Debug, PartialEq)]
pub struct Limit {
    pub(super) name: &'static str,
    pub(super) unit: &'static str,
    pub(super) value: Curve,
    pub(super) bound: f64,
    /// The value must stay above the bound, not below it.
    pub(super) is_floor: bool,
}

impl Limit {
    pub fn at_most(name: &'static str, unit: &'static str, value: Curve, bound: f64) -> Self {
        Self { name, unit, value, bound, is_floor: false }
    }

    pub fn at_least(name: &'static str, unit: &'static str, value: Curve, bound: f64) -> Self {
        Self { name, unit, value, bound, is_floor: true }
    }

    /// The logarithm of how many times the limit is overstepped, in the piece that holds `point`.
    pub(super) fn excess(&self, point: Point) -> Plane {
        let plane = self.value.plane(point);
        let sign = if self.is_floor { -1.0 } else { 1.0 };
        Plane {
            constant: sign * (plane.constant - self.bound.ln()),
            slopes: plane.slopes.map(|slope| sign * slope),
        }
    }

    /// The same limit, with its bound given way by a factor of `exp(log_slack)`.
    pub(super) fn eased(&self, log_slack: f64) -> Self {
        let factor = if self.is_floor { -log_slack } else { log_slack }.exp();
        Self { bound: self.bound * factor, ..self.clone() }
    }
}
