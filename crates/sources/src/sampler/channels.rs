//! The latest value of each of a source's inputs, and which input serves for each signal.
//!
//! A description lists items that are never wired up, and several that could give one signal. So
//! the choice goes by what each has been seen to do.

use cutwin_api::v1::Sample;
use serde::{Deserialize, Serialize};

use super::{
    counter::Counter,
    input::{Input, Reading, Slot},
};
use crate::Signal;

/// The first values of a source come one by one, so a sample waits this long for the rest.
const FIRST_WAIT_US: i64 = 1_000_000;
/// A signal that drops out is waited for this long. Then the machine is followed without it.
const DROPOUT_WAIT_US: i64 = 10_000_000;
const SCORE_MAX: i32 = 100;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Channel {
    slot: Slot,
    /// It comes from the description again after each start.
    #[serde(skip)]
    pub(super) input: Option<Input>,
    pub(super) reading: Option<Reading>,
    pub(super) has_reported: bool,
    pub(super) has_shown_life: bool,
    /// For a spindle's load: its rises while that spindle turned, less those while it stood.
    score: i32,
    #[serde(skip)]
    has_just_risen: bool,
    wait: Option<Wait>,
    pub(super) counter: Option<Counter>,
}

/// The wait for a missing value, which begins once the source reports something else.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Wait {
    length_us: i64,
    since_us: Option<i64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Channels(Vec<Channel>);

impl Channel {
    pub(super) fn name(&self) -> &str {
        self.input.as_ref().map_or("", |input| &input.name)
    }

    pub(super) fn slot(&self) -> Slot {
        self.slot
    }

    pub(super) fn number(&self) -> Option<f64> {
        self.reading.as_ref()?.number()
    }

    /// Gives whether the value has changed.
    pub(super) fn set(&mut self, reading: Option<Reading>, time_us: i64) -> bool {
        let has_changed = reading != self.reading;
        match &reading {
            Some(reading) => {
                self.has_just_risen |=
                    self.reading.is_some() && has_changed && reading.is_sign_of_life();
                self.has_reported = true;
                self.has_shown_life |= reading.is_sign_of_life();
                self.wait = None;
            }
            None if self.reading.is_some() => {
                self.wait = Some(Wait { length_us: DROPOUT_WAIT_US, since_us: None });
                self.counter.iter_mut().for_each(|counter| counter.lose(time_us));
            }
            None if !self.has_reported => self.wait = None,
            None => {}
        }
        self.reading = reading;
        has_changed
    }

    fn is_awaited(&self, time_us: i64) -> bool {
        let is_on = |wait: Wait| wait.since_us.is_none_or(|since| time_us - since < wait.length_us);
        self.wait.is_some_and(is_on)
    }
}

impl Channels {
    /// What is known of an input that was there before is kept.
    pub(super) fn expect<'a>(&mut self, inputs: impl IntoIterator<Item = &'a Input>, waits: bool) {
        let mut before = std::mem::take(&mut self.0);
        for input in inputs {
            let known = before.iter().position(|channel| channel.slot == input.slot);
            let may_wait = waits && input.slot.signal != Signal::Available;
            let mut channel = known.map(|index| before.swap_remove(index)).unwrap_or(Channel {
                slot: input.slot,
                input: None,
                reading: None,
                has_reported: false,
                has_shown_life: false,
                score: 0,
                has_just_risen: false,
                wait: Some(Wait { length_us: FIRST_WAIT_US, since_us: None }).filter(|_| may_wait),
                counter: None,
            });
            channel.input = Some(input.clone());
            self.0.push(channel);
        }
        self.0.sort_by_key(|channel| channel.slot);
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Channel> {
        self.0.iter()
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Channel> {
        self.0.iter_mut()
    }

    pub(super) fn get_mut(&mut self, slot: Slot) -> Option<&mut Channel> {
        self.0.iter_mut().find(|channel| channel.slot == slot)
    }

    pub(super) fn of(&self, signal: Signal) -> &[Channel] {
        let start = self.0.partition_point(|channel| channel.slot.signal < signal);
        let count = self.0[start..].iter().take_while(|one| one.slot.signal == signal).count();
        &self.0[start..start + count]
    }

    /// Ends a moment in which the source reported some value.
    pub(super) fn note_report(&mut self, time_us: i64) {
        for index in 0..self.0.len() {
            if let Some(wait) = &mut self.0[index].wait {
                wait.since_us.get_or_insert(time_us);
            }
            let Channel { slot, has_just_risen, .. } = self.0[index];
            if has_just_risen && Signal::LOADS.contains(&slot.signal) {
                let rpm = self.number(Signal::SpindleRpm, slot.spindle);
                let turns = rpm.is_none_or(|rpm| rpm.abs() > Sample::STOPPED_RPM);
                let score = &mut self.0[index].score;
                *score = (*score + if turns { 1 } else { -1 }).clamp(-SCORE_MAX, SCORE_MAX);
            }
            self.0[index].has_just_risen = false;
        }
    }

    /// The input that serves for a signal of the machine, or of that spindle.
    pub(super) fn chosen(&self, signal: Signal, spindle: Option<u8>) -> Option<&Channel> {
        let serves = |channel: &&Channel| {
            channel.has_reported && channel.slot.spindle.is_none_or(|own| Some(own) == spindle)
        };
        let candidates = self.of(signal).iter().filter(serves);
        candidates.min_by_key(|one| {
            (one.reading.is_none(), -one.score, !one.has_shown_life, one.slot.rank)
        })
    }

    pub(super) fn reading(&self, signal: Signal) -> Option<&Reading> {
        self.chosen(signal, None)?.reading.as_ref()
    }

    pub(super) fn number(&self, signal: Signal, spindle: Option<u8>) -> Option<f64> {
        self.chosen(signal, spindle)?.number()
    }

    /// The fastest spindle, which is taken to be the one that cuts, and its speed.
    pub(super) fn fastest_spindle(&self) -> Option<(Option<u8>, f64)> {
        let speed = |channel: &Channel| Some((channel.slot.spindle, channel.number()?.abs()));
        let speeds = self.of(Signal::SpindleRpm).iter().filter_map(speed);
        speeds.max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The load of the spindles that stand while `cutting` turns. `None` if they bear none.
    pub(super) fn holding_load_pct(&self, cutting: Option<u8>) -> Option<f64> {
        let mut sum = 0.0;
        for speed in self.of(Signal::SpindleRpm) {
            let spindle = speed.slot.spindle;
            let stands = speed.number().is_some_and(|rpm| rpm.abs() <= Sample::STOPPED_RPM);
            let load =
                self.chosen(Signal::LoadPct, spindle).filter(|load| load.slot.spindle == spindle);
            if stands && spindle != cutting && speed.slot.rank == 0 {
                sum += load.and_then(Channel::number).unwrap_or(0.0).abs();
            }
        }
        Some(sum).filter(|sum| *sum > 0.0)
    }

    /// Whether a signal has no value, and one may be about to come.
    pub(super) fn is_awaited(&self, signal: Signal, time_us: i64) -> bool {
        let channels = self.of(signal);
        channels.iter().any(|channel| channel.is_awaited(time_us))
            && channels.iter().all(|channel| channel.reading.is_none())
    }
}
