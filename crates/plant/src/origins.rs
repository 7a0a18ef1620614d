//! Who gave each value of an operation, and how what the machine shows fills in those that nobody did.

use std::f64::consts::PI;

use cutwin_api::v1::LearntOperation;
use cutwin_cutting::{Process, possible};
use serde::{Deserialize, Serialize};

use crate::OperationSpec;

/// A value that is typed always wins over one that is learnt.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Origin {
    #[default]
    Typed,
    Learnt,
    Assumed,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Origins {
    pub material: Origin,
    pub diameter: Origin,
    pub depth: Origin,
    pub speed: Origin,
    pub feed: Origin,
    pub life: Origin,
}

impl Origin {
    pub(crate) fn of<T>(typed: &Option<T>) -> Self {
        if typed.is_some() { Self::Typed } else { Self::Assumed }
    }

    pub fn is_known(self) -> bool {
        self != Self::Assumed
    }

    pub fn is_typed(self) -> bool {
        self == Self::Typed
    }
}

impl Origins {
    pub const ASSUMED: Self = Self {
        material: Origin::Assumed,
        diameter: Origin::Assumed,
        depth: Origin::Assumed,
        speed: Origin::Assumed,
        feed: Origin::Assumed,
        life: Origin::Assumed,
    };

    /// The keys of the plant file that force, temperature and finish need, and that nobody has given.
    pub fn lacking_keys(&self) -> impl Iterator<Item = &'static str> {
        let keys = [
            ("material", self.material),
            ("diameter_mm", self.diameter),
            ("depth_mm", self.depth),
            ("speed_m_min", self.speed),
            ("feed_mm_rev", self.feed),
        ];
        keys.into_iter().filter(|(_, origin)| !origin.is_known()).map(|(key, _)| key)
    }

    pub fn leaves_regime_to_learn(&self) -> bool {
        [self.diameter, self.speed, self.feed].iter().any(|origin| !origin.is_typed())
    }
}

impl OperationSpec {
    /// Fills in the values that are not typed.
    pub fn complete(&mut self, learnt: &LearntOperation) {
        if let Some(feed_mm_rev) = learnt.feed_mm_rev.filter(|_| !self.origins.feed.is_typed())
            && possible::FEED_MM_REV.contains(&feed_mm_rev)
        {
            self.programmed.feed_mm_rev = feed_mm_rev;
            self.origins.feed = Origin::Learnt;
        }
        let Some(rpm) = learnt.spindle_rpm else { return };
        let m_min_per_mm = PI * rpm / 1000.0;
        if !self.origins.diameter.is_typed() {
            let from_speed = Some(self.programmed.speed_m_min / m_min_per_mm)
                .filter(|_| self.origins.speed.is_typed());
            let turned_mm = learnt.diameter_mm.filter(|_| self.process == Process::Turning);
            let Some(diameter_mm) = from_speed.or(turned_mm).or(self.turned_size_mm()) else {
                return;
            };
            self.diameter_mm = diameter_mm;
            self.origins.diameter = Origin::Learnt;
        }
        let speed_m_min = m_min_per_mm * self.diameter_mm;
        if !self.origins.speed.is_typed() && possible::SPEED_M_MIN.contains(&speed_m_min) {
            self.programmed.speed_m_min = speed_m_min;
            self.origins.speed = Origin::Learnt;
        }
        self.spindle_varies = learnt.spindle_varies;
    }

    /// As it was before anything was learnt.
    pub(crate) fn forget_learnt(&mut self) {
        self.features.retain(|feature| self.gauged_features.iter().all(|one| one.id != feature.id));
        if !self.origins.leaves_regime_to_learn() {
            return;
        }
        let assumed = Self::assumed();
        let Self { origins, programmed, diameter_mm, .. } = self;
        for (origin, value, assumed) in [
            (&mut origins.diameter, diameter_mm, assumed.diameter_mm),
            (&mut origins.speed, &mut programmed.speed_m_min, assumed.programmed.speed_m_min),
            (&mut origins.feed, &mut programmed.feed_mm_rev, assumed.programmed.feed_mm_rev),
        ] {
            if *origin == Origin::Learnt {
                *origin = Origin::Assumed;
                *value = assumed;
            }
        }
        self.spindle_varies = false;
    }

    /// The one diameter that it turns, if its sizes show that.
    fn turned_size_mm(&self) -> Option<f64> {
        let mut diameters = self.features.iter().filter(|feature| feature.physics.diameter);
        let size_mm = diameters.next()?.control.tolerance.aim_mm();
        let is_only = diameters.next().is_none() && self.process == Process::Turning;
        // A size that is given as a deviation is no diameter.
        Some(size_mm).filter(|size_mm| is_only && *size_mm >= 1.0)
    }
}
