use cutwin_api::{
    stream::{Gap, Window},
    v1::Part,
};

use super::*;

const CYCLE_US: i64 = 30_000_000;
const PLANT: &str = include_str!("../../../../deploy/plant.toml");

/// A lathe that makes a 25 ± 0.02 mm pin every 30 s, and reports no cutting unless told to.
struct Lathe {
    plant: Plant,
    state: State,
    time_us: i64,
    parts: u32,
    alerts: Vec<Alert>,
}

impl Lathe {
    fn new() -> Self {
        Self::with("")
    }

    fn with(feature_keys: &str) -> Self {
        let plant = Plant::parse(
            &PLANT.replace("max_mm = 25.02", &format!("max_mm = 25.02\n{feature_keys}")),
        )
        .unwrap();
        Self {
            plant,
            state: State::default(),
            time_us: 1_772_438_400_000_000,
            parts: 0,
            alerts: Vec::new(),
        }
    }

    fn send_event(&mut self, event: Event) {
        self.time_us += 1000;
        let mut event = Event { time_us: self.time_us, tool: "T3".into(), ..event };
        Dispersion::new(&self.plant).step(
            &self.plant.machines["lathe-1"],
            &mut self.state,
            &mut event,
            &mut Outputs::default(),
        );
        self.alerts.extend(event.alerts);
    }

    fn send(&mut self, body: Body) {
        self.send_event(Event { body: Some(body), ..Event::default() });
    }

    fn part(&mut self) {
        self.time_us += CYCLE_US;
        self.parts += 1;
        self.send(Body::Part(Part { part: self.parts.to_string() }));
    }

    fn gauge(&mut self, error_um: f64, part: &str) {
        let ripple_um = [0.8, -1.1, 0.2, 1.0, -0.6, -0.3][self.parts as usize % 6];
        let value_mm = 25.0 + (error_um + ripple_um) / 1000.0;
        self.send(Body::Gauge(Gauge { feature: "od-25".into(), value_mm, part: part.into() }));
    }

    fn make(&mut self, error_um: f64) {
        self.part();
        self.gauge(error_um, "");
    }

    /// Drifts by `rate_um` a part until an offset is asked for. Returns the error by then, and the offset.
    fn drift_until_asked(&mut self, rate_um: f64) -> (f64, f64) {
        for part in 0..200 {
            self.make(rate_um * f64::from(part));
            if let Some(change_mm) =
                self.open(alert::OFFSET_CORRECTION).and_then(|alert| alert.change_mm)
            {
                return (rate_um * f64::from(part), change_mm * 1000.0);
            }
        }
        panic!("no offset was asked for");
    }

    fn offset(&mut self, change_um: f64) {
        self.send(Body::Offset(Offset { feature: "od-25".into(), change_mm: change_um / 1000.0 }));
    }

    fn wear(&mut self, edge: u32, vb_mm: f64, life_left_s: f64) {
        let wear = ToolWear {
            tool: "T3".into(),
            edge,
            vb_mm,
            vb_max_mm: 0.3,
            life_left_s,
            pace: 1.0,
            speed_m_min: 160.0,
            feed_mm_rev: 0.12,
            ..ToolWear::default()
        };
        self.send_event(Event { wear: Some(wear), ..Event::default() });
    }

    fn open(&self, kind: &str) -> Option<Alert> {
        self.state.alerts().into_iter().find(|alert| alert.kind == kind)
    }

    fn states(&self, kind: &str) -> Vec<&str> {
        self.alerts
            .iter()
            .filter(|alert| alert.kind == kind)
            .map(|alert| alert.state.as_str())
            .collect()
    }

    fn forecast(&self) -> &SizeForecast {
        &self.state.work.features["od-25"].forecast
    }

    fn centre_um(&self) -> f64 {
        (self.forecast().centre_mm - 25.0) * 1000.0
    }
}

#[test]
fn a_drift_either_way_is_corrected_in_time_and_across_the_tolerance() {
    for rate_um in [0.5, -0.5] {
        let mut lathe = Lathe::new();
        let (error_um, change_um) = lathe.drift_until_asked(rate_um);
        assert!((6.0..16.0).contains(&error_um.abs()), "{error_um}");
        assert!(
            (-17.0..-5.0).contains(&((error_um + change_um) * rate_um.signum())),
            "{error_um} {change_um}"
        );
        let alert = lathe.open(alert::OFFSET_CORRECTION).unwrap();
        let parts = alert.due_in_parts.unwrap();
        assert_eq!(alert.due_in_s, Some(f64::from(parts) * 30.0));
        assert!(alert.message.starts_with(&format!(
            "lathe-1, T3: move the od-25 diameter by {:+.3} mm within {parts} parts",
            change_um / 1000.0
        )));
    }
}

#[test]
fn a_reported_offset_clears_the_alert_and_is_not_asked_for_again() {
    let mut lathe = Lathe::new();
    let (error_um, change_um) = lathe.drift_until_asked(0.5);
    lathe.offset(change_um);
    (1..10).for_each(|part| lathe.make(error_um + change_um + 0.5 * f64::from(part)));
    assert_eq!(lathe.states(alert::OFFSET_CORRECTION), ["raised", "cleared"]);
    assert_eq!(lathe.alerts.last().unwrap().change_mm, Some(0.0));
}

#[test]
fn an_offset_that_nobody_reported_shows_in_the_readings_and_counts_once() {
    let mut lathe = Lathe::new();
    let (error_um, change_um) = lathe.drift_until_asked(0.5);
    lathe.make(error_um + change_um);
    assert_eq!(lathe.states(alert::OFFSET_CORRECTION), ["raised", "cleared"]);
    lathe.offset(change_um);
    assert!((lathe.centre_um() - (error_um + change_um)).abs() < 3.0);
    assert_eq!(lathe.forecast().offset_mm, change_um / 1000.0);
}

#[test]
fn an_ignored_alert_stays_one_alert_and_its_offset_grows() {
    let mut lathe = Lathe::new();
    let (error_um, change_um) = lathe.drift_until_asked(0.5);
    (1..30).for_each(|part| lathe.make(error_um + 0.5 * f64::from(part)));
    let states = lathe.states(alert::OFFSET_CORRECTION);
    assert!(states.len() <= 5 && states[1..].iter().all(|state| *state == "updated"), "{states:?}");
    let alert = lathe.open(alert::OFFSET_CORRECTION).unwrap();
    assert!(alert.change_mm.unwrap() * 1000.0 < change_um - 8.0 && alert.message.ends_with("now"));
}

#[test]
fn parts_queued_for_the_gauge_do_not_get_the_error_corrected_twice() {
    for by_serial in [false, true] {
        let mut lathe = Lathe::with(if by_serial { "" } else { "gauge_delay_parts = 4" });
        let (mut made, mut offset_um) = (Vec::new(), 0.0);
        for part in 0..50 {
            made.push(0.5 * f64::from(part) + offset_um);
            lathe.part();
            if let Some(index) = made.len().checked_sub(5) {
                lathe.gauge(
                    made[index],
                    &if by_serial { (index + 1).to_string() } else { String::new() },
                );
            }
            if let Some(change_mm) =
                lathe.open(alert::OFFSET_CORRECTION).and_then(|alert| alert.change_mm)
            {
                offset_um += change_mm * 1000.0;
                lathe.offset(change_mm * 1000.0);
            }
        }
        assert_eq!(lathe.states(alert::OFFSET_CORRECTION), ["raised", "cleared"]);
        assert!(made.iter().all(|error_um| error_um.abs() < 18.0));
    }
}

#[test]
fn one_wild_reading_gives_no_offset_and_a_second_like_it_does() {
    let mut lathe = Lathe::new();
    (0..20).for_each(|_| lathe.make(0.0));
    lathe.make(45.0);
    assert!(lathe.open(alert::GAUGE_REQUEST).unwrap().message.contains("gauge od-25 again"));
    lathe.make(0.0);
    assert!(lathe.states(alert::OFFSET_CORRECTION).is_empty() && lathe.state.alerts().is_empty());
    lathe.make(24.0);
    lathe.make(24.0);
    assert!(
        (lathe.open(alert::OFFSET_CORRECTION).unwrap().change_mm.unwrap() + 0.024).abs() < 0.004
    );
}

#[test]
fn a_size_that_was_never_gauged_gets_a_request_for_a_reading_and_no_offset() {
    let mut lathe = Lathe::new();
    (0..50).for_each(|_| lathe.part());
    assert_eq!((lathe.states(alert::GAUGE_REQUEST), lathe.alerts.len()), (vec!["raised"], 1));
}

#[test]
fn readings_alone_stand_for_parts() {
    let mut lathe = Lathe::new();
    for part in 0..35 {
        lathe.time_us += CYCLE_US;
        lathe.gauge(0.5 * f64::from(part), "");
    }
    assert!(lathe.open(alert::OFFSET_CORRECTION).unwrap().due_in_s.is_some());
}

#[test]
fn a_band_wider_than_the_tolerance_asks_for_a_new_edge_instead() {
    let mut lathe = Lathe::new();
    (0..60).for_each(|part| {
        lathe.make(f64::from(part) * 0.3 * [1.0, -0.7, 0.2, -1.0, 0.6][part as usize % 5])
    });
    assert!(lathe.open(alert::TOOL_CHANGE).unwrap().message.contains("od-25 scatters too widely"));
    assert_eq!(lathe.open(alert::OFFSET_CORRECTION), None);
}

#[test]
fn a_worn_tool_is_announced_then_due_and_a_new_edge_clears_everything() {
    let mut lathe = Lathe::new();
    lathe.wear(1, 0.0, 1800.0);
    lathe.drift_until_asked(0.5);
    for life_left_s in [400.0, 170.0, 190.0, 100.0, 0.0, 0.0] {
        lathe.wear(1, 0.29, life_left_s);
    }
    lathe.wear(2, 0.0, 1800.0);
    assert_eq!(lathe.states(alert::TOOL_CHANGE), ["raised", "updated", "cleared"]);
    assert_eq!((lathe.state.alerts().len(), lathe.forecast().readings), (0, 0));

    lathe.gauge(19.0, "");
    assert_eq!((lathe.forecast().readings, lathe.forecast().passed_over), (0, 1));
}

#[test]
fn a_flapping_link_gives_one_alert() {
    let mut lathe = Lathe::new();
    for second in 0..200 {
        lathe.time_us += 1_000_000;
        let body = if second < 100 && second % 20 == 0 {
            Body::Gap(Gap { duration_s: Some(8.0) })
        } else {
            Body::Window(Window::default())
        };
        lathe.send_event(Event {
            body: Some(body),
            lost_before: u64::from(second == 50),
            ..Event::default()
        });
    }
    assert_eq!(lathe.states(alert::DATA_GAP), ["raised", "cleared"]);
}

#[test]
fn an_alert_for_a_feature_that_has_left_the_plant_file_is_cleared() {
    let mut lathe = Lathe::new();
    lathe.drift_until_asked(0.5);
    lathe.plant = Plant::parse(&PLANT.replace("od-25", "od-26")).unwrap();
    lathe.part();
    assert_eq!(lathe.states(alert::OFFSET_CORRECTION), ["raised", "cleared"]);
}
