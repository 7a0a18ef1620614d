//! What is stated of an operation, before any metal is cut.

use std::collections::BTreeMap;

use super::WearLaw;
use crate::{Cut, Regime, Setup};

pub(super) const SPEED: &str = "log speed_m_min";
pub(super) const FEED: &str = "log feed_mm_rev";
const DEPTH: &str = "log depth_mm";

/// What tells one regime from another, by name. One that is not named is 0.
pub type Factors = BTreeMap<String, f64>;

#[derive(Clone, Copy, Debug)]
pub struct WearPlan<'a> {
    pub law: &'a WearLaw,
    pub setup: &'a Setup,
    pub programmed: Regime,
    pub material: &'a str,
}

impl WearPlan<'_> {
    pub fn factors(&self, regime: Regime) -> Factors {
        Factors::from([
            (SPEED.into(), regime.speed_m_min.ln()),
            (FEED.into(), regime.feed_mm_rev.ln()),
            (DEPTH.into(), regime.depth_mm.ln()),
            (format!("material {}", self.material), 1.0),
        ])
    }

    /// The share of a life that the plan gives to one second at this speed and feed.
    pub(super) fn usage_per_s(&self, speed_m_min: f64, feed_mm_rev: f64) -> f64 {
        let cut = Cut::new(self.setup, Regime { speed_m_min, feed_mm_rev, ..self.programmed });
        self.law.usage_per_s(&cut, self.law.vb_max_mm() / 2.0)
    }
}

pub(super) fn factor(factors: &Factors, name: &str) -> f64 {
    factors.get(name).copied().unwrap_or(0.0)
}
