//! Tells a sample that has just been taken from one that has waited somewhere.

use cutwin_api::time;

/// A sample older than this, by the gateway's clock, gets no feed override.
const STALE_S: f64 = 1.0;
/// How fast a clock that runs ahead is allowed to fall back.
const DRIFT: f64 = 0.01;

/// A clock that is behind cannot be told from a slow link, so it gets no allowance. For one that is
/// ahead, the age is counted from the furthest ahead that it has been.
#[derive(Debug, Default)]
pub(crate) struct Freshness {
    ahead_s: f64,
    at_us: i64,
}

impl Freshness {
    pub(crate) fn is_fresh(&mut self, time_us: i64, now_us: i64) -> bool {
        let ahead_s = time::seconds(time_us - now_us);
        let allowed_s = DRIFT * time::seconds(now_us - self.at_us).max(0.0);
        // A sample dated near the gateway's own time shows that a far date before it was a fault.
        let known_s =
            if ahead_s.abs() < STALE_S && self.ahead_s > 60.0 { 0.0 } else { self.ahead_s };
        self.ahead_s = (known_s - allowed_s).max(ahead_s).max(0.0);
        self.at_us = now_us;
        self.ahead_s - ahead_s < STALE_S
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each sample is its time and the gateway's, in seconds.
    fn judged<const N: usize>(samples: [(i64, i64); N]) -> [bool; N] {
        let mut freshness = Freshness::default();
        samples.map(|(time_s, now_s)| freshness.is_fresh(time_s * 1_000_000, now_s * 1_000_000))
    }

    #[test]
    fn a_backlog_is_stale_even_from_a_clock_that_is_ahead() {
        assert_eq!(judged([(10, 100), (11, 101), (102, 102)]), [false, false, true]);
        assert_eq!(judged([(3700, 100), (3701, 110), (3711, 111)]), [true, false, true]);
    }

    #[test]
    fn one_wrong_date_does_no_lasting_harm() {
        assert_eq!(judged([(100, 100), (80_000, 101), (102, 102)]), [true; 3]);
    }
}
