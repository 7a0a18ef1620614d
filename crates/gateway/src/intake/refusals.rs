//! Tells a machine why its events were refused, at a rate that a flood cannot raise.

use std::collections::HashMap;

use cutwin_api::{Publication, RefusalNotice, Topics};
use cutwin_step::Outputs;

/// Refusals beyond this many a second, for one machine, are counted but not published.
const PER_SECOND: u32 = 20;

/// For each machine, and for all unknown ones together: a second, and the refusals in it.
#[derive(Default)]
pub(super) struct Refusals(HashMap<String, (i64, u32)>);

impl Refusals {
    pub(super) fn publish(
        &mut self,
        notice: &RefusalNotice<'_>,
        is_known: bool,
        topics: &Topics,
        out: &mut Outputs,
    ) {
        let RefusalNotice { machine, reason, time_us, .. } = notice;
        let (second, count) = self.0.entry(if is_known { machine } else { "" }.into()).or_default();
        if *second != time_us / 1_000_000 {
            *second = time_us / 1_000_000;
            *count = 0;
            tracing::warn!("refused from {machine:?}: {reason}");
        }
        if *count < PER_SECOND {
            *count += 1;
            out.publications.push(Publication::event(topics.refused(machine), notice));
        }
    }
}
