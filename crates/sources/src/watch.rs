//! A machine's signals and tool table, with the clock that dates them.

use cutwin_api::v1::MachineEvent;
use serde::{Deserialize, Serialize};

use super::{clock::Clock, sampler::Sampler, tool_table::ToolTable};

/// Values are repeated as of a moment ago, since a change may be on its way.
const IN_FLIGHT_US: i64 = 200_000;
const HOLD_AFTER_US: i64 = 250_000;
/// The years 2000 to 2200. A stamp outside them is of a clock that was never set.
pub(super) const PLAUSIBLE_US: std::ops::Range<i64> = 946_684_800_000_000..7_258_118_400_000_000;

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Watch {
    pub(super) sampler: Sampler,
    pub(super) clock: Clock,
    /// It is stored apart, since it is large and seldom changes.
    #[serde(skip)]
    pub(super) tools: ToolTable,
}

impl Watch {
    pub(super) fn new(trusts_clock: bool) -> Self {
        let mut watch = Self::default();
        watch.clock.is_trusted = trusts_clock;
        watch
    }

    /// Moves to the moment of the values that are set next.
    pub(super) fn advance(
        &mut self,
        stamp_us: Option<i64>,
        now_us: i64,
        out: &mut Vec<MachineEvent>,
    ) {
        let date_us =
            self.clock.date(stamp_us.filter(|stamp_us| PLAUSIBLE_US.contains(stamp_us)), now_us);
        let date_us = date_us.clamp(PLAUSIBLE_US.start, PLAUSIBLE_US.end);
        self.sample(out, |sampler, out| sampler.advance(date_us, out));
    }

    /// Adds the events of the open moment.
    pub(super) fn finish(&mut self, out: &mut Vec<MachineEvent>) {
        self.sample(out, Sampler::finish);
    }

    /// The tool table follows the tool in position by the samples.
    fn sample(
        &mut self,
        out: &mut Vec<MachineEvent>,
        make: impl FnOnce(&mut Sampler, &mut Vec<MachineEvent>),
    ) {
        let first_new = out.len();
        make(&mut self.sampler, out);
        self.tools.follow(&out[first_new..]);
    }

    /// That of the open moment.
    pub(super) fn time_us(&self) -> i64 {
        self.sampler.time_us().unwrap_or(PLAUSIBLE_US.start)
    }

    /// Takes a log back to an earlier time.
    pub(super) fn rewind(&mut self, out: &mut Vec<MachineEvent>) {
        self.sampler.rewind(out);
        self.clock = Self::new(true).clock;
    }

    pub(super) fn hold(&mut self, now_us: i64, out: &mut Vec<MachineEvent>) {
        let date_us = self.clock.date(None, now_us) - IN_FLIGHT_US;
        if self.sampler.time_us().is_some_and(|time_us| date_us - time_us >= HOLD_AFTER_US) {
            self.sample(out, |sampler, out| sampler.advance(date_us, out));
        }
    }
}
