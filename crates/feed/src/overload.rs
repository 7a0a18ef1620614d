//! Decides when slowing down is no longer enough.

use serde::{Deserialize, Serialize};

/// Longer than one wild sample can hold the smoothed load up.
const SURE_S: f64 = 0.1;
/// By now a drive that obeys is at its lowest feed.
const UNHEEDED_S: f64 = 0.7;
const CALM_S: f64 = 5.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Strain {
    None,
    /// The load is over its limit with the lowest feed advised, and that feed is not yet in force.
    Slowing,
    AtLowestFeed,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Overload {
    is_raised: bool,
    /// How long it has lasted, from the first sample that showed it.
    over_s: Option<f64>,
    calm_s: f64,
}

impl Overload {
    pub(crate) fn is_calm(&self) -> bool {
        !self.is_raised && self.over_s.is_none()
    }

    /// Returns the new state, if it has changed.
    pub(crate) fn judge(&mut self, strain: Strain, dt_s: f64) -> Option<bool> {
        self.over_s = if strain != Strain::None {
            Some(self.over_s.map_or(0.0, |over_s| over_s + dt_s))
        } else {
            None
        };
        self.calm_s = if strain == Strain::None { self.calm_s + dt_s } else { 0.0 };
        let needed_s = if strain == Strain::AtLowestFeed { SURE_S } else { UNHEEDED_S };
        let is_over = self.over_s.is_some_and(|over_s| over_s > needed_s - 1e-6);
        let is_raised = is_over || (self.is_raised && self.calm_s < CALM_S);
        if std::mem::replace(&mut self.is_raised, is_raised) != is_raised {
            Some(is_raised)
        } else {
            None
        }
    }
}
