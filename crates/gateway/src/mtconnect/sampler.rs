//! Rebuilds whole samples from a log that holds only changes.

use std::collections::HashMap;

use cutwin_api::v1::{MachineEvent, Part, Sample, SourceLost, machine_event::Kind};

use super::{
    Device,
    device::{Item, Role, UNNAMED_TOOL},
    shdr::Lines,
};

/// A steady cut is silent, so values are repeated this often between lines.
const REPEAT_US: i64 = 1_000_000;
/// A log keeps no heartbeats. After this long with no line, the adapter is taken to have been away.
const SILENCE_US: i64 = 60_000_000;
/// A part counter that jumps further than this was set, not counted.
const PARTS_AT_ONCE: f64 = 10.0;

pub struct Sampler {
    device: Device,
    lines: Lines,
    /// Of the observations that have not yet left as a sample.
    time_us: Option<i64>,
    numbers: HashMap<Role, f64>,
    /// `None` while unavailable.
    tool: Option<String>,
    running: Option<bool>,
    available: bool,
    in_sight: bool,
    finished_parts: u32,
    reports_tool: bool,
    reports_execution: bool,
    /// How many values were of data items that the twin uses.
    pub used_values: u64,
}

impl Sampler {
    pub fn new(device: Device) -> Self {
        Self {
            reports_tool: device.has(Role::Tool),
            reports_execution: device.has(Role::Execution),
            device,
            lines: Lines::default(),
            time_us: None,
            numbers: HashMap::new(),
            tool: None,
            running: None,
            available: true,
            in_sight: false,
            finished_parts: 0,
            used_values: 0,
        }
    }

    /// Takes one line, and adds to `out` the events that are complete before it.
    pub fn line(&mut self, line: &str, out: &mut Vec<MachineEvent>) -> Result<(), String> {
        let Some(observations) = self.lines.read(&self.device, line)? else { return Ok(()) };
        // Adapters stamp from several threads, so a line may be a little older than the last.
        let now_us = match self.time_us {
            Some(then_us) if (0..SILENCE_US).contains(&(then_us - observations.time_us)) => then_us,
            _ => observations.time_us,
        };
        if let Some(then_us) = self.time_us.filter(|then_us| *then_us != now_us) {
            self.finish(out);
            if (0..=SILENCE_US).contains(&(now_us - then_us)) {
                let repeats = (1..)
                    .map(|count| then_us + count * REPEAT_US)
                    .take_while(|at_us| at_us + REPEAT_US / 2 < now_us);
                repeats.for_each(|at_us| self.emit(at_us, out));
            }
        }
        self.time_us = Some(now_us);
        let mut result = Ok(());
        for (item, value) in observations.values {
            result = result.and(self.observe(item, value));
        }
        result
    }

    /// Adds the events of the last moment read.
    pub fn finish(&mut self, out: &mut Vec<MachineEvent>) {
        let Some(time_us) = self.time_us else { return };
        self.emit(time_us, out);
        for nth in 0..std::mem::take(&mut self.finished_parts) {
            out.push(MachineEvent {
                time_us: time_us + i64::from(nth),
                kind: Some(Kind::Part(Part::default())),
            });
        }
    }

    fn observe(&mut self, item: Item, value: &str) -> Result<(), String> {
        let Some(role) = item.role else { return Ok(()) };
        self.used_values += 1;
        let known = Some(value).filter(|value| !value.eq_ignore_ascii_case("UNAVAILABLE"));
        match role {
            Role::Availability => self.available = known.is_some(),
            Role::Execution => {
                self.running = known.map(|state| state.eq_ignore_ascii_case("ACTIVE"))
            }
            Role::Tool => self.tool = known.map(str::to_owned),
            _ => {
                let before = self.numbers.remove(&role);
                let Some(text) = known.filter(|text| !text.is_empty()) else { return Ok(()) };
                let number = text.parse::<f64>().ok().filter(|number| number.is_finite());
                let number = number
                    .ok_or_else(|| format!("{:?} is not a number", cutwin_plant::excerpt(text)))?
                    * item.scale;
                self.numbers.insert(role, number);
                if let Some(rise) = before
                    .map(|before| number - before)
                    .filter(|rise| role == Role::PartCount && *rise <= PARTS_AT_ONCE)
                {
                    self.finished_parts =
                        self.finished_parts.saturating_add(rise as u32).min(PARTS_AT_ONCE as u32);
                }
            }
        }
        Ok(())
    }

    fn emit(&mut self, time_us: i64, out: &mut Vec<MachineEvent>) {
        let sample = self.sample();
        let lost = std::mem::replace(&mut self.in_sight, sample.is_some())
            .then_some(Kind::SourceLost(SourceLost {}));
        out.extend(
            sample
                .map(Kind::Sample)
                .or(lost)
                .map(|kind| MachineEvent { time_us, kind: Some(kind) }),
        );
    }

    /// `None` while something that a sample needs is unavailable.
    fn sample(&self) -> Option<Sample> {
        let number = |role: Role| self.numbers.get(&role).copied();
        let tool = if self.reports_tool { self.tool.clone()? } else { UNNAMED_TOOL.into() };
        let running = !self.reports_execution || self.running?;
        let speeds = (0..self.device.spindles)
            .filter_map(|spindle| Some((spindle, number(Role::Rpm(spindle))?.abs())));
        let (spindle, rpm) =
            speeds.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|_| self.available)?;
        let from_rate =
            number(Role::FeedMmS).map(|mm_s| if rpm >= 1.0 { mm_s * 60.0 / rpm } else { 0.0 });
        let (feed_mm_rev, load_pct) =
            (from_rate.or(number(Role::FeedMmRev)), number(Role::Load(spindle)));
        feed_mm_rev.or(load_pct)?;
        Some(Sample {
            tool,
            spindle_rpm: Some(rpm),
            feed_mm_rev,
            override_pct: number(Role::Override),
            load_pct,
            // Outside a running program nothing is cut, whatever the last feed was.
            cutting: (!running).then_some(false),
            ..Sample::default()
        })
    }
}
