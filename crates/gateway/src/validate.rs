//! Refuses events that cannot be true of a machine.

use std::{borrow::Cow, ops::RangeInclusive};

use cutwin_api::{
    Undone, checked, time,
    v1::{Acknowledge, Gauge, Sample, ToolLife, Vibration, machine_event::Kind},
};
use cutwin_cutting::{emf::READING_RANGE_MV, possible, significant, size::Tolerance};
use cutwin_plant::{Machine, Operation, Units, check_name, excerpt, nearest};

use crate::{Refusal, execution::Execution, frames};

/// The year 2000. A control whose clock was never set reports 1970, or 1980.
const EARLIEST_US: i64 = 946_684_800_000_000;

/// What an event concerns, as the set-up names it.
#[derive(Default)]
pub(crate) struct Subject<'m> {
    pub(crate) tool: Option<Cow<'m, str>>,
    /// For an event about a feature: the operation that makes it.
    pub(crate) operation: &'m str,
}

pub(crate) fn time(machine: &Machine, time_us: i64, now_us: i64) -> Result<(), Refusal> {
    let limit_s = machine.timing.clock_ahead_max_s;
    if time_us < EARLIEST_US {
        Err(Refusal::ClockNeverSet { time_us })
    } else if time_us - now_us > time::micros(limit_s) {
        Err(Refusal::FarAhead { time_us, limit_s })
    } else {
        Ok(())
    }
}

/// `last_cut_us` says when a tool last cut.
pub(crate) fn event<'m>(
    machine: &'m Machine,
    kind: &Kind,
    last_cut_us: impl Fn(&str) -> i64,
) -> Result<Subject<'m>, Refusal> {
    let of_tool = |reported: &str| match tool(machine, reported)? {
        None => Err(Refusal::NoTool(reported.to_owned())),
        tool => Ok(Subject { tool, operation: "" }),
    };
    let of_operation = |operation: &'m Operation| Subject {
        tool: Some(Cow::from(&operation.tool)),
        operation: &operation.id,
    };
    match kind {
        Kind::Sample(reported) => {
            sample(reported)?;
            Ok(Subject { tool: tool(machine, &reported.tool)?, operation: "" })
        }
        Kind::Vibration(block) => vibration(block).map(|()| Subject::default()),
        Kind::Part(part) => name("part", &part.part).map(|()| Subject::default()),
        Kind::Gauge(gauge) => {
            name("part", &gauge.part)?;
            maker(machine, &gauge.feature, Some(gauge), "", last_cut_us).map(of_operation)
        }
        Kind::Roughness(reading) => {
            within("ra_um", reading.ra_um, 0.001..=200.0)?;
            of_tool(&reading.tool)
        }
        Kind::TrialPass(pass) => {
            within("emf_mv", pass.emf_mv, READING_RANGE_MV)?;
            of_tool(&pass.tool)
        }
        Kind::Wear(reading) => {
            within("vb_mm", reading.vb_mm, possible::VB_MM)?;
            of_tool(&reading.tool)
        }
        Kind::Offset(offset) => {
            within("change_mm", offset.change_mm, -10.0..=10.0)?;
            let own = machine.tool_name(excerpt(&offset.tool)).unwrap_or_default();
            maker(machine, &offset.feature, None, &own, last_cut_us).map(of_operation)
        }
        Kind::ToolChange(change) => of_tool(&change.tool),
        Kind::ToolLife(life) => {
            within("limit", life.limit, 0.0..=1e9)?;
            within("used", life.used, 0.0..=1e9)?;
            if ![ToolLife::SECONDS, ToolLife::PARTS].contains(&life.unit.as_str()) {
                return Err(Refusal::UnknownLifeUnit(excerpt(&life.unit).to_owned()));
            }
            of_tool(&life.tool)
        }
        Kind::TeachIn(teach) => of_tool(&teach.tool),
        Kind::Lessons(lessons) => {
            name("from", &lessons.from)?;
            name("tool", &lessons.tool).map(|()| Subject::default())
        }
        Kind::Undo(undo) => match undo.undone() {
            Some(Undone::Gauge | Undone::Offset) => {
                maker(machine, &undo.feature, None, "", last_cut_us).map(of_operation)
            }
            Some(Undone::ToolChange | Undone::Wear | Undone::Roughness | Undone::TrialPass) => {
                of_tool(&undo.tool)
            }
            None => Err(Refusal::NotUndoable(excerpt(&undo.report).to_owned())),
        },
        Kind::SourceLost(_) => Ok(Subject::default()),
        Kind::Acknowledge(Acknowledge { alert_id, by }) => {
            let rest = alert_id.strip_prefix(&machine.id).and_then(|rest| rest.strip_prefix(':'));
            let Some(rest) = rest else {
                let alert_id = excerpt(alert_id).to_owned();
                return Err(Refusal::OtherMachinesAlert { alert_id, machine: machine.id.clone() });
            };
            name("alert_id", rest)?;
            name("by", by).map(|()| Subject::default())
        }
    }
}

/// Signs are allowed: a spindle may run in reverse, and a braking drive gives power back.
fn sample(sample: &Sample) -> Result<(), Refusal> {
    let check = |field: &str, value: Option<f64>, most: f64| checked(field, value, -most..=most);
    check("spindle_rpm", sample.spindle_rpm, 1e6)?;
    check("feed_mm_rev", sample.feed_mm_rev, 1e6)?;
    check("override_pct", sample.override_pct, 1e3)?;
    check("power_kw", sample.power_kw, 1e4)?;
    check("load_pct", sample.load_pct, 1e4)?;
    check("holding_load_pct", sample.holding_load_pct, 1e4)?;
    check("torque_nm", sample.torque_nm, 1e6)?;
    check("force_n", sample.force_n, 1e7)?;
    check("x_mm", sample.x_mm, 1e9)?;
    check("y_mm", sample.y_mm, 1e9)?;
    check("z_mm", sample.z_mm, 1e9)?;
    let loads = [sample.power_kw, sample.load_pct, sample.torque_nm, sample.force_n];
    let shows_work = sample.cutting.is_some()
        || sample.feed_mm_rev.is_some()
        || sample.spindle_rpm.is_some()
        || loads.iter().any(Option::is_some)
        || Execution::parse(&sample.execution).is_some();
    if !shows_work {
        return Err(Refusal::EmptySample);
    }
    Ok(())
}

fn vibration(block: &Vibration) -> Result<(), Refusal> {
    within("rate_hz", block.rate_hz, 500.0..=25_600.0)?;
    let axes = frames::axes(block);
    let mut lengths = axes.iter().map(|axis| axis.len()).filter(|length| *length > 0);
    let first = lengths.next().ok_or(Refusal::EmptyVibration)?;
    if let Some(other) = lengths.find(|length| *length != first) {
        return Err(Refusal::UnequalAxes(first, other));
    }
    match axes.into_iter().flatten().find(|value| !(-1e6..=1e6).contains(*value)) {
        Some(value) => Err(Refusal::WildAcceleration(*value)),
        None => Ok(()),
    }
}

fn tool<'m>(machine: &'m Machine, reported: &str) -> Result<Option<Cow<'m, str>>, Refusal> {
    name("tool", reported).map(|()| machine.tool_name(reported))
}

/// Several operations may make a feature of one name. It is meant of one that could have made
/// the reading: of those the named tool's, the running program's, and the one that cut last.
fn maker<'m>(
    machine: &'m Machine,
    id: &str,
    reading: Option<&Gauge>,
    tool: &str,
    last_cut_us: impl Fn(&str) -> i64,
) -> Result<&'m Operation, Refusal> {
    name("feature", id)?;
    let mut absurd = None;
    let mut best: Option<((bool, bool, i64), &Operation)> = None;
    for (operation, feature) in machine.makers_of(id) {
        if let Some(Err(why)) =
            reading.map(|reading| is_of(reading, &feature.control.tolerance, machine.units))
        {
            absurd.get_or_insert(why);
            continue;
        }
        let rank = (operation.tool == tool, machine.runs(operation), last_cut_us(&operation.tool));
        if best.is_none_or(|(best_rank, _)| rank > best_rank) {
            best = Some((rank, operation));
        }
    }
    match (best, absurd) {
        (Some((_, operation)), _) => Ok(operation),
        (None, Some(why)) => Err(why),
        (None, None) => Err(Refusal::NoFeature {
            machine: machine.id.clone(),
            id: id.to_owned(),
            hint: nearest(id, machine.features().map(|(_, feature)| feature.id.as_str())),
        }),
    }
}

fn is_of(reading: &Gauge, tolerance: &Tolerance, units: Units) -> Result<(), Refusal> {
    let limits_mm = [reading.drawing_min_mm, reading.drawing_max_mm];
    if !tolerance.could_be(reading.drawing_nominal_mm, limits_mm) {
        let spoken = |limits_mm: [Option<f64>; 2]| {
            let figure = |limit_mm: &f64| significant(units.value(*limit_mm, "mm"), 9).to_string();
            let given: Vec<String> = limits_mm.iter().flatten().map(figure).collect();
            given.join(" to ")
        };
        let has_both = limits_mm.iter().all(Option::is_some);
        return Err(Refusal::OtherSize {
            feature: reading.feature.clone(),
            drawing: spoken(if has_both { limits_mm } else { [reading.drawing_nominal_mm, None] }),
            own: spoken([tolerance.min_mm(), tolerance.max_mm()]),
        });
    }
    tolerance.check_reading(reading.value_mm).map_err(|why| Refusal::absurd(why, units))
}

fn name(field: &'static str, text: &str) -> Result<(), Refusal> {
    check_name(text).map_err(|cause| Refusal::BadName { field, cause })
}

fn within(field: &str, value: f64, range: RangeInclusive<f64>) -> Result<(), Refusal> {
    checked(field, Some(value), range)?;
    Ok(())
}
