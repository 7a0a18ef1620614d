//! Keeps one machine's flood from holding up its cell.

use cutwin_api::time;

/// A source may catch up on more than a day of windows at once.
const BURST: f64 = 100_000.0;
pub(crate) const PER_SECOND: f64 = 1000.0;

/// It is spent on what costs the later services, or the disk: events passed on, and refusals.
#[derive(Debug, Default)]
pub(crate) struct Allowance {
    spent: f64,
    at_us: i64,
}

impl Allowance {
    pub(crate) fn is_spent(&mut self, now_us: i64) -> bool {
        let earned = PER_SECOND * time::seconds(now_us - self.at_us).max(0.0);
        self.spent = (self.spent - earned).max(0.0);
        self.at_us = now_us;
        self.spent >= BURST
    }

    pub(crate) fn spend(&mut self, count: usize) {
        self.spent += count as f64;
    }
}
