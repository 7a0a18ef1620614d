use cutwin_api::{
    stream::{Window, blindness::Stage},
    v1::{Gauge, Part, Sample, SourceLost, ToolChange},
};
use cutwin_plant::Plant;
use proptest::prelude::*;

use super::*;

const START_US: i64 = 1_772_438_400_000_000;
const NOW_US: i64 = START_US + 100_000_000_000;

struct Bench {
    machine: std::sync::Arc<Machine>,
    state: State,
    out: Vec<Event>,
}

impl Bench {
    fn new() -> Self {
        let plant = Plant::parse(include_str!("../../../../deploy/plant.toml")).unwrap();
        Self {
            machine: plant.machines["lathe-1"].clone(),
            state: State::default(),
            out: Vec::new(),
        }
    }

    fn send(&mut self, at_s: f64, kind: Kind) -> Result<Outcome, Refusal> {
        let event = MachineEvent::new(START_US + time::micros(at_s), kind);
        self.state.step(&self.machine, &event, NOW_US, &mut self.out)
    }

    /// Sends `sample` at 10 Hz from `from_s` up to, but not including, `to_s`.
    fn hold(&mut self, from_s: u32, to_s: u32, sample: &Sample) {
        for tenth in from_s * 10..to_s * 10 {
            self.send(f64::from(tenth) / 10.0, Kind::Sample(sample.clone())).unwrap();
        }
    }

    fn cutting_s(&mut self) -> f64 {
        self.state.close_window(&self.machine, &mut self.out);
        let seconds = |event: &Event| {
            if let Body::Window(window) = &event.body { window.cutting_s } else { 0.0 }
        };
        (self.out.iter().map(seconds).sum::<f64>() * 1e6).round() / 1e6
    }

    fn windows(&self) -> Vec<&Window> {
        let mut windows = Vec::new();
        for event in &self.out {
            if let Body::Window(window) = &event.body {
                windows.push(window);
            }
        }
        windows
    }

    /// Each with its time, in seconds.
    fn blindness(&self) -> Vec<(f64, Stage)> {
        let told = |event: &Event| match &event.body {
            Body::Blindness(one) => Some((time::seconds(event.time_us - START_US), one.stage())),
            _ => None,
        };
        self.out.iter().filter_map(told).collect()
    }

    fn gaps(&self) -> Vec<Option<f64>> {
        let gap = |event: &Event| {
            if let Body::Gap(gap) = event.body { Some(gap.duration_s) } else { None }
        };
        self.out.iter().filter_map(gap).collect()
    }
}

fn told(cutting: bool) -> Sample {
    Sample { tool: "3".into(), cutting: Some(cutting), ..Sample::default() }
}

fn moving(spindle_rpm: f64, feed_mm_rev: f64, power_kw: f64) -> Sample {
    Sample {
        spindle_rpm: Some(spindle_rpm),
        feed_mm_rev: Some(feed_mm_rev),
        power_kw: Some(power_kw),
        cutting: None,
        ..told(false)
    }
}

#[test]
fn a_cut_leaves_as_windows_of_one_step_under_the_plant_files_name() {
    let mut bench = Bench::new();
    bench.hold(0, 10, &told(true));
    bench.hold(10, 12, &told(false));
    assert_eq!(bench.out.len(), 10);
    assert!(bench.out.iter().all(|event| event.tool == "T3"));
    assert_eq!(bench.cutting_s(), 10.0);
}

#[test]
fn rapids_air_cuts_and_spin_up_wear_nothing() {
    let mut bench = Bench::new();
    bench.hold(0, 2, &moving(2000.0, 0.0, 0.6));
    bench.hold(2, 12, &moving(2000.0, 0.12, 1.5));
    bench.hold(12, 15, &moving(2000.0, 0.12, 0.61));
    bench.hold(15, 17, &moving(2000.0, 4.0, 0.6));
    bench.hold(17, 19, &moving(0.0, 0.12, 0.0));
    for tenth in 0..20 {
        bench
            .send(
                19.0 + f64::from(tenth) / 10.0,
                Kind::Sample(moving(100.0 * f64::from(tenth), 0.12, 9.0)),
            )
            .unwrap();
    }
    assert_eq!(bench.cutting_s(), 10.0);
    let window = bench.windows()[5];
    assert_eq!((window.loads[0].signal.as_str(), window.loads[0].idle), ("power_kw", Some(0.6)));
}

#[test]
fn spin_up_is_never_learnt_as_idle_whatever_came_before_it() {
    for before in [Some("T1"), Some("T3"), Some("0"), None] {
        let mut bench = Bench::new();
        before.into_iter().for_each(|tool| {
            bench.hold(0, 1, &Sample { tool: tool.into(), ..moving(500.0, 0.0, 0.6) })
        });
        bench.send(1.9, Kind::Sample(moving(1000.0, 0.0, 9.0))).unwrap();
        bench.hold(2, 3, &moving(2000.0, 0.0, 0.6));
        bench.hold(3, 6, &moving(2000.0, 0.12, 1.0));
        assert_eq!(bench.windows()[0].loads[0].idle, Some(0.6), "{before:?}");
    }
}

#[test]
fn a_cut_too_light_for_the_load_meter_counts_by_its_motion() {
    let mut bench = Bench::new();
    let light = |feed_mm_rev| Sample {
        power_kw: None,
        load_pct: Some(1.0),
        ..moving(2000.0, feed_mm_rev, 0.0)
    };
    bench.hold(0, 2, &light(0.0));
    bench.hold(2, 32, &light(0.12));
    bench.hold(32, 33, &light(0.0));
    assert_eq!(bench.cutting_s(), 30.0);
}

#[test]
fn load_alone_tells_a_cut_once_idle_has_been_seen() {
    let mut bench = Bench::new();
    for (from_s, to_s, power_kw) in
        [(0, 3, 0.6), (3, 13, 1.1), (13, 20, 0.6), (20, 30, 1.2), (30, 33, 0.6)]
    {
        bench.hold(from_s, to_s, &Sample { feed_mm_rev: None, ..moving(2000.0, 0.0, power_kw) });
    }
    assert_eq!(bench.cutting_s(), 20.0);
}

#[test]
fn silence_in_a_cut_is_a_gap_and_is_not_cutting() {
    let mut bench = Bench::new();
    bench.hold(0, 5, &told(true));
    bench.hold(3600, 3605, &told(true));
    assert_eq!((bench.cutting_s(), bench.gaps()), (9.8, vec![Some(3595.1)]));
}

#[test]
fn silence_between_parts_is_no_gap() {
    let mut bench = Bench::new();
    bench.hold(0, 5, &told(true));
    bench.send(6.0, Kind::Part(Part::default())).unwrap();
    bench.hold(60, 65, &told(true));
    assert_eq!(bench.gaps(), []);
}

#[test]
fn a_lost_source_ends_the_hold_at_once() {
    let mut bench = Bench::new();
    bench.hold(0, 5, &told(true));
    bench.send(5.0, Kind::SourceLost(SourceLost {})).unwrap();
    bench.hold(8, 9, &told(false));
    assert_eq!((bench.cutting_s(), bench.gaps()), (4.9, vec![None]));
}

#[test]
fn silence_at_work_is_told_within_a_minute_and_its_end_too() {
    use Stage::*;
    let cases: [(bool, bool, u32, &[Stage]); 8] = [
        (true, false, 30, &[]),
        (true, false, 90, &[SilentAtWork, Over]),
        (true, false, 600, &[SilentAtWork, MissedCutting]),
        (true, true, 90, &[]),
        (true, true, 600, &[SilentAtWork, MissedCutting]),
        (false, true, 90, &[]),
        (false, true, 600, &[MissedCutting]),
        (false, false, 600, &[]),
    ];
    for (was_cutting, is_announced, silent_s, expected) in cases {
        let mut bench = Bench::new();
        bench.hold(0, 5, &told(was_cutting));
        if is_announced {
            bench.send(5.0, Kind::SourceLost(SourceLost {})).unwrap();
        }
        bench.hold(5 + silent_s, 7 + silent_s, &told(true));
        let (times_s, stages): (Vec<f64>, Vec<Stage>) = bench.blindness().into_iter().unzip();
        assert_eq!(stages, expected, "{was_cutting} {is_announced} {silent_s}");
        assert!(stages.first() != Some(&SilentAtWork) || times_s[0] < 64.9);
    }
}

#[test]
fn a_machine_that_is_off_overnight_is_no_alert() {
    let mut bench = Bench::new();
    bench.hold(0, 5, &told(false));
    bench.send(5.0, Kind::SourceLost(SourceLost {})).unwrap();
    assert!(bench.state.link(&bench.machine, NOW_US).stale);
    bench.state.give_up(&bench.machine, &mut bench.out);
    bench.hold(60_000, 60_005, &told(false));
    assert_eq!(bench.blindness(), []);
}

#[test]
fn the_gateways_timer_tells_of_lasting_silence_once() {
    for (is_cutting, due_s, stage) in
        [(true, 55, Stage::SilentAtWork), (false, 4 * 86_400, Stage::StaysDown)]
    {
        let mut bench = Bench::new();
        bench.hold(0, 5, &told(is_cutting));
        let overdue = |bench: &Bench, silent_s: i64, listened_s: u64| {
            let listened_for = std::time::Duration::from_secs(listened_s);
            bench.state.overdue(&bench.machine, NOW_US + 1_000_000 * silent_s, listened_for)
        };
        assert_eq!(overdue(&bench, due_s - 1, 999), None);
        assert_eq!(overdue(&bench, due_s, 10), None, "a backlog may be on its way");
        let loss = overdue(&bench, due_s, 999).unwrap();
        bench.state.step(&bench.machine, &loss, 2 * NOW_US, &mut bench.out).unwrap();
        assert_eq!(overdue(&bench, 2 * due_s, 999), None);
        // The sender was only held up, and now catches up.
        bench.hold(5, 6, &told(is_cutting));
        assert_eq!(bench.blindness(), [(4.9 + due_s as f64, stage), (5.0, Stage::Over)]);
    }
}

#[test]
fn a_slow_senders_pace_is_learnt() {
    for every_s in [6, 10, 30] {
        let mut bench = Bench::new();
        for report in 0..=20 {
            bench.send(f64::from(report * every_s), Kind::Sample(told(true))).unwrap();
        }
        assert_eq!((bench.cutting_s(), bench.gaps()), (f64::from(20 * every_s), vec![]));
        bench.send(f64::from(40 * every_s), Kind::Sample(told(true))).unwrap();
        assert_eq!(bench.gaps().len(), 1);
    }
}

#[test]
fn with_no_feed_and_no_load_the_spindles_time_counts_as_coarse_and_keeps_its_place() {
    let mut bench = Bench::new();
    let haas = |spindle_rpm, execution: &str| Sample {
        spindle_rpm: Some(spindle_rpm),
        execution: execution.into(),
        z_mm: Some(-3.0),
        cutting: None,
        ..told(false)
    };
    bench.hold(0, 10, &haas(900.0, "ACTIVE"));
    bench.hold(10, 15, &haas(900.0, "FEED_HOLD"));
    bench.hold(15, 20, &haas(0.0, "ACTIVE"));
    assert_eq!(bench.cutting_s(), 10.0);
    assert!(bench.windows().iter().all(|window| window.coarse && window.z_mm == Some(-3.0)));
}

#[test]
fn a_finishing_pass_after_roughing_is_a_cut_for_a_tool_with_no_operation() {
    let mut bench = Bench::new();
    let at = |feed_mm_rev, load_pct| Sample {
        tool: "9".into(),
        power_kw: None,
        load_pct: Some(load_pct),
        ..moving(2000.0, feed_mm_rev, 0.0)
    };
    bench.hold(0, 2, &at(0.0, 3.0));
    bench.hold(2, 22, &at(0.2, 14.0));
    bench.hold(22, 42, &at(0.1, 4.0));
    bench.hold(42, 43, &at(0.0, 3.0));
    assert_eq!(bench.cutting_s(), 40.0);
}

#[test]
fn samples_that_come_late_fill_their_hole() {
    let mut bench = Bench::new();
    bench.hold(0, 10, &told(true));
    bench.hold(100, 110, &told(true));
    bench.hold(10, 100, &told(true));
    assert_eq!(bench.cutting_s(), 109.8);
}

#[test]
fn a_sample_with_a_wrong_date_harms_no_other() {
    let mut bench = Bench::new();
    assert!(
        bench
            .send(1e10, Kind::Sample(told(true)))
            .unwrap_err()
            .to_string()
            .contains("ahead of the gateway's clock")
    );
    assert!(
        bench
            .send(-1.7e9, Kind::Sample(told(true)))
            .unwrap_err()
            .to_string()
            .contains("before 2000")
    );
    bench.send(50_000.0, Kind::Sample(told(true))).unwrap();
    bench.hold(0, 10, &told(true));
    assert_eq!(bench.cutting_s(), 9.9);
}

#[test]
fn impossible_values_are_refused_with_the_reason() {
    let gauge = |feature: &str, value_mm| Kind::Gauge(Gauge::of(feature, value_mm, ""));
    for (kind, reason) in [
        (gauge("od25", 25.0), "did you mean \"od-25\"?"),
        (gauge("od-25", 0.004), "give the size itself"),
        (gauge("od-25", f64::NAN), "value_mm NaN"),
        (Kind::Sample(moving(f64::INFINITY, 0.1, 1.0)), "spindle_rpm inf is outside"),
        (Kind::Sample(Sample { cutting: None, ..told(true) }), "needs cutting"),
        (Kind::ToolChange(ToolChange::of("a\nb")), "control character"),
    ] {
        let found = Bench::new().send(0.0, kind).unwrap_err().to_string();
        assert!(found.contains(reason), "{found}");
    }
}

#[test]
fn what_is_remembered_of_a_machine_is_bounded() {
    let mut bench = Bench::new();
    for number in 1..=600 {
        let sent = bench.send(
            f64::from(number) * 10.0,
            Kind::Sample(Sample { tool: format!("x{number}"), ..told(false) }),
        );
        assert_eq!(sent.is_ok(), number <= 500);
        bench.send(f64::from(number) * 10.0, Kind::Part(Part::default())).unwrap();
    }
    assert!(
        bench.send(10.0, Kind::Part(Part::default())).unwrap_err().to_string().contains("too old")
    );
    assert_eq!(bench.send(7000.0, Kind::Sample(told(true))), Ok(Outcome::Accepted));
}

proptest! {
    #[test]
    fn repeats_change_nothing(steps in prop::collection::vec((0.1..8.0f64, 0u8..6, any::<prop::sample::Index>()), 1..120)) {
        let mut once = Bench::new();
        let mut repeated = Bench::new();
        let mut sent = Vec::new();
        let mut at_s = 0.0;
        for (dt_s, choice, earlier) in steps {
            at_s += dt_s;
            let kind = match choice {
                0 => Kind::Part(Part::default()),
                1 => Kind::ToolChange(ToolChange::of("T3")),
                _ => Kind::Sample(told(choice > 2)),
            };
            sent.push((at_s, kind.clone()));
            once.send(at_s, kind.clone()).unwrap();
            repeated.send(at_s, kind).unwrap();
            let (then_s, again) = earlier.get(&sent).clone();
            prop_assert_eq!(repeated.send(then_s, again), Ok(Outcome::Repeated));
        }
        prop_assert_eq!(format!("{:?}", once.out), format!("{:?}", repeated.out));
    }

    #[test]
    fn no_order_of_samples_counts_more_time_than_passed(times in prop::collection::vec(0.0..600.0f64, 1..300)) {
        let mut bench = Bench::new();
        for at_s in times {
            bench.send(at_s, Kind::Sample(told(true))).unwrap();
        }
        prop_assert!((0.0..=600.0).contains(&bench.cutting_s()));
    }
}
