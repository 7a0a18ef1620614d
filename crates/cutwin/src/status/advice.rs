//! The advised regimes, and the time that advice has saved.

use cutwin_api::{
    time,
    v1::{FeedAdvice, MachineLink},
};

use cutwin_plant::Units;

use super::Snapshot;
use crate::output::{Output, figure};

pub(crate) fn advice_tables(snapshot: &Snapshot, output: &mut Output) -> anyhow::Result<()> {
    let headings =
        ["Machine", "Tool", "Advised feed, {mm/rev}", "Speed, {m/min}", ">Gain", "Bound by"];
    let between_parts = snapshot.advice.iter().filter(|advice| advice.binding != ["adaptive_feed"]);
    let units = output.units;
    output.table(headings, between_parts.map(|advice| advice_row(advice, units)))?;
    let headings = ["Machine", ">Time saved", ">In shadow", "Feed override", "Load limits"];
    output.table(headings, snapshot.machines.iter().filter_map(feed_row))
}

fn advice_row(advice: &FeedAdvice, units: Units) -> [String; 6] {
    let change = |programmed: f64, advised: f64, unit: &str| {
        let [from, to] = [programmed, advised].map(|value| figure(units.value(value, unit)));
        if advised == programmed { format!("keep {from}") } else { format!("{from} → {to}") }
    };
    let binding = advice.binding.join(", ");
    [
        advice.machine.clone(),
        advice.tool.clone(),
        change(advice.programmed_feed_mm_rev, advice.feed_mm_rev, "mm/rev"),
        change(advice.programmed_speed_m_min, advice.speed_m_min, "m/min"),
        format!("{:+.0} %", advice.gain_pct),
        if advice.feasible { binding } else { format!("no regime meets {binding}") },
    ]
}

fn feed_row(link: &MachineLink) -> Option<[String; 5]> {
    let feed = link.feed.as_ref().filter(|feed| **feed != Default::default())?;
    let signed = |seconds: f64| match seconds {
        0.0 => "-".into(),
        _ => format!("{}{}", if seconds < 0.0 { "-" } else { "" }, time::spoken(seconds.abs())),
    };
    let mut latest = (feed.latest.as_ref()).map_or("-".into(), |last| {
        format!("{} at {:.0} % ({})", last.tool, last.override_pct, last.reason)
    });
    if feed.withheld > 0 {
        latest += &format!("; {} not sent, as their samples were stale", feed.withheld);
    }
    let limits: Vec<String> = feed
        .limits
        .iter()
        .map(|limit| format!("{} {} {}", limit.tool, limit.signal, figure(limit.limit)))
        .collect();
    Some([
        link.machine.clone(),
        signed(feed.saved_s),
        signed(feed.shadow_saved_s),
        latest,
        limits.join(", "),
    ])
}
