//! Rebuilds whole samples from a source that tells only of changes. All sources of signals share it.

mod channels;
mod compose;
mod counter;
mod feed_check;
mod input;
mod notes;
mod stillness;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use cutwin_api::{
    time,
    v1::{MachineEvent, Part, Sample, SourceLost, machine_event::Kind},
};
use cutwin_gateway::Execution;
use serde::{Deserialize, Serialize};

pub use self::input::BadValue;
pub(super) use self::input::{Input, Slot, is_among};
use self::{
    channels::Channels,
    counter::{Counter, PARTS_UNSEEN_MAX},
    feed_check::FeedCheck,
    input::Reading,
    stillness::Stillness,
};
use crate::{Signal, value::Value};

/// A steady cut is silent, so values are repeated this often between changes.
const REPEAT_US: i64 = 1_000_000;
/// After this long with no word at all, and no steady cut, the source is taken to have been away.
const SILENCE_US: i64 = 60_000_000;
/// Changes that are closer than this make one sample.
const MOMENT_US: i64 = 1000;
pub(super) const UNNAMED_TOOL: &str = "tool";
/// What a source waits for while it seems to have frozen.
const ANY_CHANGE: &str = "a change: it seems to have frozen in a cut";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Sampler {
    channels: Channels,
    feed_check: FeedCheck,
    stillness: Stillness,
    /// Of several counters, the first to count.
    serving_counter: Option<Slot>,
    lowest_load: Option<f64>,
    /// How long the machine has seemed to cut, in all.
    cut_s: f64,
    /// Of the latest moment, and whether that has yet to leave as a sample.
    time_us: Option<i64>,
    is_open: bool,
    /// What has happened in that moment.
    has_report: bool,
    has_change: bool,
    finished_parts: u32,
    in_sight: bool,
    /// The values as version 1 of the state file has them. They are only ever read.
    #[serde(skip_serializing)]
    numbers: BTreeMap<(Signal, Option<u8>), f64>,
    #[serde(skip_serializing)]
    texts: BTreeMap<Signal, String>,
}

impl Sampler {
    /// For a live source, whose first values may come one by one.
    pub(super) fn expect<'a>(&mut self, inputs: impl IntoIterator<Item = &'a Input>) {
        self.channels.expect(inputs, true);
        self.serving_counter =
            self.serving_counter.filter(|slot| self.channels.get_mut(*slot).is_some());
        self.take_up_version_1();
    }

    pub(super) fn of_log<'a>(inputs: impl IntoIterator<Item = &'a Input>) -> Self {
        let mut sampler = Self::default();
        sampler.channels.expect(inputs, false);
        sampler
    }

    pub(super) fn time_us(&self) -> Option<i64> {
        self.time_us
    }

    /// Opens a moment, and adds to `out` the events before it. Time never goes back.
    pub(super) fn advance(&mut self, time_us: i64, out: &mut Vec<MachineEvent>) {
        if self.is_open && self.time_us.is_some_and(|then_us| time_us - then_us < MOMENT_US) {
            return;
        }
        self.finish(out);
        if let Some(then_us) = self.time_us {
            self.hold(then_us, time_us, out);
        }
        self.time_us = Some(self.time_us.map_or(time_us, |then_us| time_us.max(then_us + 1)));
        self.is_open = true;
    }

    /// Lets the next moment be an earlier one, for a log whose pieces are out of order.
    pub(super) fn rewind(&mut self, out: &mut Vec<MachineEvent>) {
        self.finish(out);
        self.stillness.interrupt();
        self.time_us = None;
    }

    /// Whether the values have probably not held until then, since they always change sooner.
    pub(super) fn is_silence_unusual(&self, time_us: i64) -> bool {
        self.stillness.is_unusual(time_us)
    }

    /// Adds the events of the open moment.
    pub(super) fn finish(&mut self, out: &mut Vec<MachineEvent>) {
        let Some(time_us) = self.time_us.filter(|_| self.is_open) else { return };
        self.is_open = false;
        if std::mem::take(&mut self.has_report) {
            self.channels.note_report(time_us);
        }
        self.feed_check.observe(self.motion(time_us));
        let sample = self.compose(time_us).ok();
        let has_change = std::mem::take(&mut self.has_change);
        match &sample {
            Some(sample) if has_change || !self.stillness.is_timing() => {
                let is_cutting = self.looks_like_cut(sample);
                self.stillness.change(time_us, is_cutting);
            }
            Some(_) => {}
            None => self.stillness.interrupt(),
        }
        self.emit(time_us, sample, out);
        for time_us in (time_us..).take(std::mem::take(&mut self.finished_parts) as usize) {
            out.push(MachineEvent::new(time_us, Kind::Part(Part::default())));
            self.time_us = Some(time_us);
        }
    }

    /// A value that cannot be used leaves its signal unavailable.
    pub(super) fn set(&mut self, input: &Input, value: Option<&Value>) -> Result<(), BadValue> {
        let read = value.map_or(Ok(None), |value| input.read(value));
        let reading = read.as_ref().ok().cloned().flatten();
        if input.slot.signal == Signal::PartCount
            && let Some(count) = reading.as_ref().and_then(Reading::number)
        {
            self.count(input, count);
        }
        self.has_report |= reading.is_some();
        if let Some(channel) = self.channels.get_mut(input.slot) {
            self.has_change |= channel.set(reading, self.time_us.unwrap_or(0));
        }
        read.map(drop)
    }

    /// Records a gap, if the machine was in sight.
    pub(super) fn lose_sight(&mut self, out: &mut Vec<MachineEvent>) {
        self.finish(out);
        if let Some(time_us) = self.time_us.filter(|_| self.in_sight) {
            self.time_us = Some(time_us + 1);
            self.emit(time_us + 1, None, out);
        }
    }

    /// Makes some signals unavailable, as of the latest moment.
    pub(super) fn forget(
        &mut self,
        is_stale: impl Fn(Signal) -> bool,
        out: &mut Vec<MachineEvent>,
    ) {
        self.finish(out);
        let time_us = self.time_us.unwrap_or(0);
        for channel in self.channels.iter_mut() {
            if channel.reading.is_some() && is_stale(channel.slot().signal) {
                channel.set(None, time_us);
            }
        }
        if self.compose(time_us).is_err() {
            self.stillness.interrupt();
            self.lose_sight(out);
        }
    }

    /// What there is no sample for want of: mostly the key of a signal.
    pub(super) fn lacks(&self) -> Option<&'static str> {
        let time_us = self.time_us.unwrap_or(0);
        self.channels.iter().next()?;
        if self.stillness.is_frozen(time_us) {
            Some(ANY_CHANGE)
        } else {
            self.compose(time_us).err()
        }
    }

    /// Repeats the values between two moments, if they can be believed to have held.
    fn hold(&mut self, from_us: i64, to_us: i64, out: &mut Vec<MachineEvent>) {
        if self.stillness.is_steady_cut(to_us) {
            self.cut_s += time::seconds(to_us - from_us).max(0.0);
        } else if to_us - from_us > SILENCE_US {
            return;
        }
        let repeats = (1..).map(|count| from_us + count * REPEAT_US);
        for at_us in repeats.take_while(|at_us| at_us + REPEAT_US / 2 < to_us) {
            self.emit(at_us, self.compose(at_us).ok(), out);
        }
    }

    fn emit(&mut self, time_us: i64, sample: Option<Sample>, out: &mut Vec<MachineEvent>) {
        let sample = sample.filter(|_| !self.stillness.is_frozen(time_us));
        let was_in_sight = std::mem::replace(&mut self.in_sight, sample.is_some());
        match sample {
            Some(sample) => out.push(MachineEvent::new(time_us, Kind::Sample(sample))),
            None if was_in_sight => {
                out.push(MachineEvent::new(time_us, Kind::SourceLost(SourceLost {})));
            }
            None => {}
        }
    }

    fn count(&mut self, input: &Input, value: f64) {
        let Some(channel) = self.channels.get_mut(input.slot) else { return };
        let counter = channel.counter.get_or_insert_default();
        let is_news = self.in_sight || channel.reading.is_some();
        let parts = counter.read(input.counts, value, self.time_us.unwrap_or(0), is_news);
        if parts > 0 && *self.serving_counter.get_or_insert(input.slot) == input.slot {
            self.finished_parts = (self.finished_parts + parts).min(PARTS_UNSEEN_MAX);
        }
    }

    fn take_up_version_1(&mut self) {
        let numbers = std::mem::take(&mut self.numbers).into_iter().map(|(key, number)| {
            let reading = match key.0 {
                Signal::Running if number == 0.0 => Reading::Execution(Execution::Ended),
                Signal::Running => Reading::Execution(Execution::Active),
                _ => Reading::Number(number),
            };
            (key, reading)
        });
        let texts = std::mem::take(&mut self.texts).into_iter();
        let names = texts.map(|(signal, text)| ((signal, None), Reading::Name(text)));
        for ((signal, spindle), reading) in numbers.chain(names) {
            let Some(channel) = self.channels.get_mut(Slot { signal, spindle, rank: 0 }) else {
                continue;
            };
            if signal == Signal::PartCount {
                channel.counter = reading.number().map(Counter::starting_at);
            }
            channel.set(Some(reading), self.time_us.unwrap_or(0));
        }
    }
}
