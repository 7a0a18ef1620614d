//! One cutting edge, as it really is.

use crate::dice::Dice;

/// What a chipped edge loses at once.
const CHIPPED_MM: f64 = 0.35;

#[derive(Clone, Debug)]
pub(crate) struct Edge {
    life_s: f64,
    /// The share of its life that is spent.
    used: f64,
    /// How much of its wear comes in running-in, and how much in the final rush.
    early_share: f64,
    late_share: f64,
    breaks_at: Option<f64>,
    /// When it breaks, the whole insert goes.
    falls_out: bool,
    /// How far from the middle of the tolerance it was set.
    pub(crate) seat_mm: f64,
    /// Edges differ in how hard they push, even when new.
    pub(crate) bluntness: f64,
}

impl Edge {
    pub(crate) fn new(usual_life_s: f64, may_break: bool, dice: &mut Dice) -> Self {
        Self {
            life_s: usual_life_s * dice.factor(0.15),
            used: 0.0,
            early_share: dice.between(0.12, 0.25),
            late_share: dice.between(0.1, 0.3),
            breaks_at: dice.chance(0.04).then(|| dice.between(0.3, 0.9)).filter(|_| may_break),
            falls_out: dice.chance(0.3),
            seat_mm: dice.normal(0.0025),
            bluntness: dice.factor(0.02),
        }
    }

    pub(crate) fn chip_at(&mut self, used: f64) {
        self.breaks_at = Some(used);
        self.falls_out = false;
    }

    pub(crate) fn cut(&mut self, seconds: f64) {
        self.used += seconds / self.life_s;
    }

    pub(crate) fn is_broken(&self) -> bool {
        self.breaks_at.is_some_and(|at| self.used >= at)
    }

    pub(crate) fn is_gone(&self) -> bool {
        self.is_broken() && self.falls_out
    }

    /// The textbook curve, drawn rather than derived: 0.3 mm when the life is used.
    pub(crate) fn vb_mm(&self) -> f64 {
        let early = self.early_share * (self.used / 0.05).tanh();
        let steady = (1.0 - self.early_share - self.late_share) * self.used;
        let late = self.late_share * self.used.powi(4);
        (0.3 * (early + steady + late)).min(1.5) + if self.is_broken() { CHIPPED_MM } else { 0.0 }
    }
}
