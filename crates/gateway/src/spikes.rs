//! Keeps one impossible sample of a load, such as a register's 65,535, out of everything that learns.

use serde::{Deserialize, Serialize};

use crate::signals::Loads;

/// No breakage raises a load to this many times the highest that its tool has shown, and then lets
/// it fall back within one sample.
const SPIKE_FROM: f64 = 8.0;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Spikes {
    highest: Loads<f64>,
    was_spike: Loads<bool>,
}

impl Spikes {
    /// Puts the load before in place of a spike. A second one running is real, and is let through.
    #[inline]
    pub(crate) fn remove(
        &mut self,
        loads: &mut Loads<Option<f64>>,
        before: Option<&Loads<Option<f64>>>,
    ) {
        for (signal, load) in loads.iter_mut().enumerate() {
            let Some(value) = *load else { continue };
            let highest = &mut self.highest[signal];
            let is_spike =
                *highest > 0.0 && value > SPIKE_FROM * *highest && !self.was_spike[signal];
            self.was_spike[signal] = is_spike;
            if is_spike {
                *load = before.and_then(|loads| loads[signal]);
            } else {
                *highest = highest.max(value);
            }
        }
    }

    /// Until a tool has been seen to cut, its highest load may be that of air.
    #[inline]
    pub(crate) fn learn(&mut self, loads: &Loads<Option<f64>>) {
        for (highest, load) in self.highest.iter_mut().zip(loads) {
            *highest = highest.max(load.unwrap_or(0.0));
        }
    }
}
