//! A tool's cutting on one part. Load varies along a path, so only whole parts can be compared.

use std::collections::BTreeMap;

use cutwin_api::v1::Load;
use cutwin_cutting::{Regime, wear::Signal};
use cutwin_plant::Operation;
use serde::{Deserialize, Serialize};

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Stint {
    pub(crate) started_us: i64,
    pub(crate) cut_s: f64,
    /// Sums over time.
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

/// The factors by which the estimator tells regimes apart.
pub(crate) fn factors(operation: &Operation, regime: Regime) -> [(&'static str, f64); 2] {
    let programmed = operation.programmed;
    [
        ("speed", (regime.speed_m_min / programmed.speed_m_min).ln()),
        ("feed", (regime.feed_mm_rev / programmed.feed_mm_rev).ln()),
    ]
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
        let [(_, log_speed), (_, log_feed)] = factors(operation, regime);
        self.cut_s += cut_s;
        self.log_speed += log_speed * cut_s;
        self.log_feed += log_feed * cut_s;
        let sharp_n = operation.cut(regime.speed_m_min, regime.feed_mm_rev).forces(0.0).cutting_n;
        for load in loads {
            let sharp = if matches!(load.signal.as_str(), "force_n" | "torque_nm") {
                sharp_n
            } else {
                sharp_n * regime.speed_m_min
            };
            let sum = self.loads.entry(load.signal.clone()).or_default();
            sum.seconds += cut_s;
            sum.relative += (load.mean - load.idle.unwrap_or(0.0)) / sharp * cut_s;
            sum.with_idle_s += if load.idle.is_none() { cut_s } else { 0.0 };
        }
    }

    pub(crate) fn regime(&self) -> [(&'static str, f64); 3] {
        let with_idle =
            self.loads.values().map(|sum| sum.with_idle_s / sum.seconds).fold(0.0, f64::max);
        [
            ("speed", self.log_speed / self.cut_s),
            ("feed", self.log_feed / self.cut_s),
            ("idle", with_idle),
        ]
    }

    /// The most telling first.
    pub(crate) fn signals(&self, operation: &Operation) -> Vec<Signal<'static>> {
        let cut = operation.cut(operation.programmed.speed_m_min, operation.programmed.feed_mm_rev);
        let gain_guess = cut.forces(1.0).cutting_n / cut.forces(0.0).cutting_n - 1.0;
        let signal = |name: &'static str| {
            self.loads.get(name).map(|sum| Signal {
                name,
                value: sum.relative / sum.seconds,
                gain_guess,
            })
        };
        Load::SIGNALS.into_iter().filter_map(signal).collect()
    }
}
