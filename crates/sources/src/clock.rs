//! Dates what a source says, whatever its own clock does.

use cutwin_api::time;
use serde::{Deserialize, Serialize};

/// A smaller step is taken for delay, or for stamps from several threads.
pub(super) const STEP_US: i64 = 3_000_000;
/// How fast the least delay that was seen is forgotten, as a share of the time.
const FORGOTTEN: f64 = 0.05;

/// A source's stamps say how far apart things were, and the gateway's clock says when: the stamp
/// that arrived soonest is taken to have had no delay. A clock that is trusted is only kept from
/// going back.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Clock {
    #[serde(skip)]
    pub(super) is_trusted: bool,
    /// The gateway's time less the source's, and when that was last seen.
    lag: Option<(i64, i64)>,
    /// For a trusted clock: what is added since it stepped back, the latest date, and when it came.
    shift_us: i64,
    latest: Option<(i64, i64)>,
}

impl Clock {
    /// For a stamp that has come straight from the source, and is no backlog.
    pub(super) fn hear_live(&mut self, stamp_us: i64, now_us: i64) {
        let seen_us = now_us.saturating_sub(stamp_us);
        let lag_us = match self.lag {
            Some((lag_us, at_us)) if seen_us.saturating_sub(lag_us) < STEP_US => {
                seen_us.min(lag_us.saturating_add((FORGOTTEN * (now_us - at_us) as f64) as i64))
            }
            _ => seen_us,
        };
        self.lag = Some((lag_us, now_us));
    }

    /// With no stamp, the present.
    pub(super) fn date(&mut self, stamp_us: Option<i64>, now_us: i64) -> i64 {
        match (stamp_us, self.latest) {
            (Some(stamp_us), _) if self.is_trusted => self.trusted(stamp_us, now_us),
            (Some(stamp_us), _) => {
                stamp_us.saturating_add(self.lag.map_or(0, |(lag_us, _)| lag_us)).min(now_us)
            }
            (None, Some((latest_us, at_us))) if self.is_trusted => {
                latest_us.saturating_add((now_us - at_us).max(0))
            }
            (None, _) => now_us,
        }
    }

    fn trusted(&mut self, stamp_us: i64, now_us: i64) -> i64 {
        let latest_us = self.latest.map_or(stamp_us, |(latest_us, _)| latest_us);
        // A jump ahead first undoes any step back, so that one stale stamp leaves no trace.
        if stamp_us.saturating_add(self.shift_us).abs_diff(latest_us) > STEP_US as u64 {
            self.shift_us = latest_us.saturating_sub(stamp_us).max(0);
        }
        let date_us = stamp_us.saturating_add(self.shift_us).max(latest_us);
        self.latest = Some((date_us, now_us));
        date_us
    }

    pub(super) fn is_set(&self) -> bool {
        self.lag.is_some()
    }

    /// How far the source's clock is ahead.
    pub(super) fn skew_s(&self) -> Option<f64> {
        self.lag.map(|(lag_us, _)| -time::seconds(lag_us))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// Each is a stamp and the time that it arrives, in seconds.
    fn dated<const N: usize>(is_trusted: bool, heard: [(i64, i64); N]) -> [i64; N] {
        let mut clock = Clock { is_trusted, ..Clock::default() };
        heard.map(|(stamp_s, now_s)| {
            clock.hear_live(stamp_s * 1_000_000, now_s * 1_000_000);
            clock.date(Some(stamp_s * 1_000_000), now_s * 1_000_000) / 1_000_000
        })
    }

    #[test]
    fn a_clock_that_is_hours_off_or_steps_gives_the_gateways_time() {
        assert_eq!(
            dated(false, [(7200, 100), (7201, 101), (3602, 102), (9003, 103)]),
            [100, 101, 102, 103]
        );
    }

    #[test]
    fn a_delay_on_the_way_does_not_move_an_event() {
        assert_eq!(
            dated(false, [(10, 100), (11, 103), (12, 103), (13, 103)]),
            [100, 101, 102, 103]
        );
    }

    #[test]
    fn a_trusted_clock_goes_on_from_where_it_stepped_back() {
        assert_eq!(
            dated(true, [(5000, 0), (5001, 0), (1401, 0), (1402, 0)]),
            [5000, 5001, 5001, 5002]
        );
        assert_eq!(
            dated(true, [(5000, 0), (7, 0), (5001, 0), (5002, 0)]),
            [5000, 5000, 5001, 5002]
        );
    }

    proptest! {
        #[test]
        fn no_stamp_makes_a_trusted_clock_go_back_or_another_run_ahead(stamps in prop::collection::vec(any::<i64>(), 1..20)) {
            let mut trusted = Clock { is_trusted: true, ..Clock::default() };
            let mut other = Clock::default();
            let dates: Vec<i64> = stamps.iter().map(|stamp| trusted.date(Some(*stamp), 1)).collect();
            prop_assert!(dates.is_sorted());
            for stamp in stamps {
                other.hear_live(stamp, 1);
                prop_assert!(other.date(Some(stamp), 1) <= 1);
            }
        }
    }
}
