use cutwin_api::{
    condition,
    stream::Window,
    v1::{Gauge, Load, Offset, Part, ToolChange, WearReading},
};
use cutwin_plant::Plant;

use super::*;

struct Bench {
    machine: Machine,
    state: State,
    total_cutting_s: f64,
    second: i64,
}

impl Bench {
    fn new() -> Self {
        let plant = Plant::parse(include_str!("../../../../deploy/plant.toml")).unwrap();
        Self {
            machine: plant.machines["lathe-1"].clone(),
            state: State::default(),
            total_cutting_s: 0.0,
            second: 0,
        }
    }

    fn send(&mut self, second: i64, body: Body) -> ToolWear {
        let mut event = Event {
            tool: "T3".into(),
            epoch: 1,
            time_us: second * 1_000_000,
            body: Some(body),
            ..Event::default()
        };
        Wear.step(&self.machine, &mut self.state, &mut event, &mut Outputs::default());
        event.tools.remove(0)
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

    /// Cuts a part for `seconds` at `net_kw` above idle, and feeds through air for the rest of 20 s.
    fn part(&mut self, seconds: i64, net_kw: f64) -> ToolWear {
        let loads = vec![Load {
            signal: "power_kw".into(),
            mean: 0.6 + net_kw,
            idle: Some(0.6),
            ..Load::default()
        }];
        if seconds > 0 {
            self.cut_with(seconds, &Window { loads, ..Window::default() });
        }
        self.second += 10;
        let air_s = BTreeMap::from([("T3".into(), (20 - seconds) as f64)]);
        let mut event = Event {
            time_us: self.second * 1_000_000,
            air_s,
            body: Some(Body::Part(Part::default())),
            ..Event::default()
        };
        Wear.step(&self.machine, &mut self.state, &mut event, &mut Outputs::default());
        event.tools.remove(0)
    }

    /// Fifty parts, over which the load rises from 0.5 to 0.65 kW.
    fn worn() -> Self {
        let mut bench = Self::new();
        (0..=50).for_each(|part| {
            assert_eq!(bench.part(20, 0.5 + 0.003 * f64::from(part)).condition, condition::SOUND)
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
    let (early, late) = (bench.cut(60), bench.cut(1740));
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
    let (bridged, whole) = (bench.cut(1), Bench::new().cut(500));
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
fn the_load_shows_a_broken_or_a_missing_tool_within_one_part() {
    for (seconds, net_kw, expected) in [
        (20, 0.95, condition::BROKEN),
        (20, 0.01, condition::MISSING),
        (0, 0.0, condition::MISSING),
    ] {
        let found = Bench::worn().part(seconds, net_kw);
        assert_eq!((found.condition.as_str(), found.life_left_s), (expected, 0.0));
    }
}

#[test]
fn a_change_that_nobody_reported_starts_a_life_and_a_late_report_does_not_start_another() {
    let mut bench = Bench::worn();
    bench.second += 60;
    bench.part(20, 0.5);
    let found = bench.part(20, 0.51);
    assert!(
        found.edge == 2
            && found.edge_inferred
            && (found.cutting_s - 40.0).abs() < 1.0
            && found.vb_mm < 0.05,
        "{found:?}"
    );
    let reported = bench.change(bench.second + 1);
    assert_eq!(
        (reported.edge, reported.edge_inferred, reported.cutting_s),
        (2, false, found.cutting_s)
    );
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
                    bench.send(
                        bench.second,
                        Body::Offset(Offset { feature: "od-25".into(), change_mm: -0.02 }),
                    );
                }
                let value_mm = 25.0 + rate_mm * f64::from(part)
                    - if part < 25 { 0.0 } else { 0.02 }
                    + if part == 40 { 0.05 } else { 0.0 };
                bench.send(
                    bench.second,
                    Body::Gauge(Gauge { feature: "od-25".into(), value_mm, part: String::new() }),
                );
            }
        }
        bench.cut(1).vb_mm
    };
    let (usual_mm, fast_mm) = (wear_with(0.0008), wear_with(0.0012));
    assert!(fast_mm > 1.08 * usual_mm, "{usual_mm} {fast_mm}");
}

#[test]
fn going_back_to_an_old_regime_is_no_breakage() {
    let mut bench = Bench::new();
    let mut part = |feed_mm_rev: f64, worn: f64| {
        let mean = 0.6 + worn * (feed_mm_rev / 0.12).powf(0.76);
        let load = Load { signal: "power_kw".into(), mean, idle: Some(0.6), ..Load::default() };
        bench.cut_with(
            20,
            &Window { feed_mm_rev: Some(feed_mm_rev), loads: vec![load], ..Window::default() },
        );
        bench.second += 10;
        bench.send(bench.second, Body::Part(Part::default())).condition
    };
    // The load creeps up only while the feed is being changed, where it cannot be seen.
    let feeds = [[0.12; 8].as_slice(), &[0.2, 0.18, 0.16, 0.14], &[0.12; 4]].concat();
    for (index, feed_mm_rev) in feeds.into_iter().enumerate() {
        let worn = 1.0 + 0.1 * (index.clamp(7, 12) - 7) as f64;
        assert_eq!(part(feed_mm_rev, worn), condition::SOUND, "part {index}");
    }
}
