//! Tables of tools: what the machine reported of each, and what the twin works out for those that
//! the plant file describes.

use std::collections::HashMap;

use cutwin_api::{Condition, time, v1::ToolWear};
use cutwin_report::words::{self, UNKNOWN};

use super::Snapshot;
use crate::output::Output;

pub(crate) const NOT_DESCRIBED: &str = "a tool that no operation names has no known material or life, so its wear, force, temperature and Ra are not shown; JSON has them, marked as assumed";

pub(crate) fn observed_tools_table<'a>(
    tools: impl IntoIterator<Item = &'a ToolWear>,
    output: &mut Output,
) -> anyhow::Result<()> {
    let row = |wear: &ToolWear| {
        let coarse = if wear.coarse { " (coarse)" } else { "" };
        let load = wear.loads.first().map(|load| words::load(&load.signal, load.life_mean));
        [
            wear.machine.clone(),
            wear.tool.clone(),
            format!("{:.0}{coarse}", wear.cutting_s),
            wear.parts.to_string(),
            words::speed(wear.mean_spindle_rpm),
            words::feed(wear.mean_feed_mm_rev),
            load.unwrap_or(UNKNOWN.into()),
        ]
    };
    let headings =
        ["Machine", "Tool", ">Cut, s", ">Parts", ">Mean speed", ">Mean feed", ">Mean load"];
    output.table(headings, tools.into_iter().map(row))
}

pub(crate) fn modelled_tools_table(snapshot: &Snapshot, output: &mut Output) -> anyhow::Result<()> {
    let finishes = snapshot.finishes.iter();
    let ra_um: HashMap<_, _> = finishes.map(|one| ((&one.machine, &one.tool), one.ra_um)).collect();
    let row = |wear: &ToolWear| {
        let filled = (10.0 * wear.vb_mm / wear.vb_max_mm).round().clamp(0.0, 10.0) as usize;
        let is_sound = wear.edge_condition() == Condition::Sound;
        [
            wear.machine.clone(),
            wear.tool.clone(),
            format!("{}{} {}", "█".repeat(filled), "░".repeat(10 - filled), wear_text(wear)),
            if is_sound { time::spoken(wear.life_left_s) } else { wear.condition.clone() },
            format!("{:.0}", wear.force_n),
            format!("{:.0}", wear.temperature_c),
            ra_um.get(&(&wear.machine, &wear.tool)).map_or(UNKNOWN.into(), |ra| format!("{ra:.2}")),
        ]
    };
    let headings =
        ["Machine", "Tool", "Wear, mm (90 %)", ">Life left", ">Force, N", ">°C", ">Ra, µm"];
    output.table(headings, snapshot.tools.iter().filter(|wear| !wear.assumed).map(row))
}

pub(crate) fn wear_text(wear: &ToolWear) -> String {
    format!("{:.3} ({:.2}-{:.2})", wear.vb_mm, wear.vb_low_mm, wear.vb_high_mm)
}
