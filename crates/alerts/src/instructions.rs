//! The words of each alert about a tool or a link.

use cutwin_api::{
    Condition, LifeBasis,
    stream::{Chatter, LoadFault, Overload},
    time,
    v1::ToolWear,
};

use cutwin_plant::{Feature, Units};

use crate::{Due, Instruction};

pub(crate) fn plain(reason: &'static str, text: String, due: Due) -> Instruction {
    Instruction { reason, text, due, correction: None, take_back: Vec::new(), chatter: None }
}

fn change_tool(reason: &'static str, due: Due, why: &str) -> Instruction {
    plain(reason, format!("change the tool {}: {why}", due.spoken()), due)
}

pub fn worn(wear: &ToolWear, due: Due, units: Units) -> Instruction {
    let why = match wear.customary_life_s.filter(|_| wear.basis_of_life() == LifeBasis::Customary) {
        Some(life_s) => format!(
            "it has cut for {}, and is usually changed after {}",
            time::spoken(wear.cutting_s),
            time::spoken(life_s)
        ),
        None if wear.basis_of_life() == LifeBasis::Control => format!(
            "it has cut for {}, and is near the control's limit on its life",
            time::spoken(wear.cutting_s)
        ),
        None => {
            let [worn, most] = [wear.vb_mm, wear.vb_max_mm].map(|vb_mm| units.length(vb_mm, 2));
            format!("flank wear is {worn} of {most} {}", units.unit("mm"))
        }
    };
    change_tool("wear", due, &why)
}

pub fn scattered(feature: &str, due: Due) -> Instruction {
    change_tool("scatter", due, &format!("{feature} scatters too widely for any offset to hold it"))
}

pub fn offsets_spent(feature: &Feature, offset_mm: f64, due: Due, units: Units) -> Instruction {
    let id = &feature.id;
    let why = match feature.control.max_total_mm {
        0.0 => format!("{id} is leaving its tolerance, and no offset moves it"),
        _ => format!("{id} has had {} of offset, all that one edge may", units.signed(offset_mm)),
    };
    change_tool("offsets", due, &why)
}

pub fn confirm_edge() -> Instruction {
    let text = "say whether the tool was changed: its load has fallen as a fresh edge's does. If it is the same edge, acknowledge this";
    plain("load", text.into(), Due::default())
}

/// `shown` has the figures, where they are at hand.
pub fn faulty(fault: Condition, shown: Option<&LoadFault>) -> Instruction {
    let figures = shown.map_or(String::new(), |LoadFault { signal, load, usual, .. }| {
        let [load, usual] = [load, usual].map(|value| cutwin_cutting::significant(*value, 2));
        format!(" to {load} {}, where {usual} is usual", unit(signal))
    });
    if fault == Condition::Missing {
        let text = format!(
            "stop and look at the tool and the part: in the cut, its load fell away{figures}"
        );
        plain("missing", text, Due::NOW)
    } else {
        plain(
            "broken",
            format!("stop and look at the tool: in the cut, its load jumped{figures}"),
            Due::NOW,
        )
    }
}

fn unit(signal: &str) -> &'static str {
    match signal {
        "power_kw" => "kW",
        "torque_nm" => "N·m",
        "force_n" => "N",
        _ => "%",
    }
}

pub fn overload(Overload { signal, load, limit, is_heeded, .. }: &Overload) -> Instruction {
    let unit = unit(signal);
    let feed = if *is_heeded { "at the lowest feed" } else { "with the lowest feed advised" };
    let [load, limit] = [load, limit].map(|value| cutwin_cutting::significant(*value, 3));
    let text = format!(
        "stop and look at the tool and the stock: the load is {load} {unit} {feed}, and its limit is {limit}"
    );
    plain("overload", text, Due::NOW)
}

pub fn chatter(Chatter { frequency_hz, spindle_rpm, calmer_rpm, .. }: &Chatter) -> Instruction {
    let cure = calmer_rpm.map_or("take a lighter cut, or stiffen the set-up".into(), |rpm| {
        format!("change the spindle from {spindle_rpm:.0} to {rpm:.0} rpm")
    });
    let text = format!("{cure}: the tool chatters at {frequency_hz:.0} Hz");
    Instruction { chatter: Some((*frequency_hz, *calmer_rpm)), ..plain("chatter", text, Due::NOW) }
}

pub fn rough_from_wear(ra_max_um: f64, due: Due, units: Units) -> Instruction {
    let limit = units.said(ra_max_um, "µm", 3);
    change_tool("wear", due, &format!("wear takes Ra to its limit of {limit}"))
}

pub fn rough_from_feed(ra_max_um: f64, feed_mm_rev: f64, due: Due, units: Units) -> Instruction {
    let rounded_down = (feed_mm_rev / units.step_mm()).floor() * units.step_mm();
    let feed = units.said(rounded_down, "mm/rev", 5);
    let limit = units.said(ra_max_um, "µm", 3);
    let when = due.spoken();
    let text =
        format!("lower the feed to {feed} {when}: even a new edge would not hold Ra {limit}");
    plain("feed", text, due)
}

pub fn silent_at_work() -> Instruction {
    let text = "check the machine's link: its signals stopped while it was at work, so its tools are not watched";
    plain("silent", text.into(), Due::default())
}

pub fn parts_unseen() -> Instruction {
    let text = "check the machine's link: parts are being made, but no signals come, so wear is only estimated from their count";
    plain("silent", text.into(), Due::default())
}

pub fn stays_down(silent_s: f64) -> Instruction {
    let text = format!(
        "check the machine's link, unless the machine is off: no signals have come for {}",
        time::spoken(silent_s)
    );
    plain("down", text, Due::default())
}

pub fn missed_cutting(silent_s: f64) -> Instruction {
    let text = format!(
        "check the machine's link: no signals came for {} of its work, so wear may be higher than shown",
        time::spoken(silent_s)
    );
    plain("gap", text, Due::default())
}

pub fn lost_on_the_way(count: u64) -> Instruction {
    let text = format!(
        "gauge the next part: {count} of the machine's events never came, and their cutting time is estimated"
    );
    plain("gap", text, Due::default())
}

pub fn lost_events(count: u64) -> Instruction {
    let text = format!(
        "gauge the next part: {count} events were lost between services, and only their cutting time is made up"
    );
    plain("gap", text, Due::default())
}
