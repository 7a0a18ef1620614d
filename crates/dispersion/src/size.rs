//! What is kept of one size beside its estimate: the routine of its readings, its capability and its chart.

use std::collections::VecDeque;

use cutwin_api::v1::SizeForecast;
use cutwin_cutting::{
    Usual,
    size::{Capability, Conditions, Outlook, Story},
};
use cutwin_plant::Feature;
use serde::{Deserialize, Serialize};

use crate::{chart::Trail, rhythm::Rhythm};

/// The usual size of a capability study.
const CAPABILITY_READINGS: f64 = 125.0;
/// No routine may leave a fresh edge's size unread for more parts than this.
const FIRST_READING_WITHIN: u32 = 3;
/// A gauge is stuck once its run of equal readings is less likely than this.
const STUCK_CHANCE: f64 = 1e-6;
const GAUGE_STEPS_MM: [f64; 3] = [0.01, 0.005, 0.002];
/// 0.001, 0.0005 and 0.0001 in.
const INCH_STEPS_MM: [f64; 3] = [0.0254, 0.0127, 0.00254];
const READINGS_TO_KNOW_A_GAUGE: f64 = 10.0;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct SizeState {
    /// What physics expected of each of the register's remembered parts, and expects of the next.
    pub(crate) made: VecDeque<Conditions>,
    pub(crate) next: Conditions,
    /// Those of them that have been read.
    pub(crate) read_parts: VecDeque<u64>,
    /// Parts finished since a reading last came, and how many usually are.
    pub(crate) unread_parts: u32,
    pub(crate) parts_between_readings: Usual,
    pub(crate) capability: Capability,
    /// The tolerance that it was begun for.
    pub(crate) aim_mm: f64,
    pub(crate) forecast: SizeForecast,
    pub(crate) trail: Trail,
    /// How many readings running could not be used.
    pub(crate) unused_run: u32,
    pub(crate) repeats: Repeats,
}

/// How often one part measures exactly what the one before did. With a coarse gauge, that is usual.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Repeats {
    last_mm: Option<f64>,
    run: i32,
    /// Counted without the present run.
    equal: f64,
    readings: f64,
    /// How many readings each of [`GAUGE_STEPS_MM`] has divided, running.
    divided: [u32; GAUGE_STEPS_MM.len()],
    divided_in_inches: [u32; INCH_STEPS_MM.len()],
}

impl Repeats {
    /// Returns whether the reading is exactly the last one.
    pub(crate) fn add(&mut self, size_mm: f64) -> bool {
        let metric = self.divided.iter_mut().zip(GAUGE_STEPS_MM);
        for (divided, step_mm) in metric.chain(self.divided_in_inches.iter_mut().zip(INCH_STEPS_MM))
        {
            let steps = size_mm / step_mm;
            *divided =
                if (steps - steps.round()).abs() < 1e-6 { divided.saturating_add(1) } else { 0 };
        }
        if self.last_mm.replace(size_mm) == Some(size_mm) {
            self.run = self.run.saturating_add(1);
            return true;
        }
        let run = f64::from(std::mem::take(&mut self.run));
        let kept = if self.readings > CAPABILITY_READINGS { 0.9 } else { 1.0 };
        self.equal = kept * self.equal + run;
        self.readings = kept * self.readings + run + 1.0;
        false
    }

    /// 0 unless the gauge is a coarse one.
    pub(crate) fn step_mm(&self) -> f64 {
        let metric = self.divided.iter().zip(GAUGE_STEPS_MM);
        let mut steps = metric.chain(self.divided_in_inches.iter().zip(INCH_STEPS_MM));
        let known = steps.find(|(count, _)| f64::from(**count) >= READINGS_TO_KNOW_A_GAUGE);
        known.map_or(0.0, |(_, step_mm)| step_mm)
    }

    pub(crate) fn is_stuck(&self) -> bool {
        let chance = (self.equal + 1.0) / (self.readings + 2.0);
        let divided = self.divided[1].max(self.divided_in_inches[1]);
        let is_coarse = f64::from(divided) > f64::from(self.run) + READINGS_TO_KNOW_A_GAUGE;
        !is_coarse
            && self.readings >= READINGS_TO_KNOW_A_GAUGE
            && chance.powi(self.run) < STUCK_CHANCE
    }
}

impl SizeState {
    pub(crate) fn new(machine: &str, tool: &str, feature: &Feature) -> Self {
        let forecast = SizeForecast {
            machine: machine.into(),
            tool: tool.into(),
            feature: feature.id.clone(),
            ..SizeForecast::default()
        };
        Self { aim_mm: feature.control.tolerance.aim_mm(), forecast, ..Self::default() }
    }

    /// False once the plant file gives this name to another size or another tool.
    pub(crate) fn is_of(&self, tool: &str, feature: &Feature) -> bool {
        let tolerance = &feature.control.tolerance;
        self.forecast.tool == tool
            && (self.aim_mm - tolerance.aim_mm()).abs() <= tolerance.width_mm()
    }

    /// A reading that was asked for, like an edge's first, says nothing of the routine.
    pub(crate) fn note_arrival(&mut self, is_routine: bool) {
        if let unread @ 1.. = std::mem::take(&mut self.unread_parts)
            && is_routine
        {
            self.parts_between_readings.add(f64::from(unread));
        }
    }

    pub(crate) fn count_in_capability(&mut self, size_mm: f64) {
        self.capability.add(size_mm, CAPABILITY_READINGS);
    }

    fn routine(&self) -> Option<u32> {
        self.parts_between_readings.value().map(|parts| parts as u32)
    }

    pub(crate) fn is_read_on_every_part(&self) -> bool {
        self.routine() == Some(1)
    }

    /// Whether, by the shop's routine, the part just finished brings a reading with it.
    pub(crate) fn is_reading_on_its_way(&self, feature: &Feature) -> bool {
        let routine = self.routine().filter(|_| self.forecast.readings > 0);
        self.unread_parts == routine.unwrap_or(feature.gauge_delay_parts + 1)
    }

    pub(crate) fn is_reading_overdue(&self, feature: &Feature) -> bool {
        let routine = self.routine().unwrap_or(FIRST_READING_WITHIN);
        let first = routine.min(FIRST_READING_WITHIN) + feature.gauge_delay_parts;
        self.unread_parts > if self.forecast.readings == 0 { first } else { routine }
    }

    pub(crate) fn describe(
        &mut self,
        feature: &Feature,
        story: &Story,
        outlook: &Outlook,
        rhythm: &Rhythm,
    ) {
        let tolerance = &feature.control.tolerance;
        let lag_parts = i64::from(feature.gauge_delay_parts) + story.lag_parts();
        self.forecast = SizeForecast {
            min_mm: tolerance.min_mm(),
            max_mm: tolerance.max_mm(),
            centre_mm: outlook.next.centre_mm,
            low_mm: outlook.low_mm,
            high_mm: outlook.high_mm,
            drift_mm_part: outlook.drift_mm_part,
            scatter_mm: outlook.next.scatter_mm,
            due_in_parts: outlook.due_in_parts,
            due_in_s: outlook.due_in_parts.and_then(|parts| rhythm.due_in(parts).seconds),
            // Adding 0 turns -0 into 0.
            offset_mm: feature.register_sign * (story.offset_mm() * 1e6).round() / 1e6 + 0.0,
            readings: story.tracker(&feature.id).map_or(0, |tracker| tracker.readings()),
            life_left_parts: outlook.life_left_parts,
            cp: self.capability.cp(tolerance),
            cpk: self.capability.cpk(tolerance),
            scrap_risk: outlook.scrap_risk,
            gauge_lag_parts: lag_parts as i32,
            ..std::mem::take(&mut self.forecast)
        };
    }
}
