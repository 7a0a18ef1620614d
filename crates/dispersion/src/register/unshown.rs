//! A last guard against one error being corrected twice.
//!
//! An offset that the readings do not show was either not entered, or is behind a queue for the gauge.
//! The stories weigh the two, but a queue that was learnt wrongly would mislead them. So for a few
//! parts the second is allowed for, whatever they say.

use serde::{Deserialize, Serialize};

const GUARDED_PARTS: u64 = 8;
/// An offset shows once the size has moved by this share of it, either way.
const SHOWS_FROM: f64 = 0.6;

/// Centres are of the register's first size, times its sign.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Unshown {
    part: u64,
    before_mm: f64,
    change_mm: f64,
}

impl Unshown {
    /// An offset on top of one that has not shown adds to it.
    pub(super) fn after(last: Option<Self>, part: u64, centre_mm: f64, change_mm: f64) -> Self {
        match last.filter(|last| last.missing_mm(part, centre_mm).is_some()) {
            Some(last) => Self { change_mm: last.change_mm + change_mm, ..last },
            None => Self { part, before_mm: centre_mm, change_mm },
        }
    }

    /// How far the size may yet be found to have moved.
    pub(super) fn missing_mm(&self, part: u64, centre_mm: f64) -> Option<f64> {
        let moved_mm = centre_mm - self.before_mm;
        let is_unshown = moved_mm.abs() < SHOWS_FROM * self.change_mm.abs();
        if is_unshown && part <= self.part + GUARDED_PARTS {
            Some(self.change_mm - moved_mm)
        } else {
            None
        }
    }
}
