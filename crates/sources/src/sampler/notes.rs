//! Says which signals were chosen, which are lacking and what that costs, and what was found wrong.

use cutwin_cutting::significant;
use cutwin_table::MM_PER_INCH;

use super::{Sampler, UNNAMED_TOOL, channels::Channel, feed_check::Verdict};
use crate::Signal;

/// Each unit of feed that the plant file takes, in mm/min.
const FEED_UNITS: [(&str, f64); 4] =
    [("mm/min", 1.0), ("mm/s", 60.0), ("m/min", 1000.0), ("in/min", MM_PER_INCH)];

impl Sampler {
    pub(crate) fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        let used: Vec<&Channel> = self.channels.iter().filter(|one| self.is_used(one)).collect();
        if !used.is_empty() {
            let read = |one: &&Channel| format!("{} as {}", one.name(), one.slot().signal.key());
            notes.push(format!("read {}", used.iter().map(read).collect::<Vec<_>>().join(", ")));
        }
        let silent = self.silent_items();
        if !silent.is_empty() {
            notes.push(format!("never reported: {}", silent.join(", ")));
        }
        notes
    }

    /// What a person could mend.
    pub(crate) fn warnings(&self) -> Vec<String> {
        if !self.channels.iter().any(|channel| channel.has_reported) {
            return Vec::new();
        }
        let has = |signal| self.channels.of(signal).iter().any(|channel| channel.has_reported);
        let has_feed =
            has(Signal::FeedMmRev) || (has(Signal::FeedMmMin) && !self.is_feed_set_aside());
        let has_load = Signal::LOADS.into_iter().any(has);
        let mut warnings = Vec::from_iter(self.feed_warning());
        if !has(Signal::Tool) || self.is_tool_dead() {
            warnings.push(format!(
                "no tool is reported, so all cutting is put down to one, {UNNAMED_TOOL:?}"
            ));
        }
        if !has_feed && !has_load && !has(Signal::Cutting) {
            let what = if has(Signal::SpindleRpm) { "spindle" } else { "program" };
            warnings.push(format!(
                "no feed or load can be used, so cutting time is coarse: all the time that the {what} runs"
            ));
        } else if !has_load {
            warnings.push("no load is reported, so a broken tool cannot be seen".into());
        }
        if !has(Signal::Running) && !has(Signal::PartCount) {
            warnings.push(
                "neither running nor part_count is reported, so parts are found only where several tools take turns".into(),
            );
        }
        warnings
    }

    /// The items that the source is described as having, and that have never had a value.
    pub(crate) fn silent_items(&self) -> Vec<String> {
        let silent = self.channels.iter().filter(|channel| !channel.has_reported);
        silent.map(|one| format!("{} ({})", one.name(), one.slot().signal.key())).collect()
    }

    fn is_used(&self, channel: &Channel) -> bool {
        let slot = channel.slot();
        match self.serving_counter {
            Some(serving) if slot.signal == Signal::PartCount => serving == slot,
            _ => self.channels.chosen(slot.signal, slot.spindle).map(Channel::slot) == Some(slot),
        }
    }

    fn feed_warning(&self) -> Option<String> {
        let input = self.channels.chosen(Signal::FeedMmMin, None)?.input.as_ref()?;
        let name = &input.name;
        let key = |ratio: f64| {
            format!("signals.feed = {{ at = {name:?}, {} }}", unit_keys(input.scale / ratio))
        };
        Some(match self.feed_check.verdict {
            Verdict::Unchecked | Verdict::Right => return None,
            Verdict::Scaled(ratio) => format!(
                "the feed {name} reads {} times the speed at which the axes move, so its unit is wrong, and it is corrected; to mend it, give the source {}",
                significant(ratio, 2),
                key(ratio)
            ),
            Verdict::TooFast => format!(
                "the feed {name} is nearly always too fast for a cut, so its unit is probably wrong{}; if it is sent in mm/min, give the source {}",
                if self.is_feed_set_aside() { ", and it is not used" } else { "" },
                key(input.scale)
            ),
            Verdict::Dead => format!(
                "the feed {name} stays at 0 while the axes move, so it is not used; name another in the source's signals.feed"
            ),
        })
    }
}

/// For a feed of which 1 is `mm_min`.
fn unit_keys(mm_min: f64) -> String {
    match FEED_UNITS.iter().find(|(_, unit)| (mm_min / unit - 1.0).abs() < 0.05) {
        Some((name, _)) => format!("unit = {name:?}"),
        None => format!("unit = \"mm/min\", scale = {}", significant(mm_min, 2)),
    }
}
