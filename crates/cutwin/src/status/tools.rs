//! Tables of tools: what the machine reported of each, and what the twin works out where it
//! knows enough.

use std::collections::HashMap;

use cutwin_api::{
    Condition, time,
    v1::{LearntOperation, ToolWear},
};
use cutwin_plant::Units;
use cutwin_report::words::{self, UNKNOWN};

use super::Snapshot;
use crate::output::Output;

pub(crate) const NOT_DESCRIBED: &str = "force, temperature and Ra are shown only where an operation gives the material and depth, and wear only where a life is typed or measured; JSON has the rest, marked as assumed";

pub(crate) fn observed_tools_table<'a>(
    tools: impl IntoIterator<Item = &'a ToolWear>,
    output: &mut Output,
) -> anyhow::Result<()> {
    let units = output.units;
    let row = |wear: &ToolWear| {
        let coarse = if wear.coarse { " (coarse)" } else { "" };
        let load = wear.loads.first().map(|load| words::load(&load.signal, load.life_mean));
        [
            wear.machine.clone(),
            wear.tool.clone(),
            format!("{:.0}{coarse}", wear.cutting_s),
            wear.parts.to_string(),
            words::speed(wear.mean_spindle_rpm),
            words::feed(wear.mean_feed_mm_rev, units),
            load.unwrap_or(UNKNOWN.into()),
            words::watch(&wear.watch).into(),
        ]
    };
    let headings = [
        "Machine",
        "Tool",
        ">Cut, s",
        ">Parts",
        ">Mean speed",
        ">Mean feed",
        ">Mean load",
        "Breakage",
    ];
    output.table(headings, tools.into_iter().map(row))
}

pub(crate) fn modelled_tools_table(snapshot: &Snapshot, output: &mut Output) -> anyhow::Result<()> {
    let units = output.units;
    let finishes = snapshot.finishes.iter();
    let ra_um: HashMap<_, _> = finishes.map(|one| ((&one.machine, &one.tool), one.ra_um)).collect();
    let row = |wear: &ToolWear| {
        let filled = (10.0 * wear.vb_mm / wear.vb_max_mm).round().clamp(0.0, 10.0) as usize;
        let bar = format!("{}{} ", "█".repeat(filled), "░".repeat(10 - filled));
        let modelled = |law: &str, figure: Option<f64>, decimals: usize| {
            figure
                .filter(|_| !wear.assumed && wear.has_law_for(law))
                .map_or(UNKNOWN.into(), |figure| format!("{figure:.decimals$}"))
        };
        [
            wear.machine.clone(),
            wear.tool.clone(),
            if wear.basis_of_life().gives_wear() {
                bar + &wear_text(wear, units)
            } else {
                UNKNOWN.into()
            },
            life_text(wear),
            wear.basis_of_life().name().into(),
            modelled("force_n", Some(wear.force_n), 0),
            modelled("temperature_c", Some(wear.temperature_c), 0),
            modelled(
                "ra_um",
                ra_um.get(&(&wear.machine, &wear.tool)).map(|ra_um| units.value(*ra_um, "µm")),
                if units == Units::Inch { 0 } else { 2 },
            ),
        ]
    };
    let headings = [
        "Machine",
        "Tool",
        "Wear, {mm} (90 %)",
        ">Life left",
        "Life is",
        ">Force, N",
        ">°C",
        ">Ra, {µm}",
    ];
    let is_known = |wear: &&ToolWear| !wear.assumed || wear.basis_of_life().gives_life();
    output.table(headings, snapshot.tools.iter().filter(is_known).map(row))
}

pub(crate) fn learnt_operations_table(
    operations: &[LearntOperation],
    output: &mut Output,
) -> anyhow::Result<()> {
    let units = output.units;
    let speed = |m_min: f64| format!("{:.0} {}", units.value(m_min, "m/min"), units.unit("m/min"));
    let row = |operation: &LearntOperation| {
        let varies = if operation.spindle_varies { "about " } else { "" };
        [
            operation.machine.clone(),
            words::program(&operation.program).into(),
            operation.tool.clone(),
            format!("{varies}{}", words::speed(operation.spindle_rpm)),
            words::feed(operation.feed_mm_rev, units),
            operation.diameter_mm.map_or(UNKNOWN.into(), |mm| words::diameter(mm, units)),
            operation.speed_m_min.map_or(UNKNOWN.into(), speed),
            words::duration(operation.feeding_s),
        ]
    };
    let headings = [
        "Machine",
        "Program",
        "Tool",
        ">Learnt spindle",
        ">Feed",
        ">Diameter",
        ">Speed",
        ">Time at feed",
    ];
    output.table(headings, operations.iter().map(row))
}

pub(crate) fn wear_text(wear: &ToolWear, units: Units) -> String {
    if !wear.basis_of_life().gives_wear() {
        return UNKNOWN.into();
    }
    let [low, high] = [wear.vb_low_mm, wear.vb_high_mm].map(|vb_mm| units.length(vb_mm, 2));
    format!("{} ({low}-{high})", units.length(wear.vb_mm, 3))
}

pub(crate) fn life_text(wear: &ToolWear) -> String {
    match wear.edge_condition() {
        Condition::Sound if wear.basis_of_life().gives_life() => time::spoken(wear.life_left_s),
        Condition::Sound => UNKNOWN.into(),
        fault => fault.name().into(),
    }
}
