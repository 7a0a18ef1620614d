//! A tool with one lightly damped mode, and the accelerometer on it.

use std::{collections::VecDeque, f64::consts::TAU};

use cutwin_api::v1::Vibration;

use crate::dice::Dice;

const STEPS_PER_WAVE: f64 = 40.0;
/// The converter's step, in m/s².
const RESOLUTION: f64 = 1.0 / 16.0;
/// How much of the mode each axis sees.
const SHAPE: [f64; 3] = [1.0, 0.5, 0.7];

/// Something that shakes the tool whatever the tool does.
#[derive(Clone, Copy, Debug)]
pub struct Hum {
    pub frequency_hz: f64,
    pub amplitude_m_s2: f64,
}

/// What the cut does in one block.
#[derive(Clone, Copy, Debug)]
pub struct Bite {
    /// The time from one tooth to the next, or a revolution.
    pub delay_s: f64,
    /// The chip's stiffness, over the least at which some speed chatters. 0 out of the cut.
    pub severity: f64,
    /// Scales the chip's own noise.
    pub load: f64,
}

/// The tool's displacement is counted in thicknesses of the chip.
#[derive(Clone, Debug)]
pub struct Rattle {
    pub(crate) omega: f64,
    damping: f64,
    rate_hz: f64,
    steps_per_sample: usize,
    position: f64,
    velocity: f64,
    /// The surface that was left, the newest first.
    waves: VecDeque<f64>,
    /// The acceleration of a vibration as large as the chip, in m/s².
    full_m_s2: f64,
    time_s: f64,
    dice: Dice,
}

impl Rattle {
    pub fn new(mode_hz: f64, damping: f64, rate_hz: f64, seed: u64) -> Self {
        Self {
            omega: TAU * mode_hz,
            damping,
            rate_hz,
            steps_per_sample: (STEPS_PER_WAVE * mode_hz / rate_hz).ceil() as usize,
            position: 0.0,
            velocity: 0.0,
            waves: VecDeque::new(),
            full_m_s2: 150.0,
            time_s: 0.0,
            dice: Dice::new(seed, u64::MAX),
        }
    }

    /// A block on the first `axes` axes, and the root mean square of the mode alone in it.
    pub fn block(
        &mut self,
        seconds: f64,
        axes: usize,
        bite: Bite,
        hums: &[Hum],
    ) -> (Vibration, f64) {
        let samples = (seconds * self.rate_hz).round() as usize;
        let (mut signals, mut squares): ([Vec<f32>; 3], f64) = Default::default();
        for _ in 0..samples {
            // The chip tears unevenly.
            let tearing =
                self.dice.normal(0.003 * bite.load * (self.rate_hz * TAU / self.omega).sqrt());
            (0..self.steps_per_sample).for_each(|_| self.step(bite, tearing));
            self.time_s += 1.0 / self.rate_hz;
            let mode = -self.full_m_s2 * self.position;
            squares += mode * mode;
            let wave =
                |hum: &Hum| hum.amplitude_m_s2 * (TAU * hum.frequency_hz * self.time_s).sin();
            let forced: f64 = hums.iter().map(wave).sum();
            for (signal, share) in signals.iter_mut().zip(SHAPE).take(axes) {
                let felt = share * (mode + forced) + self.dice.normal(0.1 + 0.4 * bite.load);
                signal.push(((felt / RESOLUTION).round() * RESOLUTION) as f32);
            }
        }
        let [radial_m_s2, axial_m_s2, tangential_m_s2] = signals;
        let block = Vibration { rate_hz: self.rate_hz, radial_m_s2, axial_m_s2, tangential_m_s2 };
        (block, (squares / samples as f64).sqrt())
    }

    fn step(&mut self, bite: Bite, tearing: f64) {
        let dt = 1.0 / self.rate_hz / self.steps_per_sample as f64;
        let delay = (bite.delay_s / dt).round().max(1.0) as usize;
        let before = self.waves.get(delay - 1).copied().unwrap_or(0.0);
        let chip = (1.0 + before - self.position).max(0.0);
        self.waves.push_front(if bite.severity > 0.0 { before + 1.0 - chip } else { 0.0 });
        self.waves.truncate(delay);
        // The steady part of the force only bends the tool, which an accelerometer does not feel.
        let push = bite.severity * 2.0 * self.damping * (1.0 + self.damping) * (chip - 1.0)
            + 0.2 * tearing;
        let drag = self.damping * self.omega * dt;
        self.velocity = (self.velocity * (1.0 - drag)
            + dt * self.omega.powi(2) * (push - self.position))
            / (1.0 + drag);
        self.position += dt * self.velocity;
    }
}
