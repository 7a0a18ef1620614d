//! Reads an adapter's log as a machine's events.

use std::{collections::BTreeSet, sync::Arc};

use cutwin_api::{time, v1::MachineEvent};
use cutwin_plant::{Machine, program_name};

use super::{
    Device,
    shdr::{self, LineError, Lines},
};
use crate::{
    clock::STEP_US,
    sampler::Sampler,
    tool_table::ToolTable,
    watch::{PLAUSIBLE_US, Watch},
};

/// A clock that is set back goes by an hour or so. Further back lies another piece of the log.
const CLOCK_STEP_MAX_US: i64 = 2 * 3_600_000_000;
/// A log begins with each item's last change, however old. A step back must last to be told of.
const LASTING_LINES: u32 = 300;
const KEYS_NAMED: usize = 5;

/// Why a whole log is of no use.
#[derive(Debug, thiserror::Error)]
pub enum LogFault {
    #[error("no line holds a signal of the device {device}{hint}")]
    NoSignal { device: String, hint: String },
    #[error("the machine cannot be followed without {lacking}{silent}")]
    NoSample { lacking: &'static str, silent: String },
}

/// A place where the log's time goes back.
struct StepBack {
    from_us: i64,
    to_us: i64,
    lines_since: u32,
}

pub struct Log {
    device: Device,
    lines: Lines,
    watch: Watch,
    /// The stamp of the last line, and of the last that reported a value.
    line_us: Option<i64>,
    report_us: Option<i64>,
    step_back: Option<StepBack>,
    first_step_back: Option<StepBack>,
    steps_back: u64,
    has_values: bool,
    has_events: bool,
}

impl Log {
    pub fn new(device: Device) -> Self {
        let machine = Arc::new(Machine::new(&device.name));
        Self::of_machine(device, machine)
    }

    /// With its set-up, the offsets in its tool table can be told as changes in its sizes.
    pub fn of_machine(device: Device, machine: Arc<Machine>) -> Self {
        let mut watch = Watch::new(true);
        watch.tools = ToolTable::new(&device.tools, machine);
        watch.sampler = Sampler::of_log(&device.inputs);
        Self {
            device,
            lines: Lines::default(),
            watch,
            line_us: None,
            report_us: None,
            step_back: None,
            first_step_back: None,
            steps_back: 0,
            has_values: false,
            has_events: false,
        }
    }

    /// The time of a line, by which several logs can be put in order.
    pub fn time_of(line: &str) -> Option<i64> {
        shdr::time_of_report(line)
    }

    /// Takes one line, and adds to `out` the events that are complete before it.
    pub fn line(&mut self, line: &str, out: &mut Vec<MachineEvent>) -> Result<(), LineError> {
        let Some(observations) = self.lines.read(&self.device, line)? else { return Ok(()) };
        let stamp_us = observations.stamp_us.filter(|stamp_us| PLAUSIBLE_US.contains(stamp_us));
        if stamp_us.or(self.report_us).is_none() {
            return Err(LineError::NoFirstTime);
        }
        let events_before = out.len();
        let is_same_moment = stamp_us.is_some() && stamp_us == self.line_us;
        if !observations.is_loss {
            let step_back = date_report(&mut self.watch, self.report_us, stamp_us, out);
            self.step_back = self.step_back.take().or(step_back);
            self.report_us = stamp_us.or(self.report_us);
        } else if let Some(report_us) = self.report_us.filter(|_| !is_same_moment) {
            date_loss(&mut self.watch, report_us, stamp_us, out);
        }
        self.line_us = stamp_us;
        let mut result = Ok(());
        for (input, value) in &observations.values {
            self.has_values = true;
            result = result.and(self.watch.sampler.set(input, Some(value)));
        }
        let mut result = result.map_err(LineError::from);
        let time_us = self.watch.time_us();
        for (key, value) in &observations.cells {
            result =
                result.and(self.watch.tools.set("", key, value, time_us).map_err(LineError::from));
        }
        let has_table_news = !observations.cells.is_empty() || observations.asset.is_some();
        if let Some(news) = observations.asset {
            result = result.and(news.tell(&mut self.watch.tools, time_us).map_err(LineError::from));
        }
        self.has_events |= out.len() > events_before;
        if has_table_news || self.watch.tools.has_findings() {
            self.add_tool_events(out);
        }
        self.follow_step_back();
        result
    }

    fn add_tool_events(&mut self, out: &mut Vec<MachineEvent>) {
        let program = program_name(self.watch.sampler.program());
        let Some(machine) = self.watch.tools.machine.clone() else { return };
        self.watch.tools.add_events(machine.running(&program), out);
        self.watch.tools.add_lives(out);
    }

    /// Adds the events of the last moment read.
    pub fn finish(&mut self, out: &mut Vec<MachineEvent>) -> Result<(), LogFault> {
        let events_before = out.len();
        self.watch.finish(out);
        if self.step_back.is_some() {
            self.count_step_back();
        }
        if self.has_events || out.len() > events_before {
            return Ok(());
        }
        let silent = self.watch.sampler.silent_items();
        if !self.has_values {
            let hint = self.other_device().map(|hint| format!(": {hint}")).unwrap_or_default();
            return Err(LogFault::NoSignal { device: self.device.name.clone(), hint });
        }
        Err(LogFault::NoSample {
            lacking: self.watch.sampler.lacks().unwrap_or("a time"),
            silent: match silent.as_slice() {
                [] => String::new(),
                items => format!("; these never had a value: {}", items.join(", ")),
            },
        })
    }

    /// Which data items were used, and what was assumed.
    pub fn notes(&self) -> Vec<String> {
        [self.watch.sampler.notes(), self.watch.tools.notes(), self.device.assumptions()].concat()
    }

    /// What is wrong with the log, or with the machine's signals.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.other_device());
        if let Some(StepBack { from_us, to_us, .. }) = self.first_step_back {
            let times = if self.steps_back == 1 {
                "once".into()
            } else {
                format!("{} times, first", self.steps_back)
            };
            let outcome = if from_us - to_us > CLOCK_STEP_MAX_US {
                "each piece counts at its own time, and what was read twice counts once"
            } else {
                "its clock is taken to have been set back, and time goes on from where it was"
            };
            warnings.push(format!(
                "the log is out of order: its time goes back {times} from {} to {}; {outcome}",
                time::format(from_us),
                time::format(to_us)
            ));
        }
        warnings.extend(self.watch.sampler.warnings());
        warnings.extend(self.watch.tools.warnings());
        warnings
    }

    fn follow_step_back(&mut self) {
        let Some(step) = &mut self.step_back else { return };
        step.lines_since += 1;
        if self.report_us.is_some_and(|stamp_us| stamp_us >= step.from_us) {
            self.step_back = None;
        } else if step.lines_since >= LASTING_LINES {
            self.count_step_back();
        }
    }

    fn count_step_back(&mut self) {
        self.steps_back += 1;
        let step = self.step_back.take();
        self.first_step_back = self.first_step_back.take().or(step);
    }

    /// Machines of one make share most keys, so the wrong device's log may be read with no error.
    fn other_device(&self) -> Option<String> {
        let unknown = &self.lines.unknown_keys;
        let known_to = |keys: &BTreeSet<String>| unknown.intersection(keys).count();
        let (name, keys) = self.device.others.iter().max_by_key(|(_, keys)| known_to(keys))?;
        if 2 * known_to(keys) <= unknown.len() {
            return None;
        }
        let named: Vec<&str> =
            unknown.intersection(keys).take(KEYS_NAMED).map(String::as_str).collect();
        Some(format!(
            "the log has {}, which the device {} lacks and {name} has; if it is that one's, give --device {name}",
            named.join(", "),
            self.device.name
        ))
    }
}

/// A log has no present, so a line with no time is of the moment before.
fn date_report(
    watch: &mut Watch,
    last_us: Option<i64>,
    stamp_us: Option<i64>,
    out: &mut Vec<MachineEvent>,
) -> Option<StepBack> {
    let back_us = last_us.zip(stamp_us).map_or(0, |(last_us, stamp_us)| last_us - stamp_us);
    if back_us > CLOCK_STEP_MAX_US {
        watch.rewind(out);
    }
    watch.advance(stamp_us, 0, out);
    Some(StepBack { from_us: last_us?, to_us: stamp_us?, lines_since: 0 })
        .filter(|_| back_us > STEP_US)
}

/// An agent writes `UNAVAILABLE` when it notices a loss, which is late, and by its own clock. So
/// the loss is dated by the last sign of life, unless the machine is often so quiet.
fn date_loss(watch: &mut Watch, last_us: i64, stamp_us: Option<i64>, out: &mut Vec<MachineEvent>) {
    watch.sampler.finish(out);
    let is_believable =
        |stamp_us: &i64| *stamp_us > last_us && !watch.sampler.is_silence_unusual(*stamp_us);
    let believed_us = stamp_us.filter(is_believable);
    watch.advance(believed_us, 0, out);
}
