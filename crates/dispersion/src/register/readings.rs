//! Finds the part that a reading is of, and takes it as evidence.

use cutwin_alerts::sizes::Unused;
use cutwin_api::time;
use cutwin_cutting::size::{Evidence, Reading};
use cutwin_plant::Feature;
use serde::{Deserialize, Serialize};

use super::{Register, RegisterPlan, sizes};
use crate::parts::PARTS_KEPT;

/// Once the serial numbers have matched no part this many times running, they are not the machine's.
const FOREIGN_AFTER: u32 = 3;
/// For each size.
const WAITING_MAX: usize = 2;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Arrival {
    pub(crate) feature: String,
    pub(crate) size_mm: f64,
    pub(crate) serial: String,
    /// As its sender gave it, and by the machine's clock.
    pub(crate) time_us: i64,
    pub(crate) machine_us: i64,
    /// The machine has made several parts since this register's last.
    pub(crate) has_machine_moved_on: bool,
}

/// An open request for an offset.
#[derive(Clone, Copy)]
pub(crate) struct Advised {
    pub(crate) change_mm: f64,
    pub(crate) since_us: i64,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Placing {
    Used,
    /// It was used, but less surely than it could be.
    Doubtful(Unused),
    /// A probe may read a part before the machine counts it.
    Waiting,
    /// In a way that is no fault, such as for a part made before the twin began.
    PassedOver,
    Unused(Unused),
}

impl Register {
    /// With `may_wait`, a reading whose serial is of no part is kept until the next part is counted.
    pub(crate) fn read(
        &mut self,
        plan: &RegisterPlan<'_>,
        feature: &Feature,
        arrival: &Arrival,
        advised: Option<Advised>,
        may_wait: bool,
    ) -> Placing {
        let Some(newest) = self.parts.newest().cloned() else {
            return Placing::Unused(Unused::NoParts);
        };
        let mut foreign = None;
        if !arrival.serial.is_empty() && !newest.serial.is_empty() {
            if let Some(part) = self.parts.with_serial(&arrival.serial) {
                self.unmatched.0 = 0;
                return self.take(plan, arrival, part, true, advised);
            }
            if self.parts.has_forgotten(&arrival.serial) {
                return Placing::Unused(Unused::Forgotten { parts: PARTS_KEPT });
            }
            let may_be_next =
                self.unmatched.0 < FOREIGN_AFTER || self.parts.is_next(&arrival.serial);
            if may_wait && may_be_next && self.waiting.len() < WAITING_MAX * plan.members.len() {
                self.waiting.push_back(arrival.clone());
                return Placing::Waiting;
            }
            let is_new_miss =
                std::mem::replace(&mut self.unmatched.1, self.parts.count()) != self.parts.count();
            self.unmatched.0 = self.unmatched.0.saturating_add(u32::from(is_new_miss));
            let why = Unused::UnknownSerial { read: arrival.serial.clone(), made: newest.serial };
            if self.unmatched.0 < FOREIGN_AFTER {
                return Placing::Unused(why);
            }
            foreign = Some(why);
        }
        let Some(last_done) = self.parts.last_done_by(arrival.machine_us) else {
            let behind_s = time::seconds(newest.done_us - arrival.machine_us);
            return Placing::Unused(Unused::TooEarly { behind_s });
        };
        let part = last_done.saturating_sub(feature.gauge_delay_parts.into());
        match (self.take(plan, arrival, part, false, advised), foreign) {
            (Placing::Used, Some(why)) => Placing::Doubtful(why),
            (placing, _) => placing,
        }
    }

    pub(crate) fn take_waiting(&mut self) -> Vec<Arrival> {
        std::mem::take(&mut self.waiting).into()
    }

    fn take(
        &mut self,
        plan: &RegisterPlan<'_>,
        arrival: &Arrival,
        part: u64,
        has_serial: bool,
        advised: Option<Advised>,
    ) -> Placing {
        let parts_on_edge = self.parts_on_edge(plan);
        let (Some(made), Some(size)) = (self.parts.get(part), self.sizes.get_mut(&arrival.feature))
        else {
            return Placing::PassedOver;
        };
        let is_part_known = has_serial && !made.is_inferred;
        let parts_ago = self.parts.count() - part;
        let is_repeat = size.read_parts.contains(&part);
        if is_repeat && !has_serial && arrival.has_machine_moved_on {
            return Placing::Unused(Unused::NoParts);
        }
        let is_same_value = !is_repeat && size.repeats.add(arrival.size_mm);
        if size.repeats.is_stuck() && !is_repeat {
            return Placing::Unused(Unused::Stuck { size_mm: arrival.size_mm });
        }
        let reading = Reading {
            size: arrival.feature.clone(),
            size_mm: arrival.size_mm,
            step_mm: size.repeats.step_mm(),
            part,
            is_part_known,
            may_be_repeat: is_same_value || (made.is_inferred && !has_serial),
            advised_mm: advised.filter(|one| one.since_us < made.cut_us).map(|one| one.change_mm),
        };
        size.trail.read(parts_ago as usize, arrival.size_mm);
        if is_repeat {
            let sizes = sizes(&self.sizes, &self.parts, plan);
            if let Some(own) = sizes.iter().find(|size| size.id == reading.size) {
                self.ledger.check_reading(arrival.time_us, &reading, own, &sizes);
            }
            return Placing::Used;
        }
        size.read_parts.push_back(part);
        size.read_parts.drain(..size.read_parts.len().saturating_sub(PARTS_KEPT));
        self.ledger.add(
            arrival.time_us,
            Evidence::Reading(reading),
            &sizes(&self.sizes, &self.parts, plan),
        );

        self.awaits_reading = false;
        if arrival.feature == plan.lead().id {
            self.parts_read_in_doubt =
                self.parts_read_in_doubt.map(|parts| parts.saturating_add(1));
        }
        let is_odd = self.story().odd_reading().is_some();
        if let Some(size) = self.sizes.get_mut(&arrival.feature).filter(|_| !is_odd) {
            size.count_in_capability(arrival.size_mm);
        }
        if parts_ago < parts_on_edge { Placing::Used } else { Placing::PassedOver }
    }
}
