//! Runs logs through the twin, for `replay` and `report`.

mod files;
mod lines;
mod unpack;

use std::{cell::Cell, fmt::Display, path::PathBuf, sync::Arc};

use cutwin_api::v1::MachineEvent;
use cutwin_gateway::{Events, Outcome, json};
use cutwin_plant::Plant;
use cutwin_sources::{
    Wiring, load_plant,
    mtconnect::{Device, DeviceChoice, Log, choice_of},
};
use cutwin_step::Outputs;

use self::{files::LogFile, lines::Lines};
use crate::{
    args::LogOptions, aside::aside, failure::refused, output::counted, pipeline::Pipeline,
    progress::ByteProgress,
};

const REFUSALS_SHOWN: u64 = 20;
/// A log begins with each item's last change, however old, so its start is looked for this far in.
const LINES_TO_DATE: usize = 1000;

/// Takes what the twin made of each line, and empties it.
type Sink<'a> = &'a mut dyn FnMut(&mut Outputs) -> anyhow::Result<()>;

pub(crate) struct Logs {
    pub(crate) pipeline: Pipeline,
    /// With the machine that it is of. Without one, each line is a JSON event.
    adapter: Option<(Log, String)>,
    out: Outputs,
    json_events: Events,
    adapter_events: Vec<MachineEvent>,
    /// The file and the line in hand.
    file_name: String,
    line: u64,
    pub(crate) counts: Counts,
    first_refusal: Option<String>,
    /// What was wrong with whole files.
    damage: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counts {
    accepted: u64,
    repeated: u64,
    refused: u64,
}

impl Display for Counts {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { accepted, repeated, refused } = self;
        write!(formatter, "{accepted} events used, {repeated} repeated, {refused} refused")
    }
}

impl Logs {
    pub(crate) fn new(options: &LogOptions) -> anyhow::Result<Self> {
        let choice = DeviceChoice {
            device: options.device.clone(),
            path: options.path.clone(),
            spindle: options.spindle.clone(),
        };
        let plant = options.plant.as_deref().map(load_plant).transpose()?;
        let mut adapter = None;
        if let Some(path) = &options.mtconnect {
            adapter = Some(open_adapter(path, choice, options, plant.as_ref()).map_err(refused)?);
        }
        Ok(Self {
            pipeline: plant.map(Arc::new).map_or_else(Pipeline::with_no_plant_file, Pipeline::new),
            adapter,
            out: Outputs::default(),
            json_events: Events::default(),
            adapter_events: Vec::new(),
            file_name: String::new(),
            line: 0,
            counts: Counts::default(),
            first_refusal: None,
            damage: Vec::new(),
        })
    }

    /// Reads the logs in the order of their times. A bad line or file is named and passed over.
    pub(crate) fn run(&mut self, paths: &[PathBuf], sink: Sink<'_>) -> anyhow::Result<()> {
        let mut files = files::find(paths).map_err(refused)?;
        if files.len() > 1 {
            files.sort_by_cached_key(|file| self.start_of(file));
        }
        let read_bytes = Cell::new(0);
        let mut progress = ByteProgress::new(files.iter().map(|file| file.bytes).sum());
        for file in &files {
            self.file_name = file.to_string();
            self.line = 0;
            let read = file.read(&read_bytes, |lines| {
                self.read_lines(lines, sink, || progress.reach(read_bytes.get()))
            });
            match read {
                Ok(done) => done?,
                Err(why) => self.note_damage(format!("{file} cannot be read: {why}")),
            }
        }
        progress.finish();
        let name =
            if files.len() == 1 { self.file_name.clone() } else { counted(files.len(), "log") };
        if let Some((log, _)) = &mut self.adapter {
            log.finish(&mut self.adapter_events)
                .map_err(|why| refused(format!("{name}: {why}")))?;
            self.step_adapter_events();
        }
        if self.counts.accepted == 0 {
            let first = self.first_refusal.as_ref().map(|first| format!("; {first}"));
            let first = first.unwrap_or_default();
            return Err(refused(format!("{name}: it holds no event that can be used{first}")));
        }
        self.pipeline.end_log(&mut self.out);
        sink(&mut self.out)
    }

    /// Ends the visit and the span that each machine is in, so that all of its time is told.
    pub(crate) fn close_work(&mut self, sink: Sink<'_>) -> anyhow::Result<()> {
        self.pipeline.close_work(&mut self.out);
        sink(&mut self.out)
    }

    /// How an adapter's log was read.
    pub(crate) fn notes(&self) -> Vec<String> {
        self.adapter.as_ref().map(|(log, _)| log.notes()).unwrap_or_default()
    }

    pub(crate) fn learnt_operations(&self) -> Vec<cutwin_api::v1::LearntOperation> {
        self.pipeline.learnt_operations()
    }

    pub(crate) fn is_of_adapter(&self) -> bool {
        self.adapter.is_some()
    }

    /// What was wrong with the logs, or with the machine's signals.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let mut warnings = self.damage.clone();
        if let Some(first) = &self.first_refusal {
            let count = self.counts.refused;
            warnings.push(format!(
                "lines or events that could not be used: {count}; the first is {first}"
            ));
        }
        warnings.extend(self.adapter.iter().flat_map(|(log, _)| log.warnings()));
        warnings
    }

    /// A pipe, and a file with no time in it, go last.
    fn start_of(&self, file: &LogFile) -> i64 {
        let mut events = Events::default();
        let mut time_of = |line: &[u8]| match self.adapter {
            Some(_) => Log::time_of(&String::from_utf8_lossy(line)),
            None => {
                json::read(line, &mut events).ok()?;
                Some(events.iter().next()?.ok()?.1.time_us)
            }
        };
        let median_time = |mut lines: Lines<'_>| {
            let mut times_us = Vec::new();
            for _ in 0..LINES_TO_DATE {
                let Ok(Some(line)) = lines.next() else { break };
                times_us.extend(line.ok().and_then(&mut time_of));
            }
            times_us.sort_unstable();
            times_us.get(times_us.len() / 2).copied()
        };
        let start_us =
            file.bytes.and_then(|_| file.read(&Cell::new(0), median_time).ok().flatten());
        start_us.unwrap_or(i64::MAX)
    }

    fn read_lines(
        &mut self,
        mut lines: Lines<'_>,
        sink: Sink<'_>,
        mut after_each: impl FnMut(),
    ) -> anyhow::Result<()> {
        loop {
            self.line += 1;
            match lines.next() {
                Ok(None) => return Ok(()),
                Ok(Some(Ok(line))) => self.take_line(line),
                Ok(Some(Err(why))) => self.refuse(why),
                Err(why) => {
                    let Self { file_name, line, .. } = self;
                    let damage =
                        format!("{file_name} is cut short or damaged at line {line}: {why}");
                    self.note_damage(damage);
                    return Ok(());
                }
            }
            if !self.out.events.is_empty() {
                sink(&mut self.out)?;
            }
            after_each();
        }
    }

    fn take_line(&mut self, line: &[u8]) {
        if let Some((log, _)) = &mut self.adapter {
            if let Err(why) = log.line(&String::from_utf8_lossy(line), &mut self.adapter_events) {
                self.refuse(why);
            }
            self.step_adapter_events();
        } else if !line.trim_ascii().is_empty() {
            let mut events = std::mem::take(&mut self.json_events);
            match json::read(line, &mut events) {
                Ok(()) => self.step_json_events(&events, line),
                Err(why) => self.refuse(why),
            }
            self.json_events = events;
        }
    }

    fn step_json_events(&mut self, events: &Events, line: &[u8]) {
        for event in events.iter() {
            match event {
                Ok(("", _)) => self.refuse("an event in a log needs machine"),
                Ok((machine, event)) => {
                    let outcome = self.pipeline.step(machine, event, &mut self.out);
                    self.count(outcome);
                }
                Err(_) if Log::time_of(&String::from_utf8_lossy(line)).is_some() => {
                    self.refuse(
                        "it looks like an adapter's line, which needs --mtconnect DEVICES.xml",
                    );
                }
                Err(why) => self.refuse(why),
            }
        }
    }

    fn step_adapter_events(&mut self) {
        let mut events = std::mem::take(&mut self.adapter_events);
        for event in events.drain(..) {
            let Some((_, machine)) = &self.adapter else { break };
            let outcome = self.pipeline.step(machine, &event, &mut self.out);
            self.count(outcome);
        }
        self.adapter_events = events;
    }

    fn count(&mut self, outcome: Result<Outcome, impl Display>) {
        match outcome {
            Ok(Outcome::Accepted) => self.counts.accepted += 1,
            Ok(Outcome::Repeated) => self.counts.repeated += 1,
            Err(why) => self.refuse(why),
        }
    }

    fn refuse(&mut self, why: impl Display) {
        self.counts.refused += 1;
        if self.counts.refused <= REFUSALS_SHOWN {
            let refusal = format!("{}:{}: {why}", self.file_name, self.line);
            aside!("{refusal}\n");
            self.first_refusal.get_or_insert(refusal);
        } else if self.counts.refused == REFUSALS_SHOWN + 1 {
            aside!("further refusals are only counted\n");
        }
    }

    fn note_damage(&mut self, damage: String) {
        aside!("{damage}\n");
        self.damage.push(damage);
    }
}

/// A plant file's own source for the machine says which data items to read, as it does live.
fn open_adapter(
    devices: &std::path::Path,
    choice: DeviceChoice,
    options: &LogOptions,
    plant: Option<&Plant>,
) -> anyhow::Result<(Log, String)> {
    let device = Device::load(devices, &choice, &Wiring::default())?;
    let id = options.machine.clone().unwrap_or(device.name.clone());
    let Some(plant) = plant else { return Ok((Log::new(device), id)) };
    let Some(machine) = plant.machines.get(&id) else {
        anyhow::bail!("the plant file has no machine {id:?}; say which one it is with --machine");
    };
    let Some((own, wiring)) = choice_of(machine) else {
        return Ok((Log::of_machine(device, machine.clone()), id));
    };
    let choice = DeviceChoice {
        device: choice.device,
        path: choice.path.or(own.path.clone()),
        spindle: choice.spindle.or(own.spindle.clone()),
    };
    Ok((Log::of_machine(Device::load(devices, &choice, wiring)?, machine.clone()), id))
}
