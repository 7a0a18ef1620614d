//! Makes one sample of the values in hand.

use cutwin_api::v1::Sample;
use cutwin_gateway::{Execution, may_be_cutting};

use super::{
    Sampler, UNNAMED_TOOL,
    channels::Channel,
    feed_check::{Motion, Verdict},
    input::Reading,
};
use crate::Signal;

/// Without one of these a sample would mislead, so one that has just dropped out is waited for.
const AWAITED: [Signal; 5] =
    [Signal::Available, Signal::Tool, Signal::Running, Signal::Cutting, Signal::SpindleRpm];
/// With no spindle speed to divide it by, a faster feed is taken for a rapid.
const RAPID_MM_MIN: f64 = 4000.0;
const TOOL_DEAD_AFTER_S: f64 = 30.0;
/// A position beyond this is a register's way of saying that it has no value.
const FURTHEST_MM: f64 = 1e6;

impl Sampler {
    /// The error is the key of a signal without which there is no sample.
    pub(super) fn compose(&self, time_us: i64) -> Result<Sample, &'static str> {
        let channels = &self.channels;
        if channels.number(Signal::Available, None) == Some(0.0) {
            return Err(Signal::Available.key());
        }
        if let Some(signal) = AWAITED.iter().find(|one| channels.is_awaited(**one, time_us)) {
            return Err(signal.key());
        }
        let fastest = channels.fastest_spindle();
        let spindle = fastest.and_then(|(spindle, _)| spindle).or(Some(0));
        let spindle_rpm = fastest.map(|(_, rpm)| rpm);
        let [load_pct, power_kw, torque_nm, force_n] =
            Signal::LOADS.map(|signal| channels.number(signal, spindle));
        let feed_mm_min = self.checked_feed_mm_min();
        let feed_mm_rev = self.feed_mm_rev(feed_mm_min, spindle_rpm);
        let execution = self.execution();
        let is_running = execution.map(|execution| execution == Execution::Active);

        let mut cutting = channels.number(Signal::Cutting, None).map(|yes| yes == 1.0);
        if feed_mm_rev.is_none() {
            cutting = cutting.or(feed_mm_min.map(|feed| feed > 0.0 && feed <= RAPID_MM_MIN));
        }
        let numbers = [feed_mm_rev, load_pct, power_kw, torque_nm, force_n];
        if cutting.is_none() && numbers.iter().all(Option::is_none) {
            self.check_coarse(time_us, spindle_rpm.is_some() || is_running.is_some())?;
        }
        // Outside a running program nothing is cut, whatever the last feed was.
        if is_running == Some(false) {
            cutting = Some(false);
        }
        let is_manual = channels.number(Signal::Automatic, None) == Some(0.0);
        let execution =
            execution.map(|execution| if is_manual { Execution::Manual } else { execution });
        let [x_mm, y_mm, z_mm] = self.position_mm();
        Ok(Sample {
            tool: self.tool(),
            program: self.program().to_owned(),
            execution: execution.map_or("", Execution::word).to_owned(),
            spindle_rpm,
            feed_mm_rev,
            override_pct: channels.number(Signal::OverridePct, None),
            power_kw,
            load_pct,
            holding_load_pct: channels.holding_load_pct(spindle),
            torque_nm,
            force_n,
            cutting,
            x_mm,
            y_mm,
            z_mm,
            block: channels.number(Signal::Block, None).map(|block| block as u32),
        })
    }

    /// The machine's motion as it is reported, while a program runs.
    pub(super) fn motion(&self, time_us: i64) -> Option<Motion> {
        if self.execution().is_some_and(|execution| execution != Execution::Active) {
            return None;
        }
        Some(Motion {
            time_us,
            feed_mm_min: self.channels.number(Signal::FeedMmMin, None)?.abs(),
            spindle_rpm: self.channels.fastest_spindle().map(|(_, rpm)| rpm),
            position_mm: self.position_mm().map(Option::unwrap_or_default),
        })
    }

    /// A load alone, with no program's state, may as well be that of an idle spindle.
    pub(super) fn looks_like_cut(&mut self, sample: &Sample) -> bool {
        let loads = [sample.load_pct, sample.power_kw, sample.torque_nm, sample.force_n];
        let has_motion = sample.cutting.is_some() || sample.feed_mm_rev.is_some();
        let load = loads.into_iter().flatten().next().map(f64::abs);
        match load.filter(|_| !has_motion && sample.execution.is_empty()) {
            Some(load) if load > 0.0 && may_be_cutting(sample) => {
                let lowest = self.lowest_load.map_or(load, |lowest| lowest.min(load));
                self.lowest_load = Some(lowest);
                load > 1.2 * lowest
            }
            Some(_) => false,
            None => may_be_cutting(sample),
        }
    }

    /// With nothing that shows a cut, a sample can still tell that the machine runs.
    fn check_coarse(&self, time_us: i64, shows_running: bool) -> Result<(), &'static str> {
        let signals = || self.channels.iter().map(|channel| channel.slot().signal);
        let is_awaited = |signal: &Signal| self.channels.is_awaited(*signal, time_us);
        if let Some(signal) = signals().filter(|signal| signal.shows_cutting()).find(is_awaited) {
            return Err(signal.key());
        }
        if shows_running {
            return Ok(());
        }
        Err(signals().find(|signal| signal.shows_work()).map_or("feed or load", Signal::key))
    }

    fn execution(&self) -> Option<Execution> {
        match self.channels.reading(Signal::Running)? {
            Reading::Execution(execution) => Some(*execution),
            _ => None,
        }
    }

    pub(crate) fn program(&self) -> &str {
        self.name(Signal::Program).unwrap_or_default()
    }

    /// A letter after the number makes it another tool.
    fn tool(&self) -> String {
        let name = self.name(Signal::Tool).unwrap_or(UNNAMED_TOOL);
        let is_letter =
            |suffix: &&str| matches!(suffix.as_bytes(), [letter] if letter.is_ascii_alphabetic());
        let suffix = self.name(Signal::ToolSuffix).filter(is_letter);
        let lettered = suffix.and_then(|suffix| {
            let number = name.parse::<u32>().ok().filter(|number| *number > 0)?;
            Some(format!("T{number}{}", suffix.to_uppercase()))
        });
        lettered.unwrap_or_else(|| name.to_owned())
    }

    fn name(&self, signal: Signal) -> Option<&str> {
        let channel = self.channels.chosen(signal, None)?;
        match channel.reading.as_ref()? {
            Reading::Name(_) if signal == Signal::Tool && self.is_tool_dead() => None,
            Reading::Name(name) => Some(name),
            _ => None,
        }
    }

    fn position_mm(&self) -> [Option<f64>; 3] {
        Signal::AXES
            .map(|axis| self.channels.number(axis, None).filter(|mm| mm.abs() < FURTHEST_MM))
    }

    fn checked_feed_mm_min(&self) -> Option<f64> {
        let channel = self.channels.chosen(Signal::FeedMmMin, None)?;
        let feed_mm_min = channel.number()?.abs();
        match self.feed_check.verdict {
            Verdict::Scaled(ratio) => Some(feed_mm_min / ratio),
            _ if self.is_feed_set_aside() => None,
            _ => Some(feed_mm_min),
        }
    }

    /// A unit that somebody has stated is only doubted, since a large cutter does feed that fast.
    pub(super) fn is_feed_set_aside(&self) -> bool {
        let is_stated =
            |channel: &Channel| channel.input.as_ref().is_some_and(|one| one.is_unit_stated);
        match self.feed_check.verdict {
            Verdict::Dead => true,
            Verdict::TooFast => !self.channels.of(Signal::FeedMmMin).iter().any(is_stated),
            _ => false,
        }
    }

    /// A feed by time is zero whenever the axes stand, so it is the better of the two.
    fn feed_mm_rev(&self, feed_mm_min: Option<f64>, spindle_rpm: Option<f64>) -> Option<f64> {
        let is_alive =
            |signal| self.channels.chosen(signal, None).is_some_and(|one| one.has_shown_life);
        let by_revolution = self.channels.number(Signal::FeedMmRev, None);
        let prefers_revolution = is_alive(Signal::FeedMmRev) && !is_alive(Signal::FeedMmMin);
        match (feed_mm_min, spindle_rpm) {
            _ if prefers_revolution && by_revolution.is_some() => by_revolution,
            (Some(feed), Some(rpm)) if rpm >= 1.0 => Some(feed / rpm),
            (Some(_), Some(_)) => Some(0.0),
            _ => by_revolution,
        }
    }

    /// A machine cannot cut for long with no tool, so a tool that stays at 0 is not wired up.
    pub(super) fn is_tool_dead(&self) -> bool {
        let is_alive = self.channels.of(Signal::Tool).iter().any(|one| one.has_shown_life);
        !is_alive && self.cut_s >= TOOL_DEAD_AFTER_S
    }
}
