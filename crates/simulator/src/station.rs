//! One tool on one machine: the force that it takes, and the part that it leaves.

use std::f64::consts::PI;

use crate::{
    Settings,
    dice::Dice,
    edge::Edge,
    jobs::{IMMERSION, Job, Pass},
};

/// The share of a usual life after which an edge is changed by habit.
const HABIT: f64 = 0.7;

#[derive(Clone, Debug)]
pub(crate) struct Station {
    pub(crate) pass: &'static Pass,
    pub(crate) edge: Edge,
    /// Counts this station's edges, from 1.
    pub(crate) edge_number: u32,
    pub(crate) offset_mm: f64,
    pub(crate) parts_on_edge: u32,
    usual_life_s: f64,
    sharp_force_n: f64,
    /// The share of force that each millimetre of wear adds.
    force_per_wear: f64,
    size_per_wear: f64,
    /// What the size gains once the machine is warm.
    warm_shift_mm: f64,
    scatter_mm: f64,
    may_break: bool,
    /// Feed and speed over the programmed ones: in this part, and as advised for the next.
    pub(crate) regime: [f64; 2],
    pub(crate) next_regime: [f64; 2],
    pub(crate) feed_override: f64,
    pub(crate) override_until_s: f64,
    pub(crate) is_governed: bool,
}

impl Station {
    pub(crate) fn new(
        job: &Job,
        pass: &'static Pass,
        settings: &Settings,
        dice: &mut Dice,
    ) -> Self {
        let usual_life_s = pass.planned_life_min * 60.0 * dice.factor(0.12);
        let teeth = f64::from(pass.teeth.unwrap_or(1));
        let teeth_in_cut = if pass.teeth.is_some() { teeth * IMMERSION / PI } else { 1.0 };
        let handbook_n = job.force_coefficient
            * pass.depth_mm
            * (pass.feed_mm_rev / teeth).powf(0.75)
            * pass.speed_m_min.powf(-0.15);
        let drifts = f64::from(settings.size_drifts);
        Self {
            pass,
            edge: Edge::new(usual_life_s, settings.breakage, dice),
            edge_number: 1,
            offset_mm: 0.0,
            parts_on_edge: 0,
            usual_life_s,
            sharp_force_n: handbook_n * teeth_in_cut * dice.factor(0.1),
            force_per_wear: dice.between(0.7, 1.6),
            size_per_wear: drifts * dice.between(0.12, 0.26),
            warm_shift_mm: drifts * dice.between(-0.009, 0.002),
            scatter_mm: dice.between(0.001, 0.0018),
            may_break: settings.breakage,
            regime: [1.0; 2],
            next_regime: [1.0; 2],
            feed_override: 1.0,
            override_until_s: 0.0,
            is_governed: settings.obeys_advice && pass.adaptive_feed.is_some(),
        }
    }

    /// The control's wear offset is zeroed with each new edge.
    pub(crate) fn change_edge(&mut self, dice: &mut Dice) {
        self.edge = Edge::new(self.usual_life_s, self.may_break, dice);
        self.edge_number += 1;
        self.offset_mm = 0.0;
        self.parts_on_edge = 0;
    }

    /// For an operator who goes by the count of parts.
    pub(crate) fn is_due_by_habit(&self) -> bool {
        f64::from(self.parts_on_edge) * self.pass.cut_s >= HABIT * self.usual_life_s
    }

    pub(crate) fn spindle_rpm(&self) -> f64 {
        (1000.0 * self.regime[1] * self.pass.speed_m_min / (PI * self.pass.diameter_mm)).round()
    }

    /// The actual feed over the programmed one.
    pub(crate) fn feed_share(&self) -> f64 {
        self.regime[0] * self.feed_override
    }

    /// How much faster than programmed the tool travels, and how much faster it wears.
    pub(crate) fn rates(&self) -> (f64, f64) {
        (self.feed_share() * self.regime[1], self.feed_share().powf(1.4) * self.regime[1].powf(4.5))
    }

    fn force_share(&self) -> f64 {
        self.feed_share().powf(0.75) * self.regime[1].powf(-0.15)
    }

    /// `hardness` is the bar's, as a multiple of the usual. `done` is the share of the cut behind.
    pub(crate) fn cutting_kw(&self, hardness: f64, done: f64) -> f64 {
        // A forging is light at its ends, and heavy where its flash was.
        let depth = if self.is_governed {
            0.55 + 0.65 * (-((done - 0.55) / 0.22).powi(2)).exp()
        } else {
            1.0
        };
        let force_n = self.sharp_force_n
            * depth
            * self.force_share()
            * hardness
            * self.edge.bluntness
            * (1.0 + self.force_per_wear * self.edge.vb_mm());
        if self.edge.is_gone() {
            0.0
        } else {
            force_n * self.regime[1] * self.pass.speed_m_min / 60_000.0
        }
    }

    /// How far the size of a part finished now is from the middle of its tolerance.
    pub(crate) fn size_error_mm(&self, hardness: f64, warmth: f64, dice: &mut Dice) -> f64 {
        let vb_mm = self.edge.vb_mm();
        let uncut_mm = if self.edge.is_gone() { 2.0 * self.pass.depth_mm } else { 0.0 };
        let outward_mm = uncut_mm
            + self.size_per_wear * vb_mm
            + self.warm_shift_mm * warmth
            + 0.015 * (hardness * self.force_share() - 1.0);
        let direction =
            if self.pass.size.as_ref().is_some_and(|size| size.is_bore) { -1.0 } else { 1.0 };
        direction * outward_mm
            + self.edge.seat_mm
            + self.offset_mm
            + dice.normal(self.scatter_mm * (1.0 + 2.0 * vb_mm))
    }

    /// The feed marks, with the tearing that a worn edge adds.
    pub(crate) fn ra_um(&self, dice: &mut Dice) -> f64 {
        let feed_mm =
            self.feed_share() * self.pass.feed_mm_rev / f64::from(self.pass.teeth.unwrap_or(1));
        (0.35 + 1000.0 * feed_mm.powi(2) / (32.0 * 0.8))
            * (1.0 + 7.0 * self.edge.vb_mm().powi(2))
            * dice.factor(0.06)
    }
}
