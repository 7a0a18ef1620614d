//! Refuses events that cannot be true of a machine.

use std::{borrow::Cow, ops::RangeInclusive};

use cutwin_api::{
    checked, time,
    v1::{Acknowledge, Sample, Vibration, machine_event::Kind},
};
use cutwin_cutting::{emf::READING_RANGE_MV, possible};
use cutwin_plant::{Feature, Machine, check_name, excerpt, nearest};

use crate::{execution::Execution, frames};

/// The year 2000. A control whose clock was never set reports 1970, or 1980.
const EARLIEST_US: i64 = 946_684_800_000_000;

pub(crate) fn time(machine: &Machine, time_us: i64, now_us: i64) -> Result<(), String> {
    if time_us < EARLIEST_US {
        Err(format!("time {} is before 2000; set the source's clock", time::format(time_us)))
    } else if time_us - now_us > time::micros(machine.clock_ahead_max_s) {
        let limit = time::spoken(machine.clock_ahead_max_s);
        Err(format!(
            "time {} is more than {limit} ahead of the gateway's clock",
            time::format(time_us)
        ))
    } else {
        Ok(())
    }
}

/// Checks the event, and returns the tool that it concerns under its name in the plant file.
pub(crate) fn event<'m>(machine: &'m Machine, kind: &Kind) -> Result<Option<Cow<'m, str>>, String> {
    let some_tool = |reported: &str| {
        tool(machine, reported)?.map(Some).ok_or_else(|| format!("tool {reported:?} means no tool"))
    };
    match kind {
        Kind::Sample(reported) => sample(reported).and_then(|()| tool(machine, &reported.tool)),
        Kind::Vibration(block) => vibration(block).map(|()| None),
        Kind::Part(part) => name("part", &part.part).map(|()| None),
        Kind::Gauge(gauge) => {
            name("part", &gauge.part)?;
            let (tool, feature) = feature(machine, &gauge.feature)?;
            feature
                .control
                .tolerance
                .check_reading(gauge.value_mm)
                .map_err(|why| format!("value_mm {why}"))?;
            Ok(Some(tool))
        }
        Kind::Roughness(reading) => {
            within("ra_um", reading.ra_um, 0.001..=200.0).and_then(|()| some_tool(&reading.tool))
        }
        Kind::TrialPass(pass) => {
            within("emf_mv", pass.emf_mv, READING_RANGE_MV).and_then(|()| some_tool(&pass.tool))
        }
        Kind::Wear(reading) => {
            within("vb_mm", reading.vb_mm, possible::VB_MM).and_then(|()| some_tool(&reading.tool))
        }
        Kind::Offset(offset) => {
            within("change_mm", offset.change_mm, -10.0..=10.0)?;
            Ok(Some(feature(machine, &offset.feature)?.0))
        }
        Kind::ToolChange(change) => some_tool(&change.tool),
        Kind::TeachIn(teach) => {
            let operation = machine.named_operation(&teach.tool)?;
            match operation.adaptive_feed {
                Some(adaptive) if adaptive.limit.is_none() => Ok(Some(Cow::from(&operation.tool))),
                _ => {
                    Err(format!("{} has no adaptive_feed with a limit to be taught", operation.id))
                }
            }
        }
        Kind::SourceLost(_) => Ok(None),
        Kind::Acknowledge(Acknowledge { alert_id, by }) => {
            let rest = alert_id.strip_prefix(&machine.id).and_then(|rest| rest.strip_prefix(':'));
            name(
                "alert_id",
                rest.ok_or_else(|| {
                    format!("alert_id {:?} is not one of {}", excerpt(alert_id), machine.id)
                })?,
            )?;
            name("by", by).map(|()| None)
        }
    }
}

/// Signs are allowed: a spindle may run in reverse, and a braking drive gives power back.
fn sample(sample: &Sample) -> Result<(), String> {
    let check = |field: &str, value: Option<f64>, most: f64| checked(field, value, -most..=most);
    check("spindle_rpm", sample.spindle_rpm, 1e6)?;
    check("feed_mm_rev", sample.feed_mm_rev, 1e6)?;
    check("override_pct", sample.override_pct, 1e3)?;
    check("power_kw", sample.power_kw, 1e4)?;
    check("load_pct", sample.load_pct, 1e4)?;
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
        let needed = "cutting, feed_mm_rev, a load, spindle_rpm or execution";
        return Err(format!("a sample needs {needed}, to tell whether the tool cuts"));
    }
    Ok(())
}

fn vibration(block: &Vibration) -> Result<(), String> {
    within("rate_hz", block.rate_hz, 500.0..=25_600.0)?;
    let axes = frames::axes(block);
    let mut lengths = axes.iter().map(|axis| axis.len()).filter(|length| *length > 0);
    let first = lengths
        .next()
        .ok_or("vibration needs samples in radial_m_s2, axial_m_s2 or tangential_m_s2")?;
    if let Some(other) = lengths.find(|length| *length != first) {
        return Err(format!(
            "the axes differ in length: one has {first} samples, and another {other}"
        ));
    }
    let wild = axes.into_iter().flatten().find(|value| !(-1e6..=1e6).contains(*value));
    wild.map_or(Ok(()), |value| Err(format!("the sample {value} is no acceleration in m/s²")))
}

fn tool<'m>(machine: &'m Machine, reported: &str) -> Result<Option<Cow<'m, str>>, String> {
    name("tool", reported).map(|()| machine.tool_name(reported))
}

fn feature<'m>(machine: &'m Machine, id: &str) -> Result<(Cow<'m, str>, &'m Feature), String> {
    name("feature", id)?;
    machine
        .feature(id)
        .map(|(operation, feature)| (Cow::from(&operation.tool), feature))
        .ok_or_else(|| {
            let hint = nearest(id, machine.features().map(|(_, feature)| feature.id.as_str()));
            format!("{} has no feature {id:?}{hint}", machine.id)
        })
}

fn name(field: &str, text: &str) -> Result<(), String> {
    check_name(text).map_err(|why| format!("{field} {why}"))
}

fn within(field: &str, value: f64, range: RangeInclusive<f64>) -> Result<(), String> {
    checked(field, Some(value), range).map(drop)
}
