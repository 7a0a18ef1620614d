use cutwin_api::{
    stream::{Cycle, Span, Visit, Window, span::Activity},
    v1::Load,
};
use cutwin_step::{Body, FinishedPart};

use super::*;

/// 2026-03-02, 22:00 in UTC.
const START_S: i64 = 1_772_488_800;

#[derive(Default)]
struct Shift {
    tally: Tally,
    second: i64,
}

impl Shift {
    fn now_us(&self) -> i64 {
        1_000_000 * (START_S + self.second)
    }

    fn tell(&mut self, tool: &str, body: Body) {
        let event = Event::new("m", self.now_us(), tool.into(), body);
        self.tally.take(&event);
    }

    fn spend(&mut self, activity: Activity, seconds: i64) {
        let started_us = self.now_us();
        self.second += seconds;
        self.tell("", Body::Span(Span { activity: activity.into(), started_us }));
    }

    /// 10 s of moves, and then a cut whose load doubles halfway.
    fn cycle(&mut self, program: &str, tool: &str, cut_s: i64) {
        let started_us = self.now_us();
        self.second += 10;
        for second in 0..cut_s {
            let mean = if second < cut_s / 2 { 10.0 } else { 20.0 };
            let loads = vec![Load { signal: "load_pct".into(), mean, ..Load::default() }];
            let window =
                Window { cutting_s: 1.0, spindle_rpm: Some(900.0), loads, ..Window::default() };
            self.second += 1;
            self.tell(tool, Body::Window(window));
        }
        let cutting_s = cut_s as f64;
        let running_s = cutting_s + 10.0;
        let visit = Visit {
            tool: tool.into(),
            program: program.into(),
            started_us,
            running_s,
            cutting_s,
            ..Visit::default()
        };
        self.tell("", Body::Visit(visit));
        self.tell("", Body::Span(Span { activity: Activity::Running.into(), started_us }));
        let ended_us = self.now_us();
        let cycle = Cycle {
            is_unseen: false,
            program: program.into(),
            started_us,
            ended_us,
            running_s,
            cutting_s,
            is_whole: true,
            is_counted: false,
        };
        self.tell("", Body::Part(FinishedPart { cycle, ..FinishedPart::default() }));
    }
}

/// Ten cycles with waits of 30 and 90 s, an hour's stop, an hour out of sight, and one more cycle.
fn report(zone: &str) -> MachineReport {
    let mut shift = Shift::default();
    for wait_s in [30, 90].repeat(5) {
        shift.spend(Activity::Waiting, wait_s);
        shift.cycle("7", "T1", 50);
    }
    shift.spend(Activity::Waiting, 3600);
    shift.second += 3600;
    shift.cycle("8", "T1", 110);
    shift.tally.finish(&TimeZone::get(zone).unwrap()).machines.remove(0)
}

#[test]
fn the_time_adds_up_and_days_begin_at_the_zones_midnight() {
    let one_day = report("America/Chicago");
    assert_eq!(one_day.times.all(), [610.0, 110.0, 4200.0, 3600.0]);
    assert_eq!((one_day.days.len(), one_day.parts), (1, 11));
    let days = report("UTC").days;
    let found: Vec<_> =
        days.iter().map(|day| (day.date.as_str(), day.parts, day.times.off_s)).collect();
    assert_eq!(found, [("2026-03-02", 10, 0.0), ("2026-03-03", 1, 0.0)]);
}

#[test]
fn a_program_has_its_cycles_and_a_tool_its_load_along_the_cut() {
    let report = report("UTC");
    let program = &report.programs[0];
    assert_eq!((program.cycles, program.cycle_s, program.wait_s), (10, Some(60.0), Some(90.0)));
    let along = program.tools[0].along.as_ref().unwrap();
    assert_eq!((along.visits, along.load[0], along.load[47]), (10, Some(10.0), Some(20.0)));
    assert_eq!(
        (report.tools[0].cutting_s, report.tools[0].regime.spindle_rpm),
        (610.0, Some(900.0))
    );
}

#[test]
fn the_largest_gain_comes_first_and_a_break_is_not_loading() {
    let gains: Vec<_> = report("UTC").gains.iter().map(|gain| (gain.kind, gain.time_s)).collect();
    assert_eq!(gains, [("long_stops", 3600.0), ("loading", 300.0), ("moves", 100.0)]);
}

#[test]
fn what_a_machine_calls_things_stays_text() {
    let mut shift = Shift::default();
    shift.cycle("<script>a</script>", "\"><img src=x>", 20);
    let page = page(&shift.tally.finish(&TimeZone::UTC));
    assert!(page.contains("&lt;script&gt;") && !page.contains("<script") && !page.contains("<img"));
}

#[test]
fn programs_past_the_limit_still_count() {
    let mut shift = Shift::default();
    (0..2500).for_each(|number| shift.cycle(&number.to_string(), &format!("T{}", number % 3), 2));
    let report = shift.tally.finish(&TimeZone::UTC).machines.remove(0);
    let cycles: u64 = report.programs.iter().map(|program| program.cycles).sum();
    assert_eq!((report.programs.len(), cycles, report.times.cutting_s), (1001, 2500, 5000.0));
}

#[test]
fn a_time_is_said_as_a_person_would() {
    assert_eq!(
        [0.4, 59.6, 331.0, 1500.0, 3599.0, 11_100.0, 1e6].map(words::duration),
        ["0 s", "1 min 00 s", "5 min 31 s", "25 min", "1 h 00 min", "3 h 05 min", "278 h"]
    );
}
