//! Each machine here follows a script, with a sample a second.
//!
//! `1:20` is tool 1 cutting for 20 s after 3 s of approach. `end`, `hold` and `hand` are 5 s of the
//! program ended, held, or out of automatic mode, and `go` goes back to automatic. `@9` names a
//! program, `+` is a rise of the counter, `~70` is that long out of sight, and `_70` is that long idle.

use cutwin_api::{
    stream::Cycle,
    v1::{MachineEvent, Part, Sample, SourceLost, machine_event::Kind},
};
use cutwin_plant::{Machine, Plant};
use cutwin_step::{Body, Event};
use proptest::prelude::*;

use crate::State;

const START_US: i64 = 1_772_438_400_000_000;
const ROUND: &str = "1:20 2:40 3:10 ";

struct Lathe {
    machine: std::sync::Arc<Machine>,
    state: State,
    out: Vec<Event>,
    second: i64,
    sample: Sample,
    tells_execution: bool,
    is_manual: bool,
}

impl Lathe {
    fn new(tells_execution: bool) -> Self {
        Self {
            machine: Machine::new("m").into(),
            state: State::default(),
            out: Vec::new(),
            second: 0,
            sample: Sample { program: "1".into(), ..Sample::default() },
            tells_execution,
            is_manual: false,
        }
    }

    fn play(mut self, script: &str) -> Self {
        self.stay(2, "ended", false);
        for word in script.split_whitespace() {
            let number = || word[1..].parse::<i64>().unwrap();
            match (word, word.split_once(':')) {
                (_, Some((tool, seconds))) => {
                    self.sample.tool = tool.into();
                    self.stay(3, "active", false);
                    self.stay(seconds.parse().unwrap(), "active", true);
                    self.stay(1, "active", false);
                }
                ("end", _) => self.stay(5, "ended", false),
                ("hold", _) => self.stay(5, "paused", false),
                ("hand" | "go", _) => {
                    self.is_manual = word == "hand";
                    self.stay(5, "ended", false);
                }
                ("+", _) => self.send(Kind::Part(Part::default())),
                _ if word.starts_with('@') => self.sample.program = word[1..].into(),
                _ if word.starts_with('_') => self.stay(number(), "ended", false),
                _ => {
                    self.send(Kind::SourceLost(SourceLost {}));
                    self.second += number();
                }
            }
        }
        self.state.finish(&self.machine, &mut self.out);
        self
    }

    fn stay(&mut self, seconds: i64, execution: &str, is_cutting: bool) {
        let execution = if self.is_manual { "manual" } else { execution };
        self.sample.execution = if self.tells_execution { execution.into() } else { String::new() };
        self.sample.cutting = Some(is_cutting);
        for _ in 0..seconds {
            self.second += 1;
            self.send(Kind::Sample(self.sample.clone()));
        }
        // As after each commit, so that nothing that matters is left out of the stored state.
        let side_state = std::mem::take(&mut self.state.side_state);
        self.state = rmp_serde::from_slice(&rmp_serde::to_vec_named(&self.state).unwrap()).unwrap();
        self.state.side_state = side_state;
    }

    fn send(&mut self, kind: Kind) {
        let event = MachineEvent::new(START_US + 1_000_000 * self.second, kind);
        self.state.step(&self.machine, &event, 2 * START_US, &mut self.out).unwrap();
    }

    fn cycles(&self) -> Vec<&Cycle> {
        let mut cycles = Vec::new();
        for event in &self.out {
            if let Body::Part(part) = &event.body {
                cycles.push(&part.cycle);
            }
        }
        cycles
    }

    /// The job of each run of windows.
    fn jobs(&self) -> Vec<&str> {
        let windows = self.out.iter().filter(|event| matches!(event.body, Body::Window(_)));
        let mut jobs: Vec<&str> = windows.map(|event| event.program.as_str()).collect();
        jobs.dedup();
        jobs
    }
}

fn parts(script: &str) -> usize {
    Lathe::new(true).play(script).cycles().len()
}

/// After two whole cycles.
fn further_parts(script: &str) -> usize {
    parts(&format!("{ROUND} end {ROUND} end {script}")) - 2
}

#[test]
fn a_cycle_has_its_program_and_its_times_with_the_stops_left_out() {
    let lathe = Lathe::new(true).play("@O0031 1:20 hold 2:40 end");
    let [cycle] = lathe.cycles()[..] else { panic!() };
    assert_eq!((cycle.program.as_str(), cycle.running_s, cycle.cutting_s), ("O0031", 68.0, 60.0));
    assert!(cycle.is_whole && !cycle.is_counted);
    let visit = |event: &Event| match &event.body {
        Body::Visit(visit) => Some((visit.tool.clone(), visit.cutting_s)),
        _ => None,
    };
    let visits: Vec<_> = lathe.out.iter().filter_map(visit).collect();
    assert_eq!(visits, [("T1".into(), 20.0), ("T2".into(), 40.0)]);
}

#[test]
fn a_cycle_that_is_stopped_and_resumed_is_one_part() {
    for script in [
        "1:20 hold 2:40 hold 3:10 end",
        "1:20 end 2:40 end 3:10 end",
        "1:20 2:15 hold end hand go 2:40 3:10 end",
        "1:20 2:15 hold end 1:20 2:40 3:10 end",
    ] {
        assert_eq!(further_parts(script), 1, "{script}");
        assert_eq!(parts(script), 1, "as the first cycle: {script}");
    }
}

#[test]
fn work_that_is_no_cycle_is_no_part() {
    for script in [
        "1:20 end",
        "2:40 end",
        "3:10 end 3:10 end 3:10 end",
        "2:40 3:10 end",
        "hand 1:20 2:40 3:10 go",
        "1:0 2:0 3:0 end",
    ] {
        assert_eq!(further_parts(script), 0, "{script}");
        assert_eq!(further_parts(&format!("{script} {ROUND} end")), 1, "{script}");
    }
}

#[test]
fn an_edited_program_is_counted_again_with_no_cycle_lost() {
    for edited in
        ["1:10 2:15 3:5", "1:20 2:40", "1:20 2:40 3:10 4:30", "1:20 2:40 13:10", "5:30", "2:40"]
    {
        assert_eq!(further_parts(&format!("{edited} end ").repeat(6)), 6, "{edited}");
    }
}

#[test]
fn a_program_of_one_tool_counts_each_whole_run() {
    assert_eq!(parts("1:60 end 1:60 end 1:9 hold end 1:60 end 1:30 hold end 1:32 end"), 4);
    assert_eq!(parts(&"1:60 hold end ".repeat(5)), 5, "one that ends at a stop");
}

#[test]
fn bar_work_counts_with_or_without_word_of_the_program() {
    for tells_execution in [true, false] {
        for round in [ROUND, "1:30 2:12 ", "1:40 2:12 1:9 3:20 "] {
            let lathe = Lathe::new(tells_execution)
                .play(&format!("{} end", round.repeat(7)).repeat(2).replace("end", "end "));
            assert_eq!(lathe.cycles().len(), 14, "{round}");
        }
    }
}

#[test]
fn a_program_that_repeats_its_tools_before_it_ends_is_no_loop_for_long() {
    let cycle = "1:20 2:10 1:20 2:10 3:30 end ";
    assert_eq!(parts(&cycle.repeat(9)) - parts(cycle), 8);
    assert_eq!(parts(&"1:60 2:20 1:15 2:10 end ".repeat(5)), 5);
}

#[test]
fn a_cycle_whose_start_or_end_was_out_of_sight_still_counts() {
    for (script, count) in [
        ("~30 2:35 3:10 end", 1),
        ("1:20 ~50 3:8 end", 1),
        ("1:20 2:20 ~70 end", 1),
        ("1:20 2:20 ~70 1:15 2:40 3:10 end", 2),
        ("1:5 ~10 end", 0),
    ] {
        assert_eq!(further_parts(script), count, "{script}");
    }
}

#[test]
fn a_counter_that_works_has_the_last_word() {
    for cycle in ["1:20 2:40 + end ", "1:20 2:40 end + ", "1:20 + 2:40 end ", "1:20 2:40 + "] {
        assert_eq!(parts(&cycle.repeat(8)), 8, "{cycle}");
    }
    let lathe = Lathe::new(true).play(&format!("{ROUND} + end {ROUND} end {ROUND} end +"));
    assert!(lathe.cycles().len() == 2 && lathe.cycles().iter().all(|cycle| cycle.is_counted));
}

#[test]
fn a_counter_that_sticks_loses_no_part_and_one_that_comes_back_adds_none() {
    let counted = format!("{ROUND} end + ").repeat(3);
    let missed = format!("{ROUND} end ").repeat(5);
    assert_eq!(parts(&format!("{counted} {missed} {counted}")), 11);
}

#[test]
fn each_program_keeps_its_own_pattern() {
    let other = "@2 5:30 6:30 end ";
    assert_eq!(further_parts(&format!("{other} {other} @1 2:40 end {ROUND} end")), 3);
}

#[test]
fn a_macro_a_subprogram_or_program_0_does_not_end_the_job() {
    for tells_execution in [true, false] {
        for cycle in [
            "@1 1:20 @9001 _3 + ",
            "@1 1:20 @0 end + ",
            "@1 1:20 @L100.SPF 2:10 @1 3:5 + end ",
            "@_N_1_MPF 1:20 @<1> 2:10 + end ",
        ] {
            let lathe = Lathe::new(tells_execution).play(&cycle.repeat(4));
            assert_eq!(lathe.jobs(), ["1"], "{cycle}");
        }
    }
}

#[test]
fn a_subprogram_that_cuts_first_is_known_for_one_after_a_cycle() {
    let lathe = Lathe::new(false).play(&"@1 _1 @9 1:20 @1 2:10 + ".repeat(5));
    assert_eq!(lathe.jobs(), ["9", "1"]);
}

#[test]
fn another_program_becomes_the_job_when_it_cuts_or_an_operation_names_it() {
    for tells_execution in [true, false] {
        let lathe = Lathe::new(tells_execution).play("1:20 + end @2 1:20 + end @3 _90 1:20");
        assert_eq!(lathe.jobs(), ["1", "2", "3"]);
    }
    assert_eq!(Lathe::new(false).play("1:20 _90 @2 1:20").jobs(), ["1", "2"], "with no parts");

    let plant = include_str!("../../../../deploy/plant.toml");
    let plant = plant.replace("tool = \"T3\"", "tool = \"T3\"\nprogram = \"PIN.MPF\"");
    let machine = Plant::parse(&plant).unwrap().machines["lathe-1"].clone();
    let lathe = Lathe { machine, ..Lathe::new(true) }.play("3:20 @_N_PIN_MPF 3:20");
    assert_eq!(lathe.jobs(), ["1", "pin"]);
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn any_script_tells_each_second_once_and_no_more_parts_than_cuts(
        words in prop::collection::vec("[1-3]:[0-9]{1,2}|end|hold|hand|go|@[0-2]", 0..40),
        tells_execution: bool,
    ) {
        let lathe = Lathe::new(tells_execution).play(&words.join(" "));
        let span_us = |event: &Event| match &event.body {
            Body::Span(span) => event.time_us - span.started_us,
            _ => 0,
        };
        prop_assert_eq!(lathe.out.iter().map(span_us).sum::<i64>(), 1_000_000 * (lathe.second - 1));
        prop_assert!(lathe.cycles().len() <= words.iter().filter(|word| word.contains(':')).count());
    }
}
