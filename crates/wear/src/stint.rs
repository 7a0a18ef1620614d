//! A tool's cutting on one part. Load varies along a path, so only whole parts can be compared.

use std::collections::BTreeMap;

use cutwin_api::{LoadSignal, v1::Load};
use cutwin_cutting::{
    Regime,
    wear::{Factors, Signal},
};
use cutwin_plant::Operation;
use serde::{Deserialize, Serialize};

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Stint {
    pub(crate) started_us: i64,
    pub(crate) cut_s: f64,
    /// The tool also did cutting of which no window came, so its load may have crept up unseen.
    pub(crate) has_unseen_cutting: bool,
    /// Sums over time, of the logarithms of the speed and the feed over the programmed ones.
    log_speed: f64,
    log_feed: f64,
    loads: BTreeMap<String, Sum>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
struct Sum {
    seconds: f64,
    /// Of the load over what a sharp edge takes in the regime of the moment.
    relative: f64,
    /// Until the idle load is known, it is part of the load.
    with_idle_s: f64,
}

/// What a signal is in proportion to on a sharp edge: the force, or else the power.
pub(crate) fn sharp_load(operation: &Operation, signal: &str, regime: Regime) -> f64 {
    let force_n = operation.cut(regime.speed_m_min, regime.feed_mm_rev).forces(0.0).cutting_n;
    let is_force =
        [LoadSignal::ForceN, LoadSignal::TorqueNm].map(LoadSignal::name).contains(&signal);
    if is_force { force_n } else { force_n * regime.speed_m_min }
}

impl Stint {
    pub(crate) fn add(
        &mut self,
        operation: &Operation,
        regime: Regime,
        loads: &[Load],
        cut_s: f64,
        start_us: i64,
    ) {
        if self.cut_s == 0.0 {
            self.started_us = start_us;
        }
        self.cut_s += cut_s;
        self.log_speed += (regime.speed_m_min / operation.programmed.speed_m_min).ln() * cut_s;
        self.log_feed += (regime.feed_mm_rev / operation.programmed.feed_mm_rev).ln() * cut_s;
        for load in loads {
            let net = load.mean - load.idle.unwrap_or(0.0);
            let sum = self.loads.entry(load.signal.clone()).or_default();
            sum.seconds += cut_s;
            sum.relative += net / sharp_load(operation, &load.signal, regime) * cut_s;
            sum.with_idle_s += if load.idle.is_none() { cut_s } else { 0.0 };
        }
    }

    pub(crate) fn factors(&self, operation: &Operation) -> Factors {
        let programmed = operation.programmed;
        let mut factors = operation.wear_plan().factors(Regime {
            speed_m_min: programmed.speed_m_min * (self.log_speed / self.cut_s).exp(),
            feed_mm_rev: programmed.feed_mm_rev * (self.log_feed / self.cut_s).exp(),
            ..programmed
        });
        let with_idle = self.loads.values().map(|sum| sum.with_idle_s / sum.seconds);
        factors.insert("idle".into(), with_idle.fold(0.0, f64::max));
        factors
    }

    /// Each load in its own unit, as it would have been in `regime`. The most telling is first.
    pub(crate) fn signals(&self, operation: &Operation, regime: Regime) -> Vec<Signal<'_>> {
        let cut = operation.cut(operation.programmed.speed_m_min, operation.programmed.feed_mm_rev);
        let gain_guess = cut.forces(1.0).cutting_n / cut.forces(0.0).cutting_n - 1.0;
        let mut signals = Vec::new();
        for (name, sum) in &self.loads {
            let value = sum.relative / sum.seconds * sharp_load(operation, name, regime);
            signals.push(Signal { name, value, gain_guess });
        }
        signals.sort_by_key(|signal| Load::SIGNALS.iter().position(|name| *name == signal.name));
        signals
    }
}
