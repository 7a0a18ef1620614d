//! Learns how the clocks of gauges and of people's screens stand to the machine's.
//!
//! Only the order of arrival is used, so a replay learns the same. An event arrives just after the
//! machine's latest, so the two times should be close. A difference that stays the same while the
//! machine goes on is a clock's error; one that varies is only lateness.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

/// Two differences agree within this, or within the time between the machine's own events.
const AGREE_WITHIN_US: i64 = 45_000_000;
const SLOWEST_MACHINE_US: i64 = 1_200_000_000;
/// A smaller difference needs no allowance. Behind, even a little would pick the wrong part.
const IN_STEP_US: std::ops::RangeInclusive<i64> = -2_000_000..=AGREE_WITHIN_US;
/// While the machine is heard, nothing can have happened this long after its latest event.
const FROM_THE_FUTURE_US: i64 = 120_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sender {
    Gauge,
    /// Of offsets, tool changes and the like.
    Person,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Clocks {
    /// The time of the machine's event that arrived last, and how far that took it on.
    machine_us: i64,
    machine_step_us: i64,
    gauge: Skew,
    person: Skew,
    /// The last reading came in step with the machine, which shows that the machine has no backlog.
    is_machine_current: bool,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Skew {
    ahead_us: i64,
    /// The latest differences, and the machine's time at the last.
    differences_us: VecDeque<i64>,
    seen_at_us: i64,
}

impl Clocks {
    #[inline]
    pub(crate) fn hear_machine(&mut self, time_us: i64) {
        self.machine_step_us = time_us - self.machine_us;
        self.machine_us = time_us;
    }

    pub(crate) fn lose_machine(&mut self) {
        self.is_machine_current = false;
    }

    pub(crate) fn usual_ahead_us(&self, sender: Sender) -> i64 {
        match sender {
            Sender::Gauge => self.gauge.ahead_us,
            Sender::Person => self.person.ahead_us,
        }
    }

    /// How far the clock that dated this event is ahead of the machine's.
    pub(crate) fn ahead_us(&mut self, sender: Sender, time_us: i64) -> i64 {
        if self.machine_us == 0 {
            return 0;
        }
        let difference_us = time_us - self.machine_us;
        let within_us = self.machine_step_us.clamp(AGREE_WITHIN_US, SLOWEST_MACHINE_US);
        let of_gauge_us = self.gauge.ahead_us;
        // Readings are many, and a measuring room's may well be late twice alike.
        let (own, agreeing) = match sender {
            Sender::Gauge if difference_us < 0 => (&mut self.gauge, 3),
            Sender::Gauge => (&mut self.gauge, 2),
            Sender::Person => (&mut self.person, 2),
        };
        own.observe(difference_us, self.machine_us, agreeing, within_us);
        // A clock may just have been set right; and where the machine's is wrong, all others agree.
        let fits = |ahead_us: &i64| (difference_us - ahead_us).abs() <= within_us;
        let in_step = [own.ahead_us, 0, of_gauge_us].into_iter().find(fits);
        let is_impossible =
            self.is_machine_current && difference_us - own.ahead_us > FROM_THE_FUTURE_US;
        let ahead_us = in_step.unwrap_or(if is_impossible { difference_us } else { own.ahead_us });
        if sender == Sender::Gauge {
            self.is_machine_current = in_step.is_some();
        }
        ahead_us
    }
}

impl Skew {
    fn observe(&mut self, difference_us: i64, machine_us: i64, agreeing: usize, within_us: i64) {
        // Events that arrive together are one observation.
        if std::mem::replace(&mut self.seen_at_us, machine_us) == machine_us {
            return;
        }
        self.differences_us.push_front(difference_us);
        self.differences_us.truncate(agreeing);
        let latest = || self.differences_us.iter().copied();
        let (Some(least_us), Some(most_us)) = (latest().min(), latest().max()) else { return };
        if self.differences_us.len() == agreeing && most_us - least_us <= within_us {
            self.ahead_us =
                if latest().any(|one| IN_STEP_US.contains(&one)) { 0 } else { least_us };
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const SECOND_US: i64 = 1_000_000;

    /// The machine makes a part every 30 s. Each reading is dated this many seconds after its part.
    fn allowances_s(clocks: &mut Clocks, after_s: &[i64]) -> Vec<i64> {
        let read = |after_s: &i64| {
            let part_us = clocks.machine_us.max(1_000_000 * SECOND_US) + 30 * SECOND_US;
            clocks.hear_machine(part_us - SECOND_US);
            clocks.hear_machine(part_us);
            clocks.ahead_us(Sender::Gauge, part_us + after_s * SECOND_US) / SECOND_US
        };
        after_s.iter().map(read).collect()
    }

    #[test]
    fn lateness_that_varies_is_no_error_of_a_clock() {
        assert_eq!(allowances_s(&mut Clocks::default(), &[1, -900, -500, -3000, 2]), [0; 5]);
    }

    #[test]
    fn one_date_from_the_future_is_brought_back_and_affects_no_other() {
        assert_eq!(allowances_s(&mut Clocks::default(), &[1, 3600, 1, 1]), [0, 3600, 0, 0]);
    }

    #[test]
    fn a_report_in_a_gap_keeps_its_own_time() {
        let mut clocks = Clocks::default();
        allowances_s(&mut clocks, &[1, 1]);
        clocks.lose_machine();
        assert_eq!(clocks.ahead_us(Sender::Person, clocks.machine_us + 900 * SECOND_US), 0);
    }

    proptest! {
        #[test]
        fn any_steady_error_is_learnt_and_dropped_once_the_clock_is_set(size_s in 100..90_000i64, is_ahead: bool) {
            let error_s = if is_ahead { size_s } else { -size_s };
            let mut clocks = Clocks::default();
            prop_assert_eq!(allowances_s(&mut clocks, &[error_s; 4])[2..].to_vec(), [error_s; 2]);
            let report_us = clocks.machine_us + (error_s + 2) * SECOND_US;
            prop_assert_eq!(clocks.ahead_us(Sender::Person, report_us), error_s * SECOND_US);
            prop_assert_eq!(allowances_s(&mut clocks, &[1; 3]), [0; 3]);
        }
    }
}
