//! Finds the parts that nothing has counted, from the readings that go on coming.

use std::collections::BTreeMap;

use cutwin_api::{stream::InferredParts, time, v1::Gauge};
use cutwin_cutting::Usual;
use serde::{Deserialize, Serialize};

/// A working counter is taken to have missed a part only once it is this many parts late.
const COUNTER_LATE_BY: f64 = 1.5;
/// Otherwise, a reading this many parts after the last is of a new part.
const NEW_PART_FROM: f64 = 0.5;
const INFERRED_MAX: f64 = 200.0;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Uncounted {
    last_part: Option<LastPart>,
    /// Parts so far, inferred ones too.
    parts: u64,
    /// Of parts that were counted or found from cycles.
    cycle_s: Usual,
    cut_per_part_s: Usual,
    features: BTreeMap<String, Gauging>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct LastPart {
    at: Progress,
    is_inferred: bool,
}

/// How far a machine had got at some moment.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Progress {
    pub(crate) time_us: i64,
    /// Of all its tools together.
    pub(crate) cut_s: f64,
    /// The time of its latest sample.
    pub(crate) sampled_us: i64,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Gauging {
    at: Progress,
    parts: u64,
    serial: String,
    interval_s: Usual,
    parts_between: Usual,
}

impl Uncounted {
    /// Returns whether the machine's samples had stopped before the part was begun.
    pub(crate) fn count_part(&mut self, now: Progress) -> bool {
        self.parts += 1;
        let before = self.last_part.replace(LastPart { at: now, is_inferred: false });
        let Some(before) = before.filter(|before| !before.is_inferred) else { return false };
        if now.time_us > before.at.time_us {
            self.cycle_s.add(time::seconds(now.time_us - before.at.time_us));
        }
        if now.cut_s > before.at.cut_s {
            self.cut_per_part_s.add(now.cut_s - before.at.cut_s);
        }
        now.sampled_us > 0 && now.sampled_us == before.at.sampled_us
    }

    /// Gives any parts that the reading shows, and when the last was made.
    pub(crate) fn read(&mut self, gauge: &Gauge, now: Progress) -> Option<(i64, InferredParts)> {
        let inferred = self.infer(gauge, now);
        // While the machine is heard, its own clock dates them: the gauge's may not be known yet.
        let is_heard = self.features.get(&gauge.feature).map_or(0, |before| before.at.sampled_us)
            != now.sampled_us;
        let made_us = if is_heard { now.time_us.min(now.sampled_us) } else { now.time_us };
        if let Some(inferred) = &inferred {
            self.parts += u64::from(inferred.count);
            self.last_part =
                Some(LastPart { at: Progress { time_us: made_us, ..now }, is_inferred: true });
        }
        let gauging = self.features.entry(gauge.feature.clone()).or_default();
        if gauging.at.time_us > 0 && now.time_us >= gauging.at.time_us {
            gauging.interval_s.add(time::seconds(now.time_us - gauging.at.time_us));
            if inferred.is_none() && self.parts > gauging.parts {
                gauging.parts_between.add((self.parts - gauging.parts) as f64);
            }
        }
        if now.time_us >= gauging.at.time_us {
            gauging.at = now;
            gauging.parts = self.parts;
            gauging.serial.clone_from(&gauge.part);
        }
        inferred.map(|parts| (made_us, parts))
    }

    fn infer(&self, gauge: &Gauge, now: Progress) -> Option<InferredParts> {
        let parts = |count: f64, is_unseen: bool| {
            let count = count.round().clamp(1.0, INFERRED_MAX) as u32;
            Some(InferredParts { count, serial: gauge.part.clone(), is_unseen })
        };
        let Some(last) = self.last_part else { return parts(1.0, false) };
        // Only a second reading with no part between can show one that was not counted.
        let before =
            self.features.get(&gauge.feature).filter(|before| before.parts == self.parts)?;
        let has_serials = !gauge.part.is_empty() && !before.serial.is_empty();
        if now.time_us < before.at.time_us || (has_serials && gauge.part == before.serial) {
            return None;
        }
        let least = if last.is_inferred { NEW_PART_FROM } else { COUNTER_LATE_BY };
        if now.sampled_us != before.at.sampled_us {
            let cut_s = now.cut_s - last.at.cut_s;
            let count = self
                .cut_per_part_s
                .value()
                .map_or(f64::from(cut_s > 0.0), |usual_s| cut_s / usual_s);
            let least = if self.cut_per_part_s.value().is_some() { least } else { NEW_PART_FROM };
            return if count >= least { parts(count, false) } else { None };
        }
        let since_s = time::seconds(now.time_us - last.at.time_us);
        match self.cycle_s.value() {
            Some(cycle_s) if since_s < least * cycle_s => None,
            // Time alone cannot tell a stop from work, so the shop's routine bounds the count.
            Some(cycle_s) => {
                let most =
                    before.parts_between.value().unwrap_or(1.0) + f64::from(!last.is_inferred);
                parts((since_s / cycle_s).min(most), now.sampled_us > 0)
            }
            None if !last.is_inferred => None,
            None => {
                let usual_s = before.interval_s.value().unwrap_or(0.0);
                let is_new = has_serials || since_s >= usual_s / 4.0;
                if is_new { parts(1.0, false) } else { None }
            }
        }
    }
}
