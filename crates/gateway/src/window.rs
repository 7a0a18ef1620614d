//! Averages the time that a tool cuts into windows.

use cutwin_api::{stream::Window, v1::Load};
use serde::{Deserialize, Serialize};

use crate::{
    coverage::Held,
    signals::{Loads, Place},
};

/// A mean over time, of a signal that is not always there.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Mean {
    sum: f64,
    seconds: f64,
    peak: f64,
}

impl Mean {
    fn add(&mut self, value: Option<f64>, dt_s: f64) {
        if let Some(value) = value {
            self.sum += value * dt_s;
            self.seconds += dt_s;
            self.peak = self.peak.max(value);
        }
    }

    fn value(&self) -> Option<f64> {
        if self.seconds > 0.0 { Some(self.sum / self.seconds) } else { None }
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct OpenWindow {
    pub(crate) tool: String,
    pub(crate) start_us: i64,
    pub(crate) end_us: i64,
    pub(crate) cutting_s: f64,
    spindle_rpm: Mean,
    feed_mm_rev: Mean,
    override_pct: Mean,
    loads: Loads<Mean>,
    #[serde(default)]
    place: Place,
    #[serde(default)]
    is_coarse: bool,
}

impl OpenWindow {
    pub(crate) fn new(tool: &str, start_us: i64) -> Self {
        Self { tool: tool.to_owned(), start_us, end_us: start_us, ..Self::default() }
    }

    /// Adds `dt_s` of cutting, which ends at `end_us`.
    pub(crate) fn add(&mut self, held: &Held, dt_s: f64, end_us: i64) {
        self.end_us = end_us;
        self.cutting_s += dt_s;
        self.place = held.signals.place;
        self.is_coarse |= held.is_coarse;
        self.spindle_rpm.add(held.signals.spindle_rpm, dt_s);
        self.feed_mm_rev.add(held.signals.feed_mm_rev, dt_s);
        self.override_pct.add(held.signals.override_pct, dt_s);
        for (mean, load) in self.loads.iter_mut().zip(held.signals.loads) {
            mean.add(load.filter(|_| held.steady), dt_s);
        }
    }

    pub(crate) fn close(&self, total_cutting_s: f64, idle: Loads<Option<f64>>) -> Window {
        let load = |((mean, idle), signal): ((&Mean, Option<f64>), &str)| {
            Some(Load {
                signal: signal.into(),
                mean: mean.value()?,
                peak: mean.peak,
                idle,
                life_mean: 0.0,
            })
        };
        let [x_mm, y_mm, z_mm] = self.place.position_mm;
        Window {
            cutting_s: self.cutting_s,
            total_cutting_s,
            spindle_rpm: self.spindle_rpm.value(),
            feed_mm_rev: self.feed_mm_rev.value(),
            override_pct: self.override_pct.value(),
            loads: self.loads.iter().zip(idle).zip(Load::SIGNALS).filter_map(load).collect(),
            coarse: self.is_coarse,
            x_mm,
            y_mm,
            z_mm,
            block: self.place.block,
        }
    }
}
