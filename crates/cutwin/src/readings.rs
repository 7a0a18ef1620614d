//! `cutwin readings`.

use std::time::UNIX_EPOCH;

use cutwin_api::time;
use cutwin_sources::{
    gauge_file::{FileOptions, GaugeFile, Reading},
    one_line,
};
use cutwin_table::Unit;
use jiff::tz::TimeZone;
use serde::Serialize;

use crate::{
    args::Readings,
    aside::aside,
    output::{Output, counted},
};

const REFUSALS_SHOWN: usize = 20;

#[derive(Serialize)]
struct Line<'a> {
    name: &'a str,
    value_mm: f64,
    #[serde(skip_serializing_if = "str::is_empty")]
    part: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    nominal_mm: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    min_mm: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_mm: Option<f64>,
}

pub(crate) fn readings(args: &Readings, output: &mut Output) -> anyhow::Result<()> {
    let options = FileOptions {
        table: args.saving.options(),
        unit: args.unit.map_or(Unit::Unstated, Unit::Length),
        time_format: args.time_format.clone(),
        only: Vec::new(),
    };
    let file = GaugeFile::read(&args.file, &options)?;
    let zone = args.zone.clone().unwrap_or_else(TimeZone::system);
    let saved = args
        .file
        .metadata()
        .and_then(|found| found.modified())
        .ok()
        .and_then(|at| at.duration_since(UNIX_EPOCH).ok());
    let saved_us = saved.map_or_else(time::now_us, |since| since.as_micros() as i64);
    let time_of = |reading: &Reading| reading.time?.exact_us(&zone, saved_us);
    let lines = file.readings.iter().map(|reading| {
        let size = &file.characteristics[reading.characteristic];
        Line {
            name: &size.name,
            value_mm: reading.value_mm,
            part: &reading.part,
            time: time_of(reading).map(time::format),
            nominal_mm: size.nominal_mm,
            min_mm: size.min_mm,
            max_mm: size.max_mm,
        }
    });
    if output.is_json {
        lines.into_iter().try_for_each(|line| output.json(&line))?;
    } else {
        print_table(lines, output)?;
    }

    let mut notes = file.notes.clone();
    let is_local = |reading: &Reading| {
        time_of(reading).is_some() && reading.time.is_some_and(|time| time.lacks_zone())
    };
    if args.zone.is_none() && file.readings.iter().any(is_local) {
        let name = zone.iana_name().map(|name| format!(", {name}")).unwrap_or_default();
        notes.push(format!(
            "its times have no zone, and are taken in this computer's{name}; --zone names another"
        ));
    }
    output.each("note", &notes.iter().map(|note| one_line(note)).collect::<Vec<_>>())?;
    output.flush()?;
    for fault in file.refused.iter().take(REFUSALS_SHOWN) {
        aside!("{}:{}\n", args.file.display(), one_line(&fault.to_string()));
    }
    let readings = counted(file.readings.len(), "reading");
    let sizes = counted(file.characteristics.len(), "size");
    output.summary(format_args!(
        "read as {}: {readings} of {sizes}, and {} refused",
        file.format.name(),
        file.refused.len()
    ))
}

fn print_table<'a>(
    lines: impl Iterator<Item = Line<'a>>,
    output: &mut Output,
) -> anyhow::Result<()> {
    // With every figure to one number of decimals, their points stand in line.
    let figure = |mm: Option<f64>| mm.map(|mm| format!("{mm:.4}")).unwrap_or_default();
    let row = |line: Line<'_>| {
        let time = line.time.map(|time| time[..19].replace('T', " ")).unwrap_or_default();
        let [value, nominal, min, max] =
            [Some(line.value_mm), line.nominal_mm, line.min_mm, line.max_mm].map(figure);
        [one_line(line.name), value, nominal, min, max, one_line(line.part), time]
    };
    output.table(
        ["Name", ">Value, mm", ">Nominal", ">Min", ">Max", "Part", "Time (UTC)"],
        lines.map(row),
    )
}
