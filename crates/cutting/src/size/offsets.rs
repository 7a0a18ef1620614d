use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

/// Older offsets are folded into one sum: no reading comes that late.
const KEPT: usize = 32;

/// The offsets entered on one edge, each with the first part that it moved.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Offsets {
    earlier_mm: f64,
    recent: VecDeque<(u64, f64)>,
}

impl Offsets {
    pub(super) fn add(&mut self, change_mm: f64, first_part: u64) {
        self.recent.push_back((first_part, change_mm));
        if self.recent.len() > KEPT {
            self.earlier_mm += self.recent.pop_front().map_or(0.0, |(_, change_mm)| change_mm);
        }
    }

    /// The sum in force for `part`.
    pub(super) fn at(&self, part: u64) -> f64 {
        let in_force = self.recent.iter().filter(|(first_part, _)| *first_part <= part);
        in_force.fold(self.earlier_mm, |sum, (_, change_mm)| sum + change_mm)
    }
}
