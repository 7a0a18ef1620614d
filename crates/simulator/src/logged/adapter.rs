//! Polls the simulated control, and writes what has changed, as an adapter does.

use std::{collections::BTreeMap, fmt::Write};

use cutwin_api::time;

use super::Habits;
use crate::Dice;

const POLL_S: f64 = 1.11;
/// In the real logs, no drop follows hard on another.
const STEADY_AFTER_DROP_S: f64 = 30.0;
/// An agent gives an adapter up after about this long.
const NOTICED_AFTER_S: f64 = 24.0;

#[derive(Debug)]
pub(super) struct Adapter {
    habits: Habits,
    dice: Dice,
    start_us: i64,
    pub(super) now_s: f64,
    next_poll_s: f64,
    values: BTreeMap<&'static str, String>,
    told: BTreeMap<&'static str, String>,
    away_until_s: f64,
    pub(super) text: String,
}

impl Adapter {
    pub(super) fn new(habits: Habits, dice: Dice, start_us: i64) -> Self {
        let mut adapter = Self {
            habits,
            dice,
            start_us,
            now_s: 0.0,
            next_poll_s: 0.0,
            values: BTreeMap::new(),
            told: BTreeMap::new(),
            away_until_s: 0.0,
            text: String::new(),
        };
        // A log begins with the last change of each item, which was days ago.
        adapter.write(-300_000.0, "avail", "UNAVAILABLE");
        adapter
    }

    pub(super) fn set(&mut self, key: &'static str, value: impl ToString) {
        self.values.insert(key, value.to_string());
    }

    /// Lets time pass, and gives how much of it was in sight. `moving` sets what changes meanwhile,
    /// from the share that has passed.
    pub(super) fn pass(&mut self, seconds: f64, moving: impl Fn(&mut Self, f64)) -> f64 {
        let began_s = self.now_s;
        let end_s = began_s + seconds;
        let mut seen_s = 0.0;
        while self.now_s < end_s {
            let next_s = self.next_poll_s.min(end_s);
            if self.now_s >= self.away_until_s {
                seen_s += next_s - self.now_s;
            }
            self.now_s = next_s;
            if self.next_poll_s < end_s {
                moving(self, (self.now_s - began_s) / seconds);
                self.poll();
            }
        }
        seen_s
    }

    pub(super) fn is_away(&self) -> bool {
        self.now_s < self.away_until_s || self.told.is_empty()
    }

    /// The machine is switched off, and on again later.
    pub(super) fn switch_off(&mut self, seconds: f64) {
        self.lose();
        self.now_s += seconds;
        self.next_poll_s = self.now_s;
    }

    fn poll(&mut self) {
        self.next_poll_s += POLL_S + self.dice.normal(0.005);
        if self.now_s < self.away_until_s {
            return;
        }
        let has_been_back = self.now_s > self.away_until_s + STEADY_AFTER_DROP_S;
        if has_been_back && self.dice.chance(self.habits.drops_per_h * POLL_S / 3600.0) {
            self.lose();
            self.away_until_s = self.now_s + self.dice.between(65.0, 82.0);
            return;
        }
        self.set("uptime", self.now_s as u64);
        for (key, value) in std::mem::take(&mut self.values) {
            if self.told.get(key) != Some(&value) {
                self.write(self.now_s, key, &value);
                self.told.insert(key, value.clone());
            }
            self.values.insert(key, value);
        }
    }

    fn lose(&mut self) {
        let noticed_s = self.now_s + NOTICED_AFTER_S + self.habits.agent_clock_s;
        for key in std::mem::take(&mut self.told).into_keys() {
            self.write(noticed_s, key, "UNAVAILABLE");
        }
    }

    fn write(&mut self, at_s: f64, key: &str, value: &str) {
        let stamp = time::format(self.start_us + 1000 * (1000.0 * at_s) as i64);
        // Writing to a string cannot fail.
        let _ = writeln!(self.text, "{stamp}|{key}|{value}");
    }
}
