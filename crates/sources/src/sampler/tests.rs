use proptest::prelude::*;

use super::*;

const SECOND_US: i64 = 1_000_000;

/// A live source, told of values by their names.
struct Source {
    inputs: Vec<Input>,
    sampler: Sampler,
    second: i64,
    out: Vec<MachineEvent>,
}

impl Source {
    /// Those of one signal are ranked in their order.
    fn new(names: &[&str]) -> Self {
        let mut inputs: Vec<Input> = Vec::new();
        for name in names {
            let signal = match name.trim_end_matches('2') {
                "avail" => Signal::Available,
                "run" => Signal::Running,
                "tool" => Signal::Tool,
                "parts" => Signal::PartCount,
                "rpm" => Signal::SpindleRpm,
                "feed" => Signal::FeedMmMin,
                "load" => Signal::LoadPct,
                "x" => Signal::XMm,
                "z" => Signal::ZMm,
                _ => Signal::Block,
            };
            let rank = inputs.iter().filter(|input| input.slot.signal == signal).count() as u8;
            // The feed is declared in mm/s.
            let scale = if signal == Signal::FeedMmMin { 60.0 } else { 1.0 };
            inputs.push(Input::plain(Slot { signal, spindle: None, rank }, name, scale));
        }
        let mut sampler = Sampler::default();
        sampler.expect(&inputs);
        Self { inputs, sampler, second: 0, out: Vec::new() }
    }

    /// Tells of `name=value` pairs, and is then alive and silent for some seconds.
    fn say(&mut self, pairs: &str, seconds: i64) -> &mut Self {
        self.sampler.advance(self.second * SECOND_US, &mut self.out);
        for (name, value) in pairs.split_whitespace().filter_map(|pair| pair.split_once('=')) {
            let input = self.inputs.iter().find(|input| input.name == name).unwrap();
            self.sampler.set(input, Some(&Value::Text(value.into()))).unwrap();
        }
        for _ in 1..seconds {
            self.second += 1;
            self.sampler.advance(self.second * SECOND_US, &mut self.out);
        }
        self.sampler.finish(&mut self.out);
        self.second += 1;
        self
    }

    /// `None` while the machine is out of sight.
    fn sample(&self) -> Option<&Sample> {
        let newest = self.out.iter().rfind(|event| !matches!(event.kind, Some(Kind::Part(_))))?;
        match &newest.kind {
            Some(Kind::Sample(sample)) => Some(sample),
            _ => None,
        }
    }

    fn parts(&self) -> usize {
        self.out.iter().filter(|event| matches!(event.kind, Some(Kind::Part(_)))).count()
    }

    fn warnings(&self) -> String {
        self.sampler.warnings().join("\n")
    }

    /// Feeds at 2 mm/s, or 0.12 mm/rev, while an axis moves by `step_mm` a second.
    fn feed_along(&mut self, axis: &str, step_mm: f64, reported: f64, seconds: i64) -> &mut Self {
        for second in 0..seconds {
            self.say(
                &format!("rpm=1000 feed={reported} {axis}={}", 300.0 - step_mm * second as f64),
                1,
            );
        }
        self
    }
}

const ALL: [&str; 6] = ["avail", "run", "tool", "rpm", "feed", "load"];
const CUT: [&str; 6] = ["avail=AVAILABLE", "run=ACTIVE", "tool=3", "rpm=1000", "feed=2", "load=9"];

#[test]
fn an_item_that_has_never_reported_blocks_nothing_and_is_named() {
    for (index, name) in ALL.into_iter().enumerate() {
        for instead in [String::new(), format!("{name}=UNAVAILABLE")] {
            let mut source = Source::new(&ALL);
            source.say(&CUT.join(" ").replace(CUT[index], &instead), 3);
            assert!(source.sample().is_some(), "{name}");
            assert!(source.sampler.notes()[1].starts_with(&format!("never reported: {name} (")));
        }
    }
}

#[test]
fn a_signal_that_drops_out_is_waited_for_and_then_done_without() {
    for name in ["avail", "run", "tool", "rpm"] {
        let mut source = Source::new(&ALL);
        source.say(&CUT.join(" "), 2).say(&format!("{name}=UNAVAILABLE"), 60);
        assert!(source.sample().is_none(), "{name}: nothing else has reported");
        assert!(source.say("load=10", 5).sample().is_none());
        assert!(source.say("load=11", 7).sample().is_some(), "{name}");
    }
}

#[test]
fn a_machine_that_says_it_is_not_available_is_not_followed() {
    let mut source = Source::new(&ALL);
    source.say(&CUT.join(" "), 2).say("avail=0", 20).say("load=10", 20);
    assert_eq!((source.sample(), source.sampler.lacks()), (None, Some("available")));
}

#[test]
fn of_two_loads_the_one_that_reports_as_the_spindle_turns_serves() {
    for (spindles, other) in [("load", "load2"), ("load2", "load")] {
        let mut source = Source::new(&["rpm", "load", "load2"]);
        source.say("rpm=0 load=0 load2=0", 2).say(&format!("{other}=30"), 2);
        source
            .say(&format!("rpm=900 {spindles}=80"), 1)
            .say(&format!("{spindles}=7 {other}=31"), 1);
        assert_eq!(source.sample().unwrap().load_pct, Some(7.0));
        assert!(source.sampler.notes()[0].ends_with(&format!(" {spindles} as load")));
    }
}

#[test]
fn of_two_tools_or_counters_the_one_that_works_serves() {
    let mut source = Source::new(&["feed", "tool", "tool2", "parts", "parts2"]);
    source.say("feed=2 tool=0 tool2=7 parts=0 parts2=4", 2).say("parts2=5", 2);
    assert_eq!((source.sample().unwrap().tool.as_str(), source.parts()), ("7", 1));
    for count in 1..=3 {
        source.say(&format!("parts={count} parts2={}", 5 + count), 2);
    }
    assert_eq!(source.parts(), 4, "both count now");
}

#[test]
fn a_tool_that_stays_at_0_through_cuts_is_not_wired_up() {
    let mut source = Source::new(&["tool", "rpm", "feed"]);
    source.say("tool=0 rpm=1000 feed=2", 40);
    assert_eq!(source.sample().unwrap().tool, UNNAMED_TOOL);
    assert!(source.warnings().contains("no tool is reported"));
}

#[test]
fn a_machine_with_no_feed_and_no_load_is_followed_and_told_what_it_lacks() {
    let mut source = Source::new(&["run", "rpm"]);
    let sample = source.say("run=ACTIVE rpm=900", 2).sample().unwrap();
    assert_eq!((sample.execution.as_str(), sample.cutting), ("active", None));
    assert!(source.warnings().contains("coarse"));
}

#[test]
fn a_feed_in_the_wrong_unit_is_corrected_by_the_axes_with_the_key_that_mends_it() {
    for (factor, key) in [
        (60.0, r#"unit = "mm/min" }"#),
        (60.0 / 25.4, r#"unit = "in/min" }"#),
        (0.06, r#"unit = "m/min" }"#),
        (5.08, r#"unit = "mm/min", scale = 12 }"#),
    ] {
        let mut source = Source::new(&["rpm", "feed", "x", "z"]);
        // X is a diameter, which only a move along Z can show.
        source.say("x=0 z=0", 1).feed_along("z", 2.0, 2.0 * factor, 5);
        source.feed_along("x", 4.0, 2.0 * factor, 20);
        assert!((source.sample().unwrap().feed_mm_rev.unwrap() - 0.12).abs() < 1e-6, "{factor}");
        assert!(source.warnings().contains(key), "{}", source.warnings());
    }
}

#[test]
fn a_feed_that_is_right_is_left_alone() {
    for (axis, step_mm) in [("z", 2.0), ("x", 2.0), ("x", 4.0)] {
        let mut source = Source::new(&["rpm", "feed", "x", "z"]);
        source.feed_along(axis, step_mm, 2.0, 30);
        assert_eq!(source.sampler.feed_check.verdict, feed_check::Verdict::Right);
    }
    let mut in_inches = Source::new(&["rpm", "feed", "z"]);
    for second in 0..30 {
        in_inches.say(&format!("rpm=1000 feed=2 z={}", f64::from(second) * 2.0 / 25.4), 1);
    }
    assert_eq!(in_inches.sample().unwrap().feed_mm_rev, Some(0.12));
}

#[test]
fn with_no_axes_a_feed_that_is_always_a_rapid_is_doubted_and_set_aside() {
    let mut source = Source::new(&["rpm", "feed"]);
    source.say("rpm=1000 feed=120", 20);
    assert_eq!(source.sample().unwrap().feed_mm_rev, None);
    assert!(source.warnings().contains(r#"signals.feed = { at = "feed", unit = "mm/min" }"#));
    assert!(!source.say("feed=2", 60).warnings().contains("too fast"));
}

#[test]
fn a_feed_that_stays_at_zero_while_the_axes_move_is_set_aside() {
    let mut source = Source::new(&["rpm", "feed", "z"]);
    source.feed_along("z", 2.0, 0.0, 25);
    assert!(
        source.sample().unwrap().feed_mm_rev.is_none() && source.warnings().contains("stays at 0")
    );
}

#[test]
fn a_cut_far_longer_than_any_seen_with_nothing_changing_is_a_gap() {
    for (usual_s, still_believed_s, given_up_s) in [(20, 115, 10), (300, 1150, 60)] {
        let mut source = Source::new(&ALL);
        source.say(&CUT.join(" "), usual_s);
        for _ in 0..4 {
            source.say("feed=0", 4000).say("feed=2", usual_s);
        }
        assert!(source.say("load=10", still_believed_s).sample().is_some());
        assert!(source.say("load=10", given_up_s).sample().is_none(), "a repeat is no change");
        assert!(source.sampler.lacks().unwrap().contains("frozen"));
        assert!(source.say("load=11", 1).sample().is_some());
    }
}

#[test]
fn the_place_in_the_cut_is_carried() {
    let mut source = Source::new(&["feed", "x", "z", "block"]);
    let sample = source.say("feed=2 x=-4.5 z=1e30 block=N120", 2).sample().unwrap();
    assert_eq!((sample.x_mm, sample.z_mm, sample.block), (Some(-4.5), None, Some(120)));
}

#[test]
fn a_cursor_that_version_1_stored_goes_on_with_its_values_and_its_count() {
    #[derive(Serialize)]
    struct Version1 {
        expected: Vec<(Signal, Option<u8>)>,
        numbers: BTreeMap<(Signal, Option<u8>), f64>,
        texts: BTreeMap<Signal, String>,
        time_us: Option<i64>,
        is_open: bool,
        in_sight: bool,
        finished_parts: u32,
    }
    let numbers = [
        (Signal::Running, 1.0),
        (Signal::SpindleRpm, 1000.0),
        (Signal::FeedMmMin, 120.0),
        (Signal::PartCount, 7.0),
    ];
    let stored = Version1 {
        expected: numbers.iter().map(|(signal, _)| (*signal, None)).collect(),
        numbers: numbers.into_iter().map(|(signal, number)| ((signal, None), number)).collect(),
        texts: [(Signal::Tool, "3".into())].into(),
        time_us: Some(0),
        is_open: false,
        in_sight: true,
        finished_parts: 0,
    };
    let mut source = Source::new(&["run", "tool", "rpm", "feed", "parts"]);
    source.sampler = rmp_serde::from_slice(&rmp_serde::to_vec_named(&stored).unwrap()).unwrap();
    source.sampler.expect(&source.inputs);
    let sample = source.say("parts=8", 1).sample().unwrap();
    assert_eq!((sample.tool.as_str(), sample.execution.as_str()), ("3", "active"));
    assert_eq!((sample.feed_mm_rev, source.parts()), (Some(0.12), 1));
}

proptest! {
    #[test]
    fn a_sampler_that_is_stored_and_read_again_goes_on_the_same(
        changes in prop::collection::vec(("(avail|run|tool|rpm|load|load2|parts)=(0|1|2|900|UNAVAILABLE)", 1i64..15), 1..40),
    ) {
        let names = ["avail", "run", "tool", "rpm", "load", "load2", "parts"];
        let mut steady = Source::new(&names);
        let mut restarted = Source::new(&names);
        for (pair, seconds) in &changes {
            steady.say(pair, *seconds);
            let stored = rmp_serde::to_vec_named(&restarted.say(pair, *seconds).sampler).unwrap();
            restarted.sampler = rmp_serde::from_slice(&stored).unwrap();
            restarted.sampler.expect(&restarted.inputs);
        }
        prop_assert!(steady.out.is_sorted_by_key(|event| event.time_us));
        prop_assert_eq!(steady.out, restarted.out);
    }
}
