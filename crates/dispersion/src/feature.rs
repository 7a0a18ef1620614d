//! One feature on one machine: matches readings and offsets to the parts that they belong to.

use std::collections::VecDeque;

use cutwin_api::v1::{Gauge, SizeForecast};
use cutwin_cutting::{
    Usual,
    size::{Capability, Conditions, Mark, Outlook, Tracker, Verdict},
};
use cutwin_plant::Feature;
use serde::{Deserialize, Serialize};

use crate::{chart::Trail, rhythm::Rhythm};

/// A reading of a part older than this many is passed over.
const PARTS_KEPT: usize = 128;
/// The usual size of a capability study.
const CAPABILITY_READINGS: f64 = 125.0;
/// No routine may leave a fresh edge's size unread for more parts than this.
const FIRST_READING_WITHIN: i64 = 3;

#[derive(Debug, Serialize, Deserialize)]
struct Made {
    mark: Mark,
    /// When the tool left it, and when it left the machine.
    cut_us: i64,
    done_us: i64,
    serial: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct FeatureState {
    pub(crate) tracker: Tracker,
    made: VecDeque<Made>,
    /// Parts finished since a reading last came, and how many usually are.
    unread_parts: u32,
    parts_between_readings: Usual,
    capability: Capability,
    /// The tolerance that the tracker was started for.
    aim_mm: f64,
    pub(crate) forecast: SizeForecast,
    /// The size needs more correction than this edge may have.
    pub(crate) offsets_spent: bool,
    #[serde(default)]
    pub(crate) trail: Trail,
}

impl FeatureState {
    pub(crate) fn new(machine: &str, tool: &str, feature: &Feature) -> Self {
        let tolerance = &feature.control.tolerance;
        let forecast = SizeForecast {
            machine: machine.into(),
            tool: tool.into(),
            feature: feature.id.clone(),
            ..SizeForecast::default()
        };
        Self {
            tracker: Tracker::new(tolerance, 0.0),
            made: VecDeque::new(),
            unread_parts: 0,
            parts_between_readings: Usual::default(),
            capability: Capability::default(),
            aim_mm: tolerance.aim_mm(),
            forecast,
            offsets_spent: false,
            trail: Trail::default(),
        }
    }

    /// False once the plant file gives this name to another size or another tool.
    pub(crate) fn is_of(&self, tool: &str, feature: &Feature) -> bool {
        let tolerance = &feature.control.tolerance;
        self.forecast.tool == tool
            && (self.aim_mm - tolerance.aim_mm()).abs() <= tolerance.width_mm()
    }

    pub(crate) fn finish_part(
        &mut self,
        conditions: Conditions,
        cut_us: i64,
        done_us: i64,
        serial: &str,
    ) {
        let mark = self.tracker.finish_part(conditions);
        self.unread_parts = self.unread_parts.saturating_add(1);
        self.trail.parts += 1;
        self.made.push_back(Made { mark, cut_us, done_us, serial: serial.to_owned() });
        if self.made.len() > PARTS_KEPT {
            self.made.pop_front();
        }
    }

    /// Parts that were cut after `time_us` were the new edge's, though it was reported late.
    pub(crate) fn change_edge(&mut self, feature: &Feature, time_us: i64, conditions: Conditions) {
        self.tracker.change_edge(&feature.control.tolerance);
        self.offsets_spent = false;
        self.unread_parts = 0;
        self.made.retain(|made| made.cut_us > time_us);
        self.trail.parts -= self.made.len() as i64;
        self.trail.change(None);
        for made in std::mem::take(&mut self.made) {
            self.finish_part(conditions, made.cut_us, made.done_us, &made.serial);
        }
    }

    /// Whether, by the shop's routine, the part just finished brings a reading with it.
    pub(crate) fn is_reading_on_its_way(&self, feature: &Feature) -> bool {
        let routine = self.parts_between_readings.value().filter(|_| self.tracker.readings() > 0);
        self.unread_parts == routine.map_or(feature.gauge_delay_parts + 1, |parts| parts as u32)
    }

    pub(crate) fn is_reading_overdue(&self, feature: &Feature) -> bool {
        let routine =
            self.parts_between_readings.value().map_or(FIRST_READING_WITHIN, |parts| parts as i64);
        let first = routine.min(FIRST_READING_WITHIN) + i64::from(feature.gauge_delay_parts);
        i64::from(self.unread_parts) > if self.tracker.readings() == 0 { first } else { routine }
    }

    /// `advised` is an open request for an offset, with the time at which it was first made.
    pub(crate) fn read(
        &mut self,
        feature: &Feature,
        gauge: &Gauge,
        time_us: i64,
        advised: Option<(f64, i64)>,
    ) -> Option<Verdict> {
        // The first reading of an edge says nothing of the routine.
        if let unread @ 1.. = std::mem::take(&mut self.unread_parts)
            && self.tracker.readings() > 0
        {
            self.parts_between_readings.add(f64::from(unread));
        }
        let newest_first = || self.made.iter().rev().enumerate();
        let by_serial =
            !gauge.part.is_empty() && newest_first().any(|(_, made)| !made.serial.is_empty());
        let made = if by_serial {
            newest_first().find(|(_, made)| made.serial == gauge.part)
        } else {
            newest_first()
                .filter(|(_, made)| made.done_us <= time_us)
                .nth(feature.gauge_delay_parts as usize)
        };
        let Some((parts_ago, made)) = made else {
            self.forecast.passed_over += 1;
            return None;
        };
        self.trail.read(parts_ago, gauge.value_mm);
        let advised_mm =
            advised.filter(|(_, since_us)| *since_us < made.cut_us).map(|(change_mm, _)| change_mm);
        let verdict =
            self.tracker.read(&made.mark, gauge.value_mm, advised_mm, &feature.control.tolerance);
        if verdict != Verdict::Held {
            self.capability.add(gauge.value_mm, CAPABILITY_READINGS);
        }
        Some(verdict)
    }

    /// `next_is_cut` says that the part in the machine was cut before the offset went in.
    pub(crate) fn offset(&mut self, change_mm: f64, time_us: i64, next_is_cut: bool) {
        let first_moved =
            self.made.iter().find(|made| made.cut_us > time_us).map(|made| made.mark.part);
        self.tracker.offset(
            change_mm,
            first_moved.unwrap_or(self.tracker.part() + 1 + u64::from(next_is_cut)),
        );
    }

    pub(crate) fn describe(
        &mut self,
        feature: &Feature,
        outlook: &Outlook,
        change_mm: f64,
        rhythm: &Rhythm,
        time_us: i64,
    ) {
        let tolerance = &feature.control.tolerance;
        self.forecast = SizeForecast {
            time_us,
            min_mm: tolerance.min_mm(),
            max_mm: tolerance.max_mm(),
            centre_mm: outlook.next.centre_mm,
            low_mm: outlook.low_mm,
            high_mm: outlook.high_mm,
            drift_mm_part: outlook.drift_mm_part,
            scatter_mm: outlook.next.scatter_mm,
            due_in_parts: outlook.due_in_parts,
            due_in_s: outlook.due_in_parts.and_then(|parts| rhythm.due_in(parts).seconds),
            change_mm,
            offset_mm: self.tracker.offset_mm(),
            readings: self.tracker.readings(),
            life_left_parts: outlook.life_left_parts,
            cp: self.capability.cp(tolerance),
            cpk: self.capability.cpk(tolerance),
            scrap_risk: outlook.scrap_risk,
            ..std::mem::take(&mut self.forecast)
        };
    }
}
