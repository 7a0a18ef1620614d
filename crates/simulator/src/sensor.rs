//! The one lathe that has an accelerometer. Now and then it gets a bar that makes it chatter.

use std::f64::consts::TAU;

use cutwin_api::v1::Vibration;

use crate::{
    machine::TICK_S,
    rattle::{Bite, Hum, Rattle},
};

const MODE_HZ: f64 = 190.0;
/// A tough bar is unlucky too: its mode makes this many waves in a revolution, at the speed it finds.
const UNLUCKY_WAVES: f64 = 4.6;
/// Slow for an accelerometer, so that a shop at a hundred times real speed stays light.
const RATE_HZ: f64 = 1600.0;
const PUMP: Hum = Hum { frequency_hz: 97.3, amplitude_m_s2: 0.8 };
/// Severities: see [`Bite`].
const USUAL_BAR: f64 = 0.5;
const TOUGH_BAR: f64 = 1.5;
const TOUGH_EVERY: u32 = 4;

#[derive(Clone, Debug)]
pub(crate) struct Sensor {
    rattle: Rattle,
    bars: u32,
    severity: f64,
}

impl Sensor {
    pub(crate) fn new(seed: u64) -> Self {
        let rattle = Rattle::new(MODE_HZ, 0.03, RATE_HZ, seed);
        Self { rattle, bars: 0, severity: USUAL_BAR }
    }

    pub(crate) fn load_bar(&mut self, rpm: f64) {
        self.bars += 1;
        let is_tough = self.bars % TOUGH_EVERY == 2;
        self.severity = if is_tough { TOUGH_BAR } else { USUAL_BAR };
        self.rattle.omega = TAU * if is_tough { UNLUCKY_WAVES * rpm / 60.0 } else { MODE_HZ };
    }

    /// One tick, on the radial and axial axes.
    pub(crate) fn block(&mut self, rpm: f64, is_cutting: bool, vb_mm: f64) -> Vibration {
        let load = f64::from(is_cutting) * (1.0 + 2.0 * vb_mm);
        let bite =
            Bite { delay_s: 60.0 / rpm, severity: f64::from(is_cutting) * self.severity, load };
        let jaws = Hum { frequency_hz: 3.0 * rpm / 60.0, amplitude_m_s2: 0.5 + load };
        self.rattle.block(TICK_S, 2, bite, &[PUMP, jaws]).0
    }
}
