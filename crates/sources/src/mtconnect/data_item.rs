//! What one data item of a device's description could give, and in which unit.

use std::f64::consts::TAU;

use cutwin_table::MM_PER_INCH;
use roxmltree::Node;

use super::device::name;
use crate::{
    Counts, Mapping, Signal,
    sampler::{Input, Slot},
    xml::is,
};

/// An adapter sends native units, and an agent has converted them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Units {
    Native,
    Converted,
}

/// The id comes first.
pub(super) fn keys<'a>(item: &Node<'a, '_>) -> impl Iterator<Item = &'a str> + use<'a> {
    let source = item.children().find(|child| is(child, "Source")).and_then(|source| source.text());
    [item.attribute("id"), item.attribute("name"), source.map(str::trim)].into_iter().flatten()
}

pub(super) fn component<'a, 'input>(item: &Node<'a, 'input>) -> Option<Node<'a, 'input>> {
    item.parent()?.parent()
}

pub(super) fn is_rpm(item: &Node<'_, '_>) -> bool {
    matches!(item.attribute("type"), Some("ROTARY_VELOCITY" | "SPINDLE_SPEED"))
        && matches!(item.attribute("subType"), None | Some("ACTUAL"))
        && item.attribute("category") == Some("SAMPLE")
}

/// The signal that it could give. The lower its rank, the better it is described for that.
pub(super) fn slot_of(item: &Node<'_, '_>, spindles: &[Node<'_, '_>]) -> Option<Slot> {
    if item.attribute("category") == Some("CONDITION")
        || !matches!(item.attribute("representation"), None | Some("VALUE" | "DISCRETE"))
    {
        return None;
    }
    let of_spindle = |signal: Signal| {
        let index = spindles.iter().position(|spindle| Some(*spindle) == component(item))?;
        Some(Slot { signal, spindle: Some(u8::try_from(index).ok()?), rank: 0 })
    };
    let (signal, rank) = match (item.attribute("type")?, item.attribute("subType")) {
        _ if is_rpm(item) => return of_spindle(Signal::SpindleRpm),
        ("LOAD", _) => return of_spindle(Signal::LoadPct),
        ("WATTAGE", None | Some("ACTUAL")) => return of_spindle(Signal::PowerKw),
        ("TORQUE", _) => return of_spindle(Signal::TorqueNm),
        ("AVAILABILITY", _) => (Signal::Available, 0),
        ("EXECUTION", _) => (Signal::Running, 0),
        ("CONTROLLER_MODE", _) => (Signal::Automatic, 0),
        ("PROGRAM", None | Some("MAIN")) => (Signal::Program, 0),
        ("PROGRAM", Some("ACTIVE")) => (Signal::Program, 1),
        ("TOOL_NUMBER", Some("x:SUFFIX")) => return None,
        ("TOOL_NUMBER", _) => (Signal::Tool, 0),
        ("TOOL_ASSET_ID" | "TOOL_ID", _) => (Signal::Tool, 1),
        ("PART_COUNT", None | Some("ALL" | "COMPLETE")) => (Signal::PartCount, 0),
        ("PART_COUNT", Some("GOOD")) => (Signal::PartCount, 1),
        ("PART_COUNT", Some("REMAINING")) => (Signal::PartCount, 2),
        ("PATH_FEEDRATE", None) if item.attribute("units") == Some("PERCENT") => {
            (Signal::OverridePct, 0)
        }
        ("PATH_FEEDRATE", None | Some("ACTUAL")) => (Signal::FeedMmMin, 0),
        ("PATH_FEEDRATE_PER_REVOLUTION", None | Some("ACTUAL")) => (Signal::FeedMmRev, 0),
        ("PATH_FEEDRATE_OVERRIDE", None | Some("PROGRAMMED"))
        | ("PATH_FEEDRATE", Some("OVERRIDE")) => (Signal::OverridePct, 0),
        ("POSITION", None | Some("ACTUAL")) => (axis(item)?, 0),
        ("LINE" | "LINE_NUMBER", None | Some("ACTUAL" | "ABSOLUTE")) => (Signal::Block, 0),
        ("LINE_LABEL" | "x:SEQUENCE_NUMBER", _) => (Signal::Block, 1),
        ("BLOCK", _) => (Signal::Block, 2),
        _ => return None,
    };
    Some(Slot { signal, spindle: None, rank })
}

fn axis(item: &Node<'_, '_>) -> Option<Signal> {
    let linear = component(item).filter(|node| is(node, "Linear"))?;
    match name(&linear).chars().next()?.to_ascii_uppercase() {
        'X' => Some(Signal::XMm),
        'Y' => Some(Signal::YMm),
        'Z' => Some(Signal::ZMm),
        _ => None,
    }
}

/// As the description has it.
pub(super) fn described(item: &Node<'_, '_>, slot: Slot, units: Units) -> Input {
    let scale = factor(item, slot.signal, units) / native_scale(item, units);
    Input { counts: counts(item), ..Input::plain(slot, name(item), scale) }
}

/// As the plant file has it, with the description for what that leaves out.
pub(super) fn mapped(item: &Node<'_, '_>, mapping: &Mapping, units: Units) -> Input {
    let mut input = Input::from(mapping);
    input.counts = mapping.counts.unwrap_or(counts(item));
    // A control's name mends a description that leaves the unit out, and not one that gives its own.
    let has_own_unit =
        item.attribute("nativeUnits").is_some_and(|own| Some(own) != item.attribute("units"));
    if mapping.unit.is_none() || (mapping.is_optional && has_own_unit) {
        input.scale = mapping.scale;
        input.is_unit_stated = false;
        let is_by_revolution = unit(item, units).ends_with("/REVOLUTION")
            || item.attribute("type") == Some("PATH_FEEDRATE_PER_REVOLUTION");
        if input.slot.signal == Signal::FeedMmMin && is_by_revolution {
            input.slot.signal = Signal::FeedMmRev;
        }
        input.scale *= factor(item, input.slot.signal, units) / native_scale(item, units);
    }
    input
}

/// The same input, for values that come in the standard's units and not the native ones.
pub(super) fn converted(item: &Node<'_, '_>, native: &Input) -> Input {
    let scale_in =
        |units: Units| factor(item, native.slot.signal, units) / native_scale(item, units);
    let ratio = if native.is_unit_stated {
        1.0
    } else {
        scale_in(Units::Converted) / scale_in(Units::Native)
    };
    Input { scale: native.scale * ratio, ..native.clone() }
}

fn counts(item: &Node<'_, '_>) -> Counts {
    if item.attribute("representation") == Some("DISCRETE")
        || item.attribute("discrete") == Some("true")
    {
        Counts::Each
    } else if item.attribute("subType") == Some("REMAINING") {
        Counts::Down
    } else {
        Counts::Up
    }
}

fn unit<'a>(item: &Node<'a, '_>, units: Units) -> &'a str {
    item.attribute("nativeUnits")
        .filter(|_| units == Units::Native)
        .or(item.attribute("units"))
        .unwrap_or_default()
}

/// To the signal's unit. A data item with none has the standard's.
fn factor(item: &Node<'_, '_>, signal: Signal, units: Units) -> f64 {
    match (signal, unit(item, units)) {
        (Signal::FeedMmMin, "MILLIMETER/MINUTE") | (Signal::PowerKw, "KILOWATT") => 1.0,
        (Signal::FeedMmMin, "INCH/MINUTE") | (Signal::FeedMmRev, "INCH/REVOLUTION") => MM_PER_INCH,
        (Signal::XMm | Signal::YMm | Signal::ZMm, "INCH") => MM_PER_INCH,
        (Signal::FeedMmMin, "INCH/SECOND") => MM_PER_INCH * 60.0,
        (Signal::FeedMmMin, "FOOT/MINUTE") => 304.8,
        (Signal::FeedMmMin, "FOOT/SECOND") => 304.8 * 60.0,
        (Signal::FeedMmMin, _) | (Signal::SpindleRpm, "REVOLUTION/SECOND") => 60.0,
        (Signal::SpindleRpm, "RADIAN/SECOND") => 60.0 / TAU,
        (Signal::PowerKw, _) => 1e-3,
        (Signal::TorqueNm, "INCH_POUND") => 0.112_985,
        _ => 1.0,
    }
}

fn native_scale(item: &Node<'_, '_>, units: Units) -> f64 {
    let scale = item.attribute("nativeScale").and_then(|text| text.parse::<f64>().ok());
    scale.filter(|by| *by > 0.0 && units == Units::Native).unwrap_or(1.0)
}

pub(super) fn fields(item: &Node<'_, '_>) -> usize {
    match (item.attribute("category"), item.attribute("type"), item.attribute("representation")) {
        (Some("CONDITION"), ..) | (_, Some("ALARM"), _) => 5,
        (_, _, Some("TIME_SERIES")) => 3,
        (_, Some("MESSAGE"), _) => 2,
        _ => 1,
    }
}
