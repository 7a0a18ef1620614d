//! The cut that a job describes, from which its laws are worked out.

use std::ops::RangeInclusive;

use cutwin_cutting::{Cut, Forces, Regime, Roughness, Setup, finish::Gains, plan::Curve};

use super::laws::Found;
use crate::{Grade, Lathe, Named, Stock};

/// Of speed and of feed, for a law that is no power law.
const PIECES: [usize; 2] = [32, 64];

pub(super) struct Work {
    pub(super) setup: Setup,
    pub(super) depth_mm: f64,
    pub(super) lathe: Lathe,
    pub(super) stock: Option<Named<Stock>>,
    pub(super) grade: Option<Named<Grade>>,
    pub(super) roughness: Option<Roughness>,
}

impl Work {
    /// A function of speed and feed, over all that the machine can set.
    pub(super) fn curve(&self, function: impl Fn(f64, f64) -> f64) -> Curve {
        Curve::following(function, &self.speeds_m_min(), &self.lathe.feed_mm_rev.range, PIECES)
    }

    pub(super) fn speeds_m_min(&self) -> RangeInclusive<f64> {
        let rpm = &self.lathe.rpm.range;
        self.setup.speed_m_min(*rpm.start())..=self.setup.speed_m_min(*rpm.end())
    }

    pub(super) fn cut(&self, speed_m_min: f64, feed_mm_rev: f64) -> Cut {
        let regime = Regime { speed_m_min, feed_mm_rev, depth_mm: self.depth_mm };
        Cut::new(&self.setup, regime)
    }

    /// Adds the twin's own forces at one wear.
    pub(super) fn add_forces(&self, found: &mut Found, vb_mm: f64, source: &str) {
        let force = |part: fn(Forces) -> f64| {
            Some((self.curve(|v, s| part(self.cut(v, s).forces(vb_mm))), source.to_owned()))
        };
        found.cutting_force_n = force(|forces| forces.cutting_n);
        found.radial_force_n = force(|forces| forces.radial_n);
        found.feed_force_n = force(|forces| forces.feed_n);
    }

    /// At the end of an edge's life, or at its start if measurements show that to be rougher.
    pub(super) fn add_roughness(&self, found: &mut Found, readings: u32) {
        found.ra_um = self.roughness.as_ref().map(|roughness| {
            let worst = |v, s| roughness.ra_um(v, s, 0.0).max(roughness.ra_um(v, s, 1.0));
            let calibrated = if roughness.gains != Gains::default() {
                Some(format!(", calibrated on {readings} readings"))
            } else {
                None
            };
            (self.curve(worst), roughness.name() + &calibrated.unwrap_or_default())
        });
    }
}
