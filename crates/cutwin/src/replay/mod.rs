//! `cutwin replay`.

mod lines;
mod report;

use std::{io::Read, path::Path, sync::Arc};

use cutwin_api::v1::MachineEvent;
use cutwin_bus::Outputs;
use cutwin_gateway::{
    Outcome, json,
    mtconnect::{Device, Sampler},
};
use cutwin_plant::Plant;

use self::report::Report;
use crate::{args::Replay, failure::refused, output::Output, pipeline::Pipeline};

const DEVICES_FILE_BYTES: u64 = 16 << 20;

pub(crate) fn replay(args: &Replay, output: &mut Output) -> anyhow::Result<()> {
    let device = args
        .mtconnect
        .as_deref()
        .map(|path| read_device(path, args.device.as_deref()))
        .transpose()?;
    let machine = args
        .machine
        .clone()
        .or(device.as_ref().map(|device| device.name.clone()))
        .unwrap_or_default();
    let plant = Arc::new(
        args.plant.as_deref().map_or_else(|| Ok(Plant::of_one_machine(&machine)), Plant::load)?,
    );
    if device.is_some() && !plant.machines.contains_key(&machine) {
        return Err(refused(format!(
            "the plant file has no machine {machine:?}; say which one it is with --machine"
        )));
    }
    let notes = device.iter().flat_map(|device| device.notes.clone()).collect();
    let mut run = Run {
        report: Report::new(plant.clone(), &args.log, notes),
        pipeline: Pipeline::new(plant),
        out: Outputs::default(),
        line: 0,
    };
    let mut sampler = device.map(Sampler::new);

    let unreadable = |why: std::io::Error| refused(format!("{}: {why}", args.log.display()));
    let mut reader = lines::open(&args.log).map_err(unreadable)?;
    let (mut line, mut events) = (Vec::new(), Vec::new());
    while let Some(read) = lines::next(&mut reader, &mut line).map_err(unreadable)? {
        run.line += 1;
        let result = read.and_then(|()| match &mut sampler {
            Some(sampler) => sampler.line(&String::from_utf8_lossy(&line), &mut events),
            None => run.json_line(&line),
        });
        run.count(result.map(|()| None));
        events.drain(..).for_each(|event| run.event(&machine, event));
        run.report.take(&mut run.out, output)?;
    }
    if let Some(mut sampler) = sampler {
        sampler.finish(&mut events);
        events.drain(..).for_each(|event| run.event(&machine, event));
        run.report.take(&mut run.out, output)?;
        if sampler.used_values == 0 {
            return Err(refused(format!(
                "{}: no line holds a signal of the device {machine}",
                args.log.display()
            )));
        }
    }
    run.report.finish(output)
}

struct Run {
    pipeline: Pipeline,
    report: Report,
    out: Outputs,
    line: u64,
}

impl Run {
    fn json_line(&mut self, line: &[u8]) -> Result<(), String> {
        for text in json::split(line)?.into_iter().filter(|text| !text.is_empty()) {
            match json::parse(text) {
                Ok(json::Parsed { machine: Some(machine), event }) => self.event(&machine, event),
                Ok(_) => self.count(Err("an event in a log needs machine".into())),
                Err(reason) => self.count(Err(reason)),
            }
        }
        Ok(())
    }

    fn event(&mut self, machine: &str, event: MachineEvent) {
        let result = self.pipeline.step(machine, event, &mut self.out);
        self.count(result.map(Some));
    }

    fn count(&mut self, result: Result<Option<Outcome>, String>) {
        match result {
            Ok(Some(Outcome::Accepted)) => self.report.accepted += 1,
            Ok(Some(Outcome::Repeated)) => self.report.repeated += 1,
            Ok(None) => {}
            Err(reason) => self.report.refuse(self.line, &reason),
        }
    }
}

fn read_device(path: &Path, name: Option<&str>) -> anyhow::Result<Device> {
    let about_file = |why: String| refused(format!("{}: {why}", path.display()));
    let mut bytes = Vec::new();
    let read = lines::open(path)
        .and_then(|reader| reader.take(DEVICES_FILE_BYTES + 1).read_to_end(&mut bytes));
    if read.map_err(|why| about_file(why.to_string()))? as u64 > DEVICES_FILE_BYTES {
        return Err(about_file(format!("is over the limit of {} MiB", DEVICES_FILE_BYTES >> 20)));
    }
    // Only descriptions stray from ASCII, so a legacy code page harms nothing that is used.
    Device::find(&String::from_utf8_lossy(&bytes), name).map_err(|why| about_file(why.to_string()))
}
