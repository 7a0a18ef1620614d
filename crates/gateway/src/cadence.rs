//! Learns how often a sender reports, so that a slow one is not taken for a lost one.

use serde::{Deserialize, Serialize};

/// One report may be late, or missing, before the sender counts as silent.
const INTERVALS_HELD: f64 = 2.5;
/// A longer interval is a silence, however often it comes.
const SLOWEST_S: f64 = 120.0;
/// How long the very first report holds.
const FIRST_HOLD_S: f64 = 30.0;
const KEPT: usize = 5;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Cadence {
    intervals_s: [f32; KEPT],
    count: u64,
}

impl Cadence {
    #[inline]
    pub fn add(&mut self, interval_s: f64) {
        if interval_s <= SLOWEST_S {
            self.intervals_s[self.count as usize % KEPT] = interval_s as f32;
            self.count += 1;
        }
    }

    /// How long a report holds, which is never less than `least_s`.
    pub fn hold_s(&self, least_s: f64) -> f64 {
        let mut sorted = self.intervals_s;
        sorted.sort_by(f32::total_cmp);
        // The longest of several may have been an outage.
        let learnt_s = match self.count {
            0 => FIRST_HOLD_S,
            1 => INTERVALS_HELD * f64::from(sorted[KEPT - 1]),
            _ => INTERVALS_HELD * f64::from(sorted[KEPT - 2]),
        };
        learnt_s.max(least_s)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hold_after(intervals_s: &[f64]) -> f64 {
        let mut cadence = Cadence::default();
        intervals_s.iter().for_each(|interval_s| cadence.add(*interval_s));
        cadence.hold_s(5.0)
    }

    #[test]
    fn a_slow_sender_is_given_longer_and_one_outage_teaches_nothing() {
        assert_eq!(hold_after(&[10.0, 10.0, 10.0]), 25.0);
        assert_eq!(hold_after(&[1.0, 1.0, 90.0, 1.0]), 5.0);
        assert_eq!(hold_after(&[1.0, 600.0, 600.0, 600.0]), 5.0);
        assert_eq!(hold_after(&[10.0, 10.0, 1.0, 1.0, 1.0, 1.0]), 5.0);
    }
}
