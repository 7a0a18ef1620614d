//! Chooses a run's step and length, and refuses one that is too large.

use std::f64::consts::TAU;

use nalgebra::Vector3;

use super::{
    DynamicsError, Lathe, Stability, Study,
    lathe::{mm_s, revolution_s},
    profile::{TRACED_LENGTHS, usual_cutoff_mm},
    study::{MAP_FEEDS, PROFILES},
    topology::Nose,
};
use crate::Regime;

/// The fastest vibration turns through this many radians in a step.
const RADIANS_PER_STEP: f64 = 0.25;
/// These bound the memory, at about 64 MB for each, and the time.
const STEPS_PER_REVOLUTION_MAX: f64 = 4e6;
const REVOLUTIONS_MAX: f64 = 1e4;
const STEPS_MAX: f64 = 2e8;

/// How a run is laid out. Its counts may be far too large to make.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layout {
    pub(super) depth_limit_mm: f64,
    pub(super) cutoff_mm: f64,
    pub(super) steps_per_revolution: f64,
    pub(super) settling_revolutions: f64,
    pub(super) traced_revolutions: f64,
}

impl Layout {
    pub(super) fn new(study: &Study, stability: &Stability<'_>) -> Self {
        let Regime { speed_m_min, feed_mm_rev, depth_mm } = study.regime;
        let Lathe { structure, force } = &study.lathe;
        let revolution_s = revolution_s(study.diameter_mm, speed_m_min);
        let depth_limit_mm = stability.depth_limit_mm(speed_m_min, feed_mm_rev);
        let cutoff_mm = study.cutoff_mm.unwrap_or(usual_cutoff_mm(feed_mm_rev));

        // The chip is a spring too, and in a deep cut the stiffest.
        let chip = force.pressure(mm_s(speed_m_min)).0 * (2.0 * depth_mm + feed_mm_rev);
        let push = (structure.inverse_mass * Vector3::from(force.direction)).amax();
        let omega = (structure.modes[2].0.powi(2) + chip * push)
            .sqrt()
            .max(TAU * study.disturbance.highest_hz());
        let decay = (structure.inverse_mass * structure.damping).trace().max(2.0 / force.lag_s);
        let steps = revolution_s * (omega / RADIANS_PER_STEP).max(decay);

        // The entry dies away by this share in a revolution, and also with each mode's own damping.
        let left = (depth_mm / depth_limit_mm).min(1.0 - 1e-9);
        let slowest = |(omega, ratio): (f64, f64)| omega * ratio.min(0.5 / ratio);
        let ringing_s =
            7.0 / structure.modes.map(slowest).into_iter().fold(1.0 / force.lag_s, f64::min);
        let echoes = (1e-3f64.ln() / left.ln()).clamp(3.0, 60.0);
        Self {
            depth_limit_mm,
            cutoff_mm,
            steps_per_revolution: (steps / PROFILES as f64).ceil() * PROFILES as f64,
            settling_revolutions: (echoes * (ringing_s / revolution_s).max(1.0)).ceil(),
            traced_revolutions: (TRACED_LENGTHS as f64 * cutoff_mm / feed_mm_rev)
                .max(MAP_FEEDS)
                .ceil()
                + 2.0 * Nose::SPARE_REVOLUTIONS as f64,
        }
    }

    pub(super) fn steps(&self) -> f64 {
        self.steps_per_revolution * (self.settling_revolutions + self.traced_revolutions)
    }

    pub(super) fn halved(self) -> Self {
        Self { steps_per_revolution: 2.0 * self.steps_per_revolution, ..self }
    }

    pub(super) fn checked(self) -> Result<Self, DynamicsError> {
        let limits = [
            (
                self.steps_per_revolution,
                STEPS_PER_REVOLUTION_MAX,
                "steps of one revolution in memory",
                "raise the speed, or leave out the highest frequencies",
            ),
            (
                self.traced_revolutions,
                REVOLUTIONS_MAX,
                "revolutions in memory",
                "raise the feed, or shorten cutoff_mm",
            ),
            (
                self.steps(),
                STEPS_MAX,
                "steps",
                "raise the speed or the feed, or leave out the highest frequencies",
            ),
        ];
        match limits.into_iter().find(|(count, most, ..)| count > most || count.is_nan()) {
            Some((count, most, what, way_out)) => {
                Err(DynamicsError::LongRun { count, what, most, way_out })
            }
            None => Ok(self),
        }
    }
}
