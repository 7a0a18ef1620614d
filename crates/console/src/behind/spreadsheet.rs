//! A day as CSV, in which a name is never run as a formula or turned into a number.

use axum::{
    http::header::{CONTENT_DISPOSITION, CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use cutwin_cutting::significant;
use cutwin_logbook::Deed;
use cutwin_plant::Units;
use cutwin_report::Report;

use super::{Line, day::Day};
use crate::answer::Failure;

/// Without it, a spreadsheet reads other letters than ASCII in its own code page.
const BYTE_ORDER_MARK: &str = "\u{FEFF}";
/// A spreadsheet keeps no more of a number.
const DIGITS_KEPT: usize = 11;

/// A leading apostrophe is how a spreadsheet is told that a cell is text.
fn text(cell: &str) -> String {
    let start = cell.trim_start();
    let is_formula =
        start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) || start != cell;
    let is_whole_number = cell.len() <= DIGITS_KEPT
        && cell.parse::<u64>().is_ok_and(|number| number.to_string() == cell);
    let would_be_converted = cell.starts_with(|first: char| first.is_ascii_digit() || first == '.')
        && cell.chars().all(|letter| letter.is_ascii_digit() || "eE+-/.,:% ".contains(letter));
    if is_formula || (would_be_converted && !is_whole_number) {
        format!("'{cell}")
    } else {
        cell.into()
    }
}

fn figure(value: impl Into<Option<f64>>, digits: usize) -> String {
    value.into().map(|value| significant(value, digits).to_string()).unwrap_or_default()
}

fn file(
    name: &str,
    day: &Day,
    heading: &[&str],
    rows: Vec<Vec<String>>,
) -> Result<Response, Failure> {
    let write = || -> Result<Vec<u8>, csv::Error> {
        // All is quoted, so that a reader who splits at semicolons or tabs finds no cell inside a name.
        let mut builder = csv::WriterBuilder::new();
        builder.quote_style(csv::QuoteStyle::Always).terminator(csv::Terminator::CRLF);
        let mut writer = builder.from_writer(Vec::from(BYTE_ORDER_MARK));
        writer.write_record(heading)?;
        rows.iter().try_for_each(|row| writer.write_record(row))?;
        writer.into_inner().map_err(|error| error.into_error().into())
    };
    let headers = [
        (CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (CONTENT_DISPOSITION, format!("attachment; filename=\"cutwin-{name}-{}.csv\"", day.date)),
    ];
    Ok((headers, write().map_err(|why| Failure::Refused(why.to_string()))?).into_response())
}

/// `lines` have the newest first, and the file the oldest.
pub(super) fn log(
    machine: &str,
    lines: &[Line],
    day: &Day,
    units: Units,
) -> Result<Response, Failure> {
    let row = |Line { time_us, report, stands }: &Line| {
        let (value, unit, part, note) = match &report.deed {
            Deed::Gauge { value_mm, part, is_out } => (
                Some(*value_mm),
                "mm",
                part.as_str(),
                if *is_out { "out of tolerance" } else { "" },
            ),
            Deed::Offset { change_mm } => (Some(*change_mm), "mm", "", ""),
            Deed::Wear { vb_mm } => (Some(*vb_mm), "mm", "", ""),
            Deed::Roughness { ra_um } => (Some(*ra_um), "µm", "", ""),
            Deed::ToolChange { reason, ended } => (
                ended.as_ref().map(|edge| (edge.cutting_s / 6.0).round() / 10.0),
                "min",
                "",
                reason.as_str(),
            ),
        };
        let flag = |is_set: bool| if is_set { "yes" } else { "no" }.to_owned();
        vec![
            day.local(*time_us),
            text(machine),
            report.deed.kind().into(),
            text(&report.tool),
            text(&report.feature),
            figure(value.map(|value| units.value(value, unit)), 8),
            units.unit(unit).into(),
            text(part),
            text(note),
            flag(report.is_from_control),
            flag(!stands),
        ]
    };
    let heading = [
        "time",
        "machine",
        "report",
        "tool",
        "size",
        "value",
        "unit",
        "part",
        "note",
        "from_control",
        "undone",
    ];
    file("log", day, &heading, lines.iter().rev().map(row).collect())
}

/// A row for each machine, then for each of its programs, then for each tool in that.
pub(super) fn report(report: &Report, day: &Day) -> Result<Response, Failure> {
    let mut rows = Vec::new();
    for machine in &report.machines {
        let mut add = |kind: &str, program: &str, tool: &str, figures: [Option<f64>; 6]| {
            let names = [
                day.date.to_string(),
                text(&machine.machine),
                kind.into(),
                text(program),
                text(tool),
            ];
            let figures = figures.map(|one| figure(one.map(|one| (10.0 * one).round() / 10.0), 8));
            rows.push(names.into_iter().chain(figures).collect());
        };
        let [cutting, running, stopped, off] = machine.times.all().map(Some);
        add("machine", "", "", [Some(machine.parts as f64), None, cutting, running, stopped, off]);
        for program in &machine.programs {
            let cycles = Some(program.cycles as f64);
            let figures = [cycles, program.cycle_s, Some(program.cutting_s), None, None, None];
            add("program", &program.program, "", figures);
            for tool in program.tools.iter().map(|tool| &tool.totals) {
                let figures =
                    [Some(tool.visits as f64), None, Some(tool.cutting_s), None, None, None];
                add("tool", &program.program, &tool.tool, figures);
            }
        }
    }
    let heading = [
        "day",
        "machine",
        "row",
        "program",
        "tool",
        "parts_or_visits",
        "cycle_s",
        "cutting_s",
        "running_s",
        "stopped_s",
        "off_s",
    ];
    file("report", day, &heading, rows)
}
