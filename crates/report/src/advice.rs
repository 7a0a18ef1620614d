//! Where time could be won, and what to set up next.

use crate::{
    Gain, MachineReport, ProgramReport, ProgramTool,
    machine::MachineTally,
    program::{LONG_STOP_S, ProgramTally},
    words::{self, counted, duration, percent},
};

/// A smaller gain is not worth a line: under a minute, or this share of the time in sight.
const LEAST_SHARE: f64 = 0.01;
/// Fewer cycles than this say little of what is usual.
const CYCLES_NEEDED: f64 = 4.0;
const TOOLS_NAMED: usize = 3;

pub(crate) fn gains(tally: &MachineTally, report: &MachineReport) -> Vec<Gain> {
    let losses = &tally.losses;
    let long_stop = LONG_STOP_S / 60.0;
    let mut gains = vec![
        Gain {
            kind: "long_stops",
            time_s: losses.long_stops_s,
            title: "Long stops".into(),
            text: format!(
                "The machine stood ready for over {long_stop} minutes, {}. The timeline shows when.",
                counted(losses.long_stops, "time")
            ),
        },
        Gain {
            kind: "manual",
            time_s: losses.manual_s,
            title: "Out of automatic mode".into(),
            text: "It was being set up, was worked by hand, or was left in a manual mode.".into(),
        },
        Gain {
            kind: "pauses",
            time_s: losses.paused_s,
            title: "Stops within a program".into(),
            text: format!(
                "A program was held, or waited at a stop, {}.",
                counted(losses.pauses, "time")
            ),
        },
        Gain {
            kind: "override",
            time_s: losses.slowed_s,
            title: "Feed turned down".into(),
            text: "Cuts took this much longer because the override was under 100 %.".into(),
        },
    ];
    let largest = |gain: fn(&str, &ProgramTally) -> Option<Gain>| {
        let of_programs = tally.programs.iter().filter_map(|(name, one)| gain(name, one));
        of_programs.max_by(|a, b| a.time_s.total_cmp(&b.time_s))
    };
    gains.extend(largest(loading));
    gains.extend(largest(moves).filter(|_| !report.coarse));
    let in_sight_s = report.times.total_s() - report.times.off_s;
    gains.retain(|gain| gain.time_s >= (LEAST_SHARE * in_sight_s).max(60.0));
    gains.sort_by(|a, b| b.time_s.total_cmp(&a.time_s));
    gains
}

/// The shop's own quicker quarter shows what can be done.
fn loading(name: &str, program: &ProgramTally) -> Option<Gain> {
    let waits = Some(&program.wait_s).filter(|waits| waits.weight() >= CYCLES_NEEDED)?;
    let quick_s = waits.quantile(0.25)?;
    Some(Gain {
        kind: "loading",
        time_s: waits.excess_over(quick_s),
        title: format!("Between parts of {}", program_phrase(name)),
        text: format!(
            "The next cycle usually started after {}, and one in four within {}. Starting all as soon would free this time.",
            duration(waits.median()?),
            duration(quick_s)
        ),
    })
}

fn moves(name: &str, program: &ProgramTally) -> Option<Gain> {
    let cycle_s = program.cycle_s.median().filter(|_| program.cycle_s.weight() >= CYCLES_NEEDED)?;
    let moving_s = cycle_s - program.cycle_cutting_s.median()?;
    let regular = program.tools.iter().filter(|one| 2 * one.tally.visits >= program.cycles);
    let by_tool = regular.filter_map(|one| Some((&one.tool, one.moving_s.median()?)));
    let (tool, tool_s) = by_tool.max_by(|a, b| a.1.total_cmp(&b.1))?;
    Some(Gain {
        kind: "moves",
        time_s: moving_s * program.cycles as f64,
        title: format!("Moves in {}", program_phrase(name)),
        text: format!(
            "No tool cuts for {} of each cycle ({}). {tool} has the most of that, {} a visit. Look at its rapids and clearances; only a part of this can be won.",
            duration(moving_s),
            percent(moving_s, cycle_s),
            duration(tool_s)
        ),
    })
}

pub(crate) fn next_steps(tally: &MachineTally, report: &MachineReport) -> Vec<String> {
    let mut steps = Vec::from_iter(tools_to_describe(tally, report));
    if !tally.has_readings && report.parts > 0 {
        steps.push(
            "Add the tightest size of the part as a feature of the tool that finishes it, and send its readings. Cutwin then says what offset to enter, and when.".into(),
        );
    }
    let losses = &tally.losses;
    if losses.drops > 0 {
        steps.push(format!(
            "Have the machine's network link looked at. It dropped {} while a program ran, and hid {} in all.",
            counted(losses.drops, "time"),
            duration(losses.dropped_s)
        ));
    }
    if report.parts > report.counted_parts {
        let missed = match report.counted_parts {
            0 => "No part was counted by the control".into(),
            _ => format!(
                "The control's counter missed {}",
                counted(report.parts - report.counted_parts, "part")
            ),
        };
        steps.push(format!(
            "Have each program count its part. {missed}, so cycles were found from the order of tools, and a trial run may pass for one."
        ));
    }
    steps
}

/// A job that repeats is the one that pays for its set-up.
fn tools_to_describe(tally: &MachineTally, report: &MachineReport) -> Option<String> {
    let worth = |one: &ProgramReport| one.cutting_s * (1.0 + one.cycles as f64).ln();
    let program = report.programs.iter().max_by(|a, b| worth(a).total_cmp(&worth(b)))?;
    let is_unknown = |one: &&ProgramTool| !tally.described_tools.contains(&one.totals.tool);
    let mut tools: Vec<&ProgramTool> = program.tools.iter().filter(is_unknown).collect();
    tools.sort_by(|a, b| b.totals.cutting_s.total_cmp(&a.totals.cutting_s));
    tools.truncate(TOOLS_NAMED);
    let cutting_s: f64 = tools.iter().map(|one| one.totals.cutting_s).sum();
    let names: Vec<&str> = tools.iter().map(|one| one.totals.tool.as_str()).collect();
    let names = match names.as_slice() {
        [] => return None,
        [only] => (*only).to_owned(),
        [others @ .., last] => format!("{} and {last}", others.join(", ")),
    };
    Some(format!(
        "Report each fresh edge of {names} of {}, or type the usual life in a plant file. That is {} of the machine's cutting. Cutwin then says when to change an edge.",
        program_phrase(&program.program),
        percent(cutting_s, report.times.cutting_s)
    ))
}

fn program_phrase(name: &str) -> String {
    if name.is_empty() { "the job".into() } else { format!("program {}", words::program(name)) }
}
