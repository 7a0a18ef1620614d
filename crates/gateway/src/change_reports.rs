//! Pairs the control's report of a fresh edge with a person's report of the same one.

use serde::{Deserialize, Serialize};

/// An operator may first see a part or two through.
const PARTS_APART_MAX: u64 = 3;
const APART_MAX_US: u64 = 30 * 60_000_000;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct ReportedChange {
    pub(crate) is_from_control: bool,
    /// By the machine's clock.
    pub(crate) time_us: i64,
    /// The machine's count when the report came.
    pub(crate) parts: u64,
}

impl ReportedChange {
    pub(crate) fn repeats(&self, earlier: &Self) -> bool {
        self.is_from_control != earlier.is_from_control
            && self.parts.saturating_sub(earlier.parts) <= PARTS_APART_MAX
            && self.time_us.abs_diff(earlier.time_us) <= APART_MAX_US
    }
}
