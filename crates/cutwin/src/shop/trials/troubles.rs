//! Corrections on days with a random mix of a shop's ordinary troubles.
//!
//! Sizes are in micrometres from the middle of the tolerance. The machine has no model but a steady
//! drift, and its operator keys in `register_change_mm` as the control would take it.

use std::{collections::BTreeMap, sync::Arc};

use cutwin_api::{
    AlertKind, AlertState, time,
    v1::{Gauge, MachineEvent, Offset, Part, Sample, ToolChange, machine_event::Kind},
};
use cutwin_plant::Plant;
use cutwin_step::{Alert, Outputs};
use proptest::{prelude::*, strategy::ValueTree, test_runner::TestRunner};

use super::START_US;
use crate::pipeline::Pipeline;

const DAYS: usize = 400;
const PARTS: usize = 260;
const CYCLE_S: f64 = 30.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Trouble {
    Queue(usize),
    Probe,
    Serials,
    PaddedSerials,
    ForeignSerials,
    GaugeClock(f64),
    MachineClock(f64),
    CounterStops,
    LinkDies,
    /// Each is read again at once, on the same part.
    WildReadings,
    NewBar(f64),
    Unreported,
    ReportedTwice,
    /// What is keyed in, and what is reported, as multiples of the second and sixth offsets asked for.
    Slip {
        entered: f64,
        reported: f64,
    },
    OffsetLeftIn,
    InsertSitsOff(f64),
}

#[derive(Clone, Debug)]
struct Day {
    is_mill: bool,
    is_bore: bool,
    half_um: f64,
    sizes: usize,
    gauged_every: usize,
    troubles: Vec<Trouble>,
    /// The part at which a trouble that has a beginning begins.
    onset: usize,
    /// Each is normally distributed.
    noise: Vec<f64>,
}

fn any_trouble() -> impl Strategy<Value = Trouble> {
    use Trouble::*;
    let clock_s = || prop::sample::select(vec![-7200.0, -300.0, -20.0, 90.0, 3600.0]);
    let slips = vec![(1.0, -1.0), (1.0, 10.0), (0.0, 1.0), (-1.0, 1.0), (2.0, 1.0), (0.5, 1.0)];
    let plain = vec![
        Probe,
        Serials,
        PaddedSerials,
        ForeignSerials,
        CounterStops,
        LinkDies,
        WildReadings,
        Unreported,
        ReportedTwice,
        OffsetLeftIn,
    ];
    prop_oneof![
        10 => prop::sample::select(plain),
        2 => (1..7usize).prop_map(Queue),
        1 => clock_s().prop_map(GaugeClock),
        1 => clock_s().prop_map(MachineClock),
        1 => (-1.5..1.5).prop_map(NewBar),
        1 => (-1.5..1.5).prop_map(InsertSitsOff),
        3 => prop::sample::select(slips).prop_map(|(entered, reported)| Slip { entered, reported }),
    ]
}

fn any_day() -> impl Strategy<Value = Day> {
    let normal = (1e-9..1.0f64, 0.0..std::f64::consts::TAU)
        .prop_map(|(u, angle)| (-2.0 * u.ln()).sqrt() * angle.cos());
    let machine = (
        any::<bool>(),
        any::<bool>(),
        12.0..50.0,
        1..4usize,
        prop::sample::select(vec![1, 1, 3, 5]),
    );
    (
        machine,
        prop::collection::vec(any_trouble(), 1..5),
        30..120usize,
        prop::collection::vec(normal, 997),
    )
        .prop_map(
            |((is_mill, is_bore, half_um, sizes, gauged_every), troubles, onset, noise)| Day {
                is_mill,
                is_bore,
                half_um: f64::round(half_um),
                sizes,
                gauged_every,
                troubles,
                onset,
                noise,
            },
        )
}

impl Day {
    fn has(&self, trouble: Trouble) -> bool {
        self.troubles.contains(&trouble)
    }

    fn figure(&self, of: impl Fn(Trouble) -> Option<f64>) -> f64 {
        self.troubles.iter().copied().find_map(of).unwrap_or(0.0)
    }

    fn plant(&self) -> Plant {
        let mut text = "[[machine]]\nid = \"m\"\noperations = [\"o\"]\n[[operation]]\nid = \"o\"\ntool = \"T3\"\n".to_owned();
        text += "material = \"C45\"\ndiameter_mm = 25\ndepth_mm = 0.4\nspeed_m_min = 160\nfeed_mm_rev = 0.12\ntool_life_min = 60\n";
        text += if self.is_mill { "process = \"milling\"\nteeth = 2\n" } else { "" };
        for size in 0..self.sizes {
            let kind = if self.is_bore { "inner" } else { "outer" };
            let [min_mm, max_mm] = [-1.0, 1.0].map(|side| millimetres(size, side * self.half_um));
            text += &format!(
                "[[operation.feature]]\nid = \"d{size}\"\nkind = {kind:?}\nmin_mm = {min_mm}\nmax_mm = {max_mm}\n"
            );
        }
        Plant::parse(&text).unwrap()
    }
}

fn millimetres(size: usize, error_um: f64) -> f64 {
    30.0 + 5.0 * size as f64 + (10.0 * error_um).round() / 1e4
}

#[derive(Clone, Copy, Debug, Default)]
struct Score {
    offsets: usize,
    wrong_offsets: usize,
    scrap: usize,
    extra_readings: usize,
}

struct Shop<'a> {
    day: &'a Day,
    twin: Pipeline,
    open: BTreeMap<String, Alert>,
    /// The part after which each alert was last obeyed.
    obeyed: BTreeMap<String, usize>,
    made_um: Vec<f64>,
    edge_age: usize,
    register_um: f64,
    bias_um: f64,
    /// The first part after a change whose size nobody reported, until such a part has been gauged.
    hidden_since: Option<usize>,
    draws: usize,
    /// What has happened, for a failure to show.
    diary: Vec<String>,
    score: Score,
}

impl Shop<'_> {
    fn part(&self) -> usize {
        self.made_um.len()
    }

    fn draw(&mut self) -> f64 {
        self.draws += 1;
        self.day.noise[self.draws % self.day.noise.len()]
    }

    /// A mill's register is a radius, and a larger one leaves a bore smaller.
    fn size_per_register(&self) -> f64 {
        match (self.day.is_mill, self.day.is_bore) {
            (false, _) => 1.0,
            (true, false) => 2.0,
            (true, true) => -2.0,
        }
    }

    fn centre_um(&self) -> f64 {
        let drift_um = self.day.half_um / 40.0 * if self.day.is_bore { -1.0 } else { 1.0 };
        drift_um * self.edge_age as f64 + self.bias_um + self.size_per_register() * self.register_um
    }

    fn say(&mut self, at_s: f64, kind: Kind) {
        let error_s = self.day.figure(|trouble| match (trouble, &kind) {
            (Trouble::GaugeClock(ahead_s), Kind::Gauge(_)) => Some(ahead_s),
            (Trouble::MachineClock(ahead_s), Kind::Sample(_) | Kind::Part(_)) => Some(ahead_s),
            _ => None,
        });
        let time_us = START_US + time::micros(CYCLE_S * self.part() as f64 + at_s + error_s);
        if matches!(&kind, Kind::Gauge(one) if one.feature == "d0")
            || matches!(kind, Kind::Offset(_) | Kind::ToolChange(_))
        {
            self.diary.push(format!("{}, at {:.0}: {kind:?}", self.part(), self.centre_um()));
        }
        let mut out = Outputs::default();
        self.twin.step("m", &MachineEvent::new(time_us, kind), &mut out).unwrap();
        for alert in out.events.into_iter().flat_map(|event| event.alerts) {
            self.diary.push(format!("  {:?} {}", alert.state, alert.instruction));
            self.open.remove(&alert.alert_id);
            if alert.state != AlertState::Cleared {
                self.open.insert(alert.alert_id.clone(), alert);
            }
        }
    }

    fn alert(&self, kind: AlertKind) -> Option<Alert> {
        self.open.values().find(|alert| alert.kind == kind).cloned()
    }

    fn make_part(&mut self) {
        let day = self.day;
        let bar =
            day.figure(|one| if let Trouble::NewBar(share) = one { Some(share) } else { None });
        if self.part() == day.onset && bar != 0.0 {
            self.bias_um += bar * day.half_um;
            self.hidden_since = Some(self.part() + 1);
        }
        let size_um = self.centre_um() + day.half_um / 10.0 * self.draw();
        self.made_um.push(size_um);
        self.edge_age += 1;
        self.score.scrap += usize::from(size_um.abs() > day.half_um);

        let has_begun = |trouble: Trouble| day.has(trouble) && self.part() > day.onset;
        let has_link = !has_begun(Trouble::LinkDies);
        let has_counter = has_link && !has_begun(Trouble::CounterStops);
        for second in (0..30).step_by(5).filter(|_| has_link) {
            let sample =
                Sample { tool: "T3".into(), cutting: Some(second < 20), ..Sample::default() };
            self.say(f64::from(second), Kind::Sample(sample));
        }
        let is_probe = day.has(Trouble::Probe);
        if is_probe {
            self.gauge_if_due(25.2);
        }
        if has_counter {
            let part =
                if self.serial(1).is_empty() { String::new() } else { self.part().to_string() };
            self.say(25.5, Kind::Part(Part { part }));
        }
        if !is_probe {
            self.gauge_if_due(26.0);
        }
    }

    fn serial(&self, part: usize) -> String {
        let spelt = |trouble: &Trouble| match trouble {
            Trouble::Serials => Some(part.to_string()),
            Trouble::PaddedSerials => Some(format!("SN-{part:05}")),
            Trouble::ForeignSerials => Some((part + 70_000).to_string()),
            _ => None,
        };
        self.day.troubles.iter().find_map(spelt).unwrap_or_default()
    }

    fn gauge_if_due(&mut self, at_s: f64) {
        let queue = self
            .day
            .figure(|one| if let Trouble::Queue(parts) = one { Some(parts as f64) } else { None });
        let Some(part @ 1..) = self.part().checked_sub(queue as usize) else { return };
        let is_routine = part == 1 || part % self.day.gauged_every == 0;
        if !is_routine
            && self.alert(AlertKind::GaugeRequest).or(self.alert(AlertKind::SizeJump)).is_none()
        {
            return;
        }
        self.score.extra_readings += usize::from(!is_routine);
        let is_wild = self.day.has(Trouble::WildReadings) && part % 45 == 15;
        let wild_um = if is_wild { 2.0 * self.day.half_um * self.draw() } else { 0.0 };
        for round in 0..=usize::from(is_wild) {
            for size in 0..self.day.sizes {
                let read_um =
                    self.made_um[part - 1] + wild_um + self.day.half_um / 50.0 * self.draw();
                let gauge = Gauge {
                    feature: format!("d{size}"),
                    value_mm: millimetres(size, read_um),
                    part: self.serial(part),
                    ..Gauge::default()
                };
                self.say(at_s + (10 * round + size) as f64 / 100.0, Kind::Gauge(gauge));
            }
        }
        self.hidden_since.take_if(|since| part >= *since);
    }

    fn attend(&mut self) {
        let is_due = |alert: &Alert| alert.due_in_parts.unwrap_or(0) <= 1 && self.edge_age > 5;
        if let Some(alert) = self.alert(AlertKind::ToolChange).filter(is_due) {
            let take_back_um =
                1000.0 * alert.take_back.first().map_or(0.0, |one| one.register_change_mm);
            self.register_um +=
                if self.day.has(Trouble::OffsetLeftIn) { 0.0 } else { take_back_um };
            self.edge_age = 0;
            self.hidden_since = Some(self.part() + 1);
            let seat = self.day.figure(|one| {
                if let Trouble::InsertSitsOff(share) = one { Some(share) } else { None }
            });
            self.bias_um += seat * self.day.half_um;
            return self.say(28.0, Kind::ToolChange(ToolChange::of("T3")));
        }
        let is_new = |alert: &Alert| {
            self.obeyed.get(&alert.alert_id).is_none_or(|part| self.part() > part + 12)
        };
        if let Some(alert) = self.alert(AlertKind::OffsetCorrection).filter(is_new) {
            self.enter(&alert);
        }
    }

    fn enter(&mut self, alert: &Alert) {
        self.obeyed.insert(alert.alert_id.clone(), self.part());
        let asked_um = 1000.0 * alert.to_message().register_change_mm.unwrap();
        let before_um = self.centre_um().abs();
        let after_um = (self.centre_um() + self.size_per_register() * asked_um).abs();
        self.score.offsets += 1;
        // Nobody could know of a change that has not yet reached the gauge.
        if self.hidden_since.is_none() && after_um > before_um.max(self.day.half_um) {
            self.score.wrong_offsets += 1;
            println!("{}", self.diary[self.diary.len().saturating_sub(30)..].join("\n"));
        }
        let slip = self.day.troubles.iter().find_map(|one| match one {
            Trouble::Slip { entered, reported } if [2, 6].contains(&self.score.offsets) => {
                Some((*entered, *reported))
            }
            _ => None,
        });
        let (entered, reported) = slip.unwrap_or((1.0, 1.0));
        self.register_um += entered * asked_um;
        let reports = if self.day.has(Trouble::Unreported) {
            0
        } else {
            1 + usize::from(self.day.has(Trouble::ReportedTwice))
        };
        if reports == 0 {
            self.hidden_since = Some(self.part() + 1);
        }
        for nth in 0..reports {
            let size = &alert.moves[nth % alert.moves.len()];
            let offset = Offset::of(size.feature.clone(), reported * size.change_mm);
            self.say(28.0 + nth as f64, Kind::Offset(offset));
        }
    }
}

fn play(day: &Day) -> Score {
    let mut shop = Shop {
        day,
        twin: Pipeline::new(Arc::new(day.plant())),
        open: BTreeMap::new(),
        obeyed: BTreeMap::new(),
        made_um: Vec::new(),
        edge_age: 0,
        register_um: 0.0,
        bias_um: 0.0,
        hidden_since: None,
        draws: 0,
        diary: Vec::new(),
        score: Score::default(),
    };
    for _ in 0..PARTS {
        shop.make_part();
        shop.attend();
    }
    shop.score
}

#[test]
fn no_offset_moves_a_size_further_out_of_tolerance_whatever_the_mix_of_troubles() {
    let mut runner = TestRunner::default();
    let mut scores = Vec::new();
    for _ in 0..DAYS {
        let day = any_day().new_tree(&mut runner).unwrap().current();
        let score = play(&day);
        if score.wrong_offsets > 0 || score.scrap > PARTS / 10 {
            println!("{score:?} on {:?}", Day { noise: Vec::new(), ..day });
        }
        scores.push(score);
    }
    let sum = |of: fn(&Score) -> usize| scores.iter().map(of).sum::<usize>();
    let of_parts_pct = |count: usize| 100.0 * count as f64 / (DAYS * PARTS) as f64;
    let scrap_pct = of_parts_pct(sum(|score| score.scrap));
    println!(
        "{DAYS} days: {} wrong offsets of {}; {scrap_pct:.2} % scrap; {:.1} % of parts gauged on request",
        sum(|score| score.wrong_offsets),
        sum(|score| score.offsets),
        of_parts_pct(sum(|score| score.extra_readings))
    );
    assert_eq!(sum(|score| score.wrong_offsets), 0);
    // Silence would give no wrong offset either.
    assert!(scrap_pct < 2.0);
}
