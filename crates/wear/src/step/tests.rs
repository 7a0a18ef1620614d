use cutwin_api::v1::{ToolChange, WearReading};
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
        event.wear.unwrap()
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
