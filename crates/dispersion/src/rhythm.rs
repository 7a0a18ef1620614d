//! How fast a machine makes parts, and how warm that keeps it.

use cutwin_alerts::Due;
use cutwin_api::time;
use cutwin_cutting::{Usual, size::warmth_after};
use cutwin_plant::Machine;
use serde::{Deserialize, Serialize};

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Rhythm {
    cycle_s: Usual,
    pub(crate) last_part_us: i64,
    pub(crate) parts: u64,
    pub(crate) warmth: f64,
}

impl Rhythm {
    const LONGEST_LEAD_PARTS: u32 = 200;
    /// Parts that come closer than this were reported together, as in one file of a gauge.
    const SHORTEST_CYCLE_S: f64 = 0.1;

    /// `count` parts have been finished since the last, the latest at `time_us`.
    pub(crate) fn finish_parts(&mut self, count: u32, time_us: i64) {
        if self.last_part_us > 0 && time_us > self.last_part_us {
            let since_s = time::seconds(time_us - self.last_part_us);
            let each_s = since_s / f64::from(count);
            if each_s >= Self::SHORTEST_CYCLE_S {
                self.cycle_s.add(each_s);
            }
            let running_s =
                self.cycle_s().map_or(since_s, |cycle_s| since_s.min(cycle_s * f64::from(count)));
            self.warmth = warmth_after(self.warmth, since_s - running_s, running_s);
        }
        self.last_part_us = self.last_part_us.max(time_us);
        self.parts += u64::from(count);
    }

    pub(crate) fn cycle_s(&self) -> Option<f64> {
        self.cycle_s.value()
    }

    /// The machine's lead, in parts.
    pub(crate) fn lead_parts(&self, machine: &Machine) -> u32 {
        let by_time = self
            .cycle_s()
            .map_or(0, |cycle_s| (machine.timing.lead_time_s / cycle_s).ceil() as u32);
        by_time.clamp(
            machine.timing.lead_parts,
            Self::LONGEST_LEAD_PARTS.max(machine.timing.lead_parts),
        )
    }

    pub(crate) fn due_in(&self, parts: u32) -> Due {
        Due {
            parts: Some(parts),
            seconds: self.cycle_s().map(|cycle_s| (f64::from(parts) * cycle_s).round()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_that_are_reported_together_time_no_cycle() {
        let mut rhythm = Rhythm::default();
        (1..=20).for_each(|nth| rhythm.finish_parts(1, 1_000_000 + nth));
        assert_eq!((rhythm.parts, rhythm.cycle_s()), (20, None));
        (1..=5).for_each(|nth| rhythm.finish_parts(1, 1_000_020 + 30_000_000 * nth));
        assert_eq!(rhythm.cycle_s(), Some(30.0));
    }
}
