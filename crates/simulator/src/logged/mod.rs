//! A lathe as an adapter's log shows it, with the habits of real controls and their operators.

mod adapter;
mod habits;

use std::collections::BTreeMap;

use self::adapter::Adapter;
pub use self::habits::{Counter, Habits, ToolSpelling};
use crate::Dice;

const DAY_S: f64 = 86_400.0;
const SHIFT_S: f64 = 8.0 * 3600.0;
const PARTS_IN_A_BAR: u32 = 12;
const RAPID_MM_S: f64 = 270.0;
const HOME_MM: [f64; 2] = [400.0, 700.0];
const IDLE_LOAD_PCT: f64 = 3.0;
const BAR_FEED_MACRO: u32 = 9001;

#[derive(Clone, Copy, Debug)]
struct Pass {
    tool: u32,
    rpm: f64,
    feed_mm_rev: f64,
    /// Over the idle load. Some cuts are too light for the meter.
    load_pct: f64,
    strokes: u32,
    stroke_s: f64,
}

/// What has really happened.
#[derive(Debug, Default)]
pub struct LoggedTruth {
    pub parts: u32,
    /// By tool, while the link was up.
    pub cutting_s: BTreeMap<String, f64>,
    /// By tool, in the latest job.
    pub feed_mm_rev: BTreeMap<String, f64>,
}

#[derive(Debug)]
pub struct LoggedLathe {
    habits: Habits,
    dice: Dice,
    adapter: Adapter,
    program: u32,
    passes: Vec<Pass>,
    position_mm: [f64; 2],
    day: u32,
    pub truth: LoggedTruth,
}

impl LoggedLathe {
    /// The file that describes its log.
    pub const DEVICES: &str = include_str!("devices.xml");

    pub fn new(habits: Habits, seed: u64, start_us: i64) -> Self {
        let mut lathe = Self {
            habits,
            dice: Dice::new(seed, 0),
            adapter: Adapter::new(habits, Dice::new(seed, 1), start_us),
            program: 100,
            passes: Vec::new(),
            position_mm: HOME_MM,
            day: 0,
            truth: LoggedTruth::default(),
        };
        if habits.reports_availability {
            lathe.adapter.set("avail", "AVAILABLE");
        }
        lathe.adapter.set("c_load", 0);
        lathe.show_count();
        lathe.set_up_job();
        lathe
    }

    pub fn elapsed_s(&self) -> f64 {
        self.adapter.now_s
    }

    /// Makes one part, or one bar of them, and gives the lines that were logged. It works one shift
    /// a day, and has a new job every third day.
    pub fn work(&mut self) -> String {
        if self.elapsed_s() > DAY_S * f64::from(self.day) + SHIFT_S {
            self.day += 1;
            self.adapter.switch_off(DAY_S * f64::from(self.day) - self.elapsed_s());
            if self.day.is_multiple_of(3) {
                self.set_up_job();
            }
        }
        let break_s = if self.dice.chance(0.03) { self.dice.between(900.0, 2400.0) } else { 0.0 };
        let loading_s = 40.0 * self.dice.factor(0.6);
        self.stand("READY", loading_s + break_s);
        for _ in 0..if self.habits.is_bar_work { PARTS_IN_A_BAR } else { 1 } {
            self.make_part();
        }
        self.stand("READY", 8.0);
        if self.truth.parts > 2 && self.dice.chance(self.habits.mishap_chance / 3.0) {
            let again = self.dice.pick(&self.passes);
            self.cut(again);
            self.stand("READY", 8.0);
        }
        while self.adapter.is_away() {
            self.stand("READY", 5.0);
        }
        std::mem::take(&mut self.adapter.text)
    }

    /// By hand, with each tool called up in turn.
    fn set_up_job(&mut self) {
        self.program += 1;
        let mut stations: Vec<u32> = (1..=12).collect();
        self.passes.clear();
        for _ in 0..self.dice.pick(&[2, 3, 4, 5, 6]) {
            let tool = self.dice.pick(&stations);
            stations.retain(|station| *station != tool);
            let pass = Pass {
                tool,
                rpm: self.dice.between(600.0, 2500.0).round(),
                feed_mm_rev: self.dice.between(0.06, 0.3),
                load_pct: self.dice.pick(&[0.0, 2.0, 6.0, 14.0]),
                strokes: self.dice.pick(&[1, 2, 3, 4]),
                stroke_s: self.dice.between(7.0, 20.0),
            };
            self.truth.feed_mm_rev.insert(format!("T{tool}"), pass.feed_mm_rev);
            self.passes.push(pass);
        }
        self.adapter.set("program", self.program);
        self.adapter.set("mode", "MANUAL");
        self.adapter.set("tool", 0);
        self.stand("STOPPED", 60.0);
        for pass in self.passes.clone() {
            self.adapter.set("mode", "MANUAL_DATA_INPUT");
            self.adapter.set("execution", "ACTIVE");
            self.index(pass.tool);
            self.adapter.set("mode", "MANUAL");
            self.stand("STOPPED", 90.0);
        }
        self.adapter.set("mode", "AUTOMATIC");
    }

    fn make_part(&mut self) {
        for (index, pass) in self.passes.clone().into_iter().enumerate() {
            let chance = self.habits.mishap_chance / self.passes.len() as f64;
            if index > 0 && self.dice.chance(chance) {
                let held_s = self.dice.between(3.0, 90.0);
                self.stand("FEED_HOLD", held_s);
                if self.dice.chance(0.5) {
                    self.stand("READY", 30.0);
                }
            }
            self.cut(pass);
        }
        self.truth.parts += 1;
        if self.habits.counter == Counter::Blinks && self.dice.chance(0.2) {
            self.adapter.set("parts", 0);
            self.adapter.pass(1.5, |_, _| {});
        }
        self.show_count();
    }

    fn show_count(&mut self) {
        let parts = self.truth.parts;
        let count = match self.habits.counter {
            Counter::Stuck => 0,
            Counter::Works | Counter::Blinks => 40 + parts,
            Counter::SticksAfter(most) => parts.min(most),
            Counter::CountsDown => 1_000_000u32.saturating_sub(parts),
        };
        self.adapter.set("parts", count);
    }

    fn stand(&mut self, execution: &'static str, seconds: f64) {
        self.adapter.set("execution", execution);
        for key in ["feed", "s_rpm", "s_load"] {
            self.adapter.set(key, 0);
        }
        self.travel(self.position_mm, seconds);
    }

    /// The tool reads 0 while the turret turns.
    fn index(&mut self, tool: u32) {
        self.adapter.set("feed", 0);
        self.adapter.set("tool", 0);
        if self.habits.calls_macro {
            self.adapter.set("program", BAR_FEED_MACRO);
        }
        self.adapter.pass(0.8, |_, _| {});
        match self.habits.tool_spelling {
            ToolSpelling::Plain => self.adapter.set("tool", tool),
            ToolSpelling::Float => self.adapter.set("tool", format!("{tool}.000000")),
            ToolSpelling::WithOffset => self.adapter.set("tool", 101 * tool),
        }
        self.adapter.pass(1.5, |_, _| {});
        self.adapter.set("program", self.program);
    }

    /// X is a diameter.
    fn cut(&mut self, pass: Pass) {
        let mut seen_s = 0.0;
        self.adapter.set("execution", "ACTIVE");
        self.index(pass.tool);
        self.adapter.set("s_rpm", (pass.rpm / 2.0).round());
        self.adapter.set("s_load", 105);
        self.adapter.pass(1.0, |_, _| {});
        self.adapter.set("s_rpm", pass.rpm);
        let feed_mm_s = pass.feed_mm_rev * pass.rpm / 60.0;
        for stroke in 0..pass.strokes {
            let x_mm = 40.0 - 2.0 * f64::from(stroke);
            self.rapid([x_mm, 2.0]);
            self.adapter.set("line", 100 * pass.tool + stroke);
            self.set_feed(feed_mm_s);
            let load_pct = IDLE_LOAD_PCT + pass.load_pct * self.dice.factor(0.08);
            self.adapter.set("s_load", load_pct.round());
            seen_s += self.travel([x_mm, 2.0 - feed_mm_s * pass.stroke_s], pass.stroke_s);
        }
        self.rapid(HOME_MM);
        *self.truth.cutting_s.entry(format!("T{}", pass.tool)).or_default() += seen_s;
    }

    fn rapid(&mut self, to_mm: [f64; 2]) {
        let [x_mm, z_mm] = self.position_mm;
        let length_mm = ((to_mm[0] - x_mm) / 2.0).hypot(to_mm[1] - z_mm);
        self.adapter.set("s_load", IDLE_LOAD_PCT);
        self.set_feed(RAPID_MM_S);
        self.travel(to_mm, length_mm / RAPID_MM_S);
    }

    fn set_feed(&mut self, feed_mm_s: f64) {
        self.adapter.set("feed", format!("{:.4}", self.habits.feed_factor * feed_mm_s));
    }

    /// Gives how much of the time was in sight.
    fn travel(&mut self, to_mm: [f64; 2], seconds: f64) -> f64 {
        let from_mm = std::mem::replace(&mut self.position_mm, to_mm);
        self.adapter.pass(seconds, |adapter, done| {
            for (axis, key) in ["x_pos", "z_pos"].into_iter().enumerate() {
                let at_mm = from_mm[axis] + done * (to_mm[axis] - from_mm[axis]);
                adapter.set(key, format!("{at_mm:.3}"));
            }
        })
    }
}
