use std::sync::Arc;

use cutwin_api::{
    Condition,
    stream::{Fault, LoadFault, Window},
    v1::{Gauge, Load, Offset, ToolChange, WearReading},
};
use cutwin_step::NewSetUp;
use proptest::prelude::*;

use super::*;

const PLANT: &str = include_str!("../../../../deploy/plant.toml");

fn lathe(plant: &str) -> Arc<Machine> {
    Plant::parse(plant).unwrap().machines["lathe-1"].clone()
}

fn with_life(minutes: u32) -> String {
    PLANT.replace("tool_life_min = 30", &format!("tool_life_min = {minutes}"))
}

/// The lathe's T3 also has an operation `other`, with these keys.
fn with_other(plant: &str, keys: &str) -> String {
    let other =
        "id = \"other\"\ntool = \"T3\"\nmaterial = \"C45\"\ndiameter_mm = 25\nspeed_m_min = 160";
    plant.replace("[\"pin-finish\"]", "[\"pin-finish\", \"other\"]")
        + &format!("\n[[operation]]\n{other}\n{keys}")
}

fn assert_minutes(seconds: f64, expected_min: f64) {
    assert!((seconds / 60.0 / expected_min - 1.0).abs() < 0.03, "{} min", seconds / 60.0);
}

struct Bench {
    machine: Arc<Machine>,
    program: &'static str,
    state: State,
    total_cutting_s: f64,
    second: i64,
}

impl Bench {
    fn new() -> Self {
        Self::of(PLANT)
    }

    fn of(plant: &str) -> Self {
        Self {
            machine: lathe(plant),
            program: "",
            state: State::default(),
            total_cutting_s: 0.0,
            second: 0,
        }
    }

    /// Gives what is then said of the tool. The state is stored and read again, as at a restart.
    fn edit(&mut self, plant: &str) -> ToolWear {
        self.state = rmp_serde::from_slice(&rmp_serde::to_vec_named(&self.state).unwrap()).unwrap();
        let machine = lathe(plant);
        self.state.change_set_up(&SetUpChange::new(&self.machine, &machine));
        self.machine = machine.clone();
        self.send(self.second, Body::SetUp(NewSetUp { machine, formerly: None }))
    }

    fn send(&mut self, second: i64, body: Body) -> ToolWear {
        let tool = self.machine.tool_name("T3").unwrap().into();
        let tool = if matches!(body, Body::Part(_)) { String::new() } else { tool };
        let mut event = Event { epoch: 1, ..Event::new("lathe-1", second * 1_000_000, tool, body) };
        event.program = self.program.into();
        Wear::new(&Plant::of_one_machine("")).step(
            self.machine.running(self.program),
            &mut self.state,
            &mut event,
            &mut Outputs::default(),
        );
        event.tools.remove(0)
    }

    /// Four edges that are each measured worn out after 15 minutes.
    fn wear_out_four(&mut self) -> ToolWear {
        let mut fresh = ToolWear::default();
        for _ in 0..4 {
            self.cut(900);
            self.send(
                self.second,
                Body::WearReading(WearReading { tool: "T3".into(), vb_mm: 0.3 }),
            );
            fresh = self.change(self.second);
        }
        fresh
    }

    fn lose(&mut self, seconds: i64) {
        self.second += seconds;
        self.total_cutting_s += seconds as f64;
    }

    fn cut_with(&mut self, seconds: i64, window: &Window) -> ToolWear {
        let one = |_| {
            self.lose(1);
            self.send(
                self.second,
                Body::Window(Window {
                    cutting_s: 1.0,
                    total_cutting_s: self.total_cutting_s,
                    ..window.clone()
                }),
            )
        };
        (0..seconds).map(one).reduce(|_, last| last).unwrap()
    }

    fn cut(&mut self, seconds: i64) -> ToolWear {
        self.cut_with(seconds, &Window::default())
    }

    /// Cuts a part for `seconds` at `net_kw` above idle.
    fn part(&mut self, seconds: i64, net_kw: f64) -> ToolWear {
        let loads = vec![Load {
            signal: "power_kw".into(),
            mean: 0.6 + net_kw,
            idle: Some(0.6),
            ..Load::default()
        }];
        self.cut_with(seconds, &Window { loads, ..Window::default() });
        self.second += 10;
        self.send(self.second, Body::Part(FinishedPart::default()))
    }

    /// Fifty parts, over which the load rises from 0.5 to 0.65 kW.
    fn worn() -> Self {
        let mut bench = Self::new();
        (0..=50).for_each(|part| {
            assert_eq!(
                bench.part(20, 0.5 + 0.003 * f64::from(part)).edge_condition(),
                Condition::Sound
            )
        });
        bench
    }

    fn change(&mut self, second: i64) -> ToolWear {
        self.send(second, Body::ToolChange(ToolChange::default()))
    }
}

#[test]
fn wear_force_and_heat_rise_together_to_the_planned_life() {
    let mut bench = Bench::new();
    let early = bench.cut(60);
    let late = bench.cut(1740);
    assert!((late.vb_mm - 0.3).abs() < 0.005 && late.life_left_s < 20.0, "{late:?}");
    assert!(late.force_n > 1.2 * early.force_n && late.temperature_c > early.temperature_c + 30.0);
    assert!(early.vb_low_mm < early.vb_mm && early.vb_mm < early.vb_high_mm);
    assert!(early.life_left_low_s < 1740.0 && 1740.0 < early.life_left_high_s);
}

#[test]
fn a_faster_spindle_wears_the_edge_sooner() {
    let faster =
        Bench::new().cut_with(300, &Window { spindle_rpm: Some(2445.0), ..Window::default() });
    let life_s = faster.cutting_s + faster.life_left_s;
    assert!((life_s / (1800.0 / 1.2f64.powi(4)) - 1.0).abs() < 0.05, "{life_s}");
}

#[test]
fn the_cutting_in_lost_windows_still_wears_the_tool() {
    let mut bench = Bench::new();
    bench.cut(100);
    bench.lose(399);
    let bridged = bench.cut(1);
    let whole = Bench::new().cut(500);
    assert!(bridged.cutting_s == 500.0 && (bridged.vb_mm - whole.vb_mm).abs() < 1e-4);
}

#[test]
fn a_tool_change_starts_a_new_life_at_its_own_time() {
    let mut bench = Bench::new();
    bench.cut(900);
    let fresh = bench.change(900);
    assert_eq!((fresh.edge, fresh.vb_mm, fresh.cutting_s), (2, 0.0, 0.0));

    bench.cut(500);
    let late = bench.change(1300);
    assert!(late.edge == 3 && (late.cutting_s - 100.0).abs() < 0.01 && late.vb_mm > 0.0);
    assert_eq!(bench.change(1000).edge, 3);
}

#[test]
fn cutting_dated_before_a_change_is_the_old_edges() {
    let mut bench = Bench::new();
    bench.cut(100);
    bench.change(500);
    assert_eq!(bench.cut(430).cutting_s, 30.0);
}

#[test]
fn measured_wear_corrects_the_estimate_and_the_life_left() {
    let mut bench = Bench::new();
    let before = bench.cut(600);
    let after = bench.send(600, Body::WearReading(WearReading { tool: "T3".into(), vb_mm: 0.2 }));
    assert!(
        (after.vb_mm - 0.2).abs() < 0.02 && after.life_left_s < before.life_left_s / 2.0,
        "{after:?}"
    );
}

#[test]
fn a_faulty_tool_has_no_life_left_and_its_load_is_no_wear() {
    for (fault, expected) in
        [(Fault::Broken, Condition::Broken), (Fault::Missing, Condition::Missing)]
    {
        let mut bench = Bench::worn();
        let shown = LoadFault { fault: fault.into(), ..LoadFault::default() };
        let before = bench.send(bench.second, Body::LoadFault(shown));
        let found = [1.5; 3].map(|net_kw| bench.part(20, net_kw))[2].clone();
        assert_eq!((found.edge_condition(), found.life_left_s), (expected, 0.0));
        assert!(found.vb_mm < before.vb_mm + 0.02);
    }
}

#[test]
fn a_change_that_only_the_load_shows_wipes_out_no_wear_until_it_is_reported() {
    let mut bench = Bench::worn();
    bench.second += 60;
    let before = bench.part(20, 0.5);
    let found = bench.part(20, 0.51);
    assert!(found.edge == 1 && found.edge_inferred && found.vb_mm >= before.vb_mm, "{found:?}");
    let reported = bench.change(bench.second + 1);
    assert_eq!((reported.edge, reported.edge_inferred), (2, false));
    assert!((reported.cutting_s - 40.0).abs() < 1.0 && reported.vb_mm < 0.05, "{reported:?}");
}

#[test]
fn a_size_that_drifts_faster_than_on_earlier_edges_means_more_wear() {
    let wear_with = |last_rate_mm: f64| {
        let mut bench = Bench::new();
        for rate_mm in [0.0008, 0.0008, 0.0008, last_rate_mm] {
            bench.change(bench.second + 1);
            bench.second += 2;
            for part in 0..50 {
                bench.cut(20);
                if part == 25 {
                    bench.send(bench.second, Body::Offset(Offset::of("od-25", -0.02)));
                }
                let value_mm = 25.0 + rate_mm * f64::from(part)
                    - if part < 25 { 0.0 } else { 0.02 }
                    + if part == 40 { 0.05 } else { 0.0 };
                bench.send(bench.second, Body::Gauge(Gauge::of("od-25", value_mm, "")));
            }
        }
        bench.cut(1).vb_mm
    };
    let usual_mm = wear_with(0.0008);
    let fast_mm = wear_with(0.0012);
    assert!(fast_mm > 1.08 * usual_mm, "{usual_mm} {fast_mm}");
}

#[test]
fn what_was_measured_holds_whatever_is_typed_before_or_after() {
    for (before, after) in [(5, 15), (45, 15), (15, 200), (30, 5)] {
        let mut bench = Bench::of(&with_life(before));
        assert_minutes(bench.wear_out_four().life_left_s, 15.0);
        bench.cut(300);
        assert_minutes(bench.edit(&with_life(after)).life_left_s, 10.0);
    }
}

#[test]
fn a_corrected_life_is_applied_to_the_cutting_so_far() {
    let mut bench = Bench::of(&with_life(5));
    assert_eq!(bench.cut(600).life_left_s, 0.0);
    let corrected = bench.edit(&with_life(60));
    assert_minutes(corrected.life_left_s, 50.0);
    assert!(corrected.vb_mm < 0.15, "{corrected:?}");
}

#[test]
fn a_measurement_of_this_edge_outlasts_an_edit() {
    let mut bench = Bench::of(&with_life(5));
    bench.cut(600);
    bench.send(600, Body::WearReading(WearReading { tool: "T3".into(), vb_mm: 0.2 }));
    assert!((bench.edit(&with_life(60)).vb_mm - 0.2).abs() < 0.02);
}

#[test]
fn cutting_with_no_operation_counts_as_its_seconds_once_there_is_one() {
    let mut bench = Bench::of(&PLANT.replace("[\"pin-finish\"]", "[]"));
    assert!(bench.cut(40 * 60).assumed);
    let known = bench.edit(&with_life(200));
    assert!(!known.assumed);
    assert_minutes(known.life_left_s, 160.0);
}

#[test]
fn a_new_spelling_or_id_is_the_same_tool_with_the_same_lessons() {
    let mut bench = Bench::new();
    bench.wear_out_four();
    let before = bench.cut(300);
    let after = bench.edit(&PLANT.replace("\"T3\"", "\"T03\"").replace("pin-finish", "pin"));
    assert_eq!(
        (after.tool.as_str(), after.operation.as_str(), after.edge),
        ("T03", "pin", before.edge)
    );
    assert_minutes(after.life_left_s, before.life_left_s / 60.0);
    assert_eq!(bench.state.tools().len(), 1);
}

#[test]
fn pace_from_one_program_counts_partly_in_another_and_with_less_certainty() {
    let plant = with_other(
        PLANT,
        "program = \"b\"\ndepth_mm = 0.4\nfeed_mm_rev = 0.12\ntool_life_min = 30",
    );
    let mut bench = Bench { program: "a", ..Bench::of(&plant) };
    let learnt = bench.wear_out_four();
    bench.program = "b";
    let other = bench.cut(1);
    assert!((18.0..26.0).contains(&(other.life_left_s / 60.0)), "{other:?}");
    let width = |wear: &ToolWear| wear.life_left_high_s / wear.life_left_low_s;
    assert!(width(&other) > 1.3 * width(&learnt), "{} {}", width(&other), width(&learnt));
    bench.program = "a";
    assert_minutes(bench.cut(1).life_left_s, 15.0);
}

#[test]
fn an_edge_takes_its_wear_from_one_program_to_the_next() {
    let plant = with_other(
        PLANT,
        "program = \"b\"\ndepth_mm = 0.4\nfeed_mm_rev = 0.12\ntool_life_min = 200",
    );
    let mut bench = Bench { program: "a", ..Bench::of(&plant) };
    let half_worn = bench.cut(900);
    bench.program = "b";
    let other = bench.cut(1);
    assert!((other.vb_mm - half_worn.vb_mm).abs() < 0.002);
    assert!((other.life_left_s / 6000.0 - 1.0).abs() < 0.1, "{other:?}");
}

#[test]
fn a_roughing_pass_wears_the_edge_by_its_own_life() {
    let mut bench =
        Bench::of(&with_other(PLANT, "depth_mm = 2\nfeed_mm_rev = 0.3\ntool_life_min = 10"));
    let pass = |feed_mm_rev, mean| {
        let load = Load { signal: "power_kw".into(), mean, idle: Some(0.6), ..Load::default() };
        Window { feed_mm_rev: Some(feed_mm_rev), loads: vec![load], ..Window::default() }
    };
    let mut wear = ToolWear::default();
    for _ in 0..20 {
        bench.cut_with(10, &pass(0.3, 4.0));
        bench.cut_with(10, &pass(0.12, 1.0));
        wear = bench.send(bench.second, Body::Part(FinishedPart::default()));
        assert_eq!((wear.edge_condition(), wear.feed_mm_rev), (Condition::Sound, 0.12));
    }
    // Half of the time at 10 minutes of life and half at 30 give 15, of which 400 s are gone.
    assert!((wear.life_left_s / 500.0 - 1.0).abs() < 0.2, "{wear:?}");
}

#[test]
fn lessons_that_are_torn_or_absurd_are_refused_or_harmless() {
    let family = PLANT.replace("cell = \"turning\"", "family = \"f\"");
    let mut teacher = Bench::of(&family);
    teacher.wear_out_four();
    let wear = Wear::new(&Plant::of_one_machine(""));
    let told = &wear.retained(&teacher.machine, &teacher.state)[0].json;
    let told: Lessons = serde_json::from_str(told).unwrap();
    let taught = |text: String| {
        let mut bench = Bench::of(&family);
        let is_read =
            bench.state.borrow(&bench.machine, &Lessons { text, ..told.clone() }, 0).is_some();
        (is_read, bench.cut(1))
    };
    let (is_read, warm) = taught(told.text.clone());
    assert!(is_read && warm.life_basis == "measured");
    assert_minutes(warm.life_left_s, 15.0);

    let numbers: Vec<usize> = told.text.match_indices(':').map(|(at, _)| at + 1).collect();
    let odd =
        prop::sample::select(vec!["0", "-1", "1e-300", "4.9", "99", "1e9", "1e300", "null", "[]"]);
    proptest!(ProptestConfig::with_cases(200), |(at in prop::sample::select(numbers), odd in odd)| {
        let (head, rest) = told.text.split_at(at);
        let end = rest.find([',', '}']).unwrap_or(0);
        let (_, wear) = taught(format!("{head}{odd}{}", &rest[end..]));
        prop_assert!(wear.vb_mm.is_finite() && wear.life_left_s.is_finite());
        prop_assert!(!taught(head.into()).0);
    });
}
