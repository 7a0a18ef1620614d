//! What the rest of the machine does to the work: harmonics, and white noise.

use std::f64::consts::TAU;

use nalgebra::{Complex, Vector3};
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use rand_distr::StandardNormal;

/// The mean square of a cubic B-spline through independent knots of variance 1.
const SPLINE_VARIANCE: f64 = 151.0 / 315.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Harmonic {
    pub frequency_hz: f64,
    pub amplitude_um: [f64; 3],
}

/// A displacement of the work towards the tool.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Disturbance {
    pub harmonics: Vec<Harmonic>,
    /// Root mean square.
    pub noise_um: [f64; 3],
    /// The noise falls away towards this frequency.
    pub noise_band_hz: f64,
}

impl Disturbance {
    pub fn scaled(&self, factor: f64) -> Self {
        let mut scaled = self.clone();
        let amplitudes = scaled.harmonics.iter_mut().map(|harmonic| &mut harmonic.amplitude_um);
        amplitudes.chain([&mut scaled.noise_um]).flatten().for_each(|value| *value *= factor);
        scaled
    }

    pub fn is_none(&self) -> bool {
        self.scaled(0.0) == *self
    }

    fn has_noise(&self) -> bool {
        self.noise_um != [0.0; 3]
    }

    pub(super) fn highest_hz(&self) -> f64 {
        let noise_hz = if self.has_noise() { self.noise_band_hz } else { 0.0 };
        self.harmonics.iter().map(|harmonic| harmonic.frequency_hz).fold(noise_hz, f64::max)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Shift {
    pub(super) position: Vector3<f64>,
    pub(super) velocity: Vector3<f64>,
}

/// The disturbance at even steps of time.
pub(super) struct Shaker {
    tones: Vec<Tone>,
    noise: Option<Noise>,
}

struct Tone {
    phasor: Complex<f64>,
    turn: Complex<f64>,
    omega: f64,
    amplitude: Vector3<f64>,
}

/// A spline through random knots. The knots keep their own clock, so a seed gives the same noise
/// at any step of the integration.
struct Noise {
    dice: ChaCha8Rng,
    deviation: Vector3<f64>,
    knots: [Vector3<f64>; 4],
    knots_per_s: f64,
    /// Between the middle two knots, from 0 to 1.
    place: f64,
    stride: f64,
}

impl Shaker {
    pub(super) fn new(disturbance: &Disturbance, step_s: f64, seed: u64) -> Self {
        let tone = |harmonic: &Harmonic| {
            let omega = TAU * harmonic.frequency_hz;
            let (sin, cos) = (omega * step_s).sin_cos();
            let amplitude = Vector3::from(harmonic.amplitude_um) / 1000.0;
            Tone { phasor: Complex::from(1.0), turn: Complex::new(cos, sin), omega, amplitude }
        };
        let knots_per_s = 2.0 * disturbance.noise_band_hz;
        let noise = if disturbance.has_noise() {
            Some(Noise {
                dice: ChaCha8Rng::seed_from_u64(seed),
                deviation: Vector3::from(disturbance.noise_um) / 1000.0 / SPLINE_VARIANCE.sqrt(),
                knots: [Vector3::zeros(); 4],
                knots_per_s,
                place: 0.0,
                stride: step_s * knots_per_s,
            })
        } else {
            None
        };
        Self { tones: disturbance.harmonics.iter().map(tone).collect(), noise }
    }

    pub(super) fn next(&mut self) -> Shift {
        let mut shift = self.noise.as_mut().map(Noise::next).unwrap_or_default();
        for tone in &mut self.tones {
            shift.position += tone.amplitude * tone.phasor.im;
            shift.velocity += tone.amplitude * (tone.omega * tone.phasor.re);
            tone.phasor *= tone.turn;
        }
        shift
    }
}

impl Noise {
    fn next(&mut self) -> Shift {
        while self.place >= 1.0 {
            let [_, b, c, d] = self.knots;
            let new = self.deviation.map(|size| size * self.dice.sample::<f64, _>(StandardNormal));
            self.knots = [b, c, d, new];
            self.place -= 1.0;
        }
        let [a, b, c, d] = self.knots;
        let x = self.place;
        let linear = (c - a) * 0.5;
        let square = (a + c) * 0.5 - b;
        let cube = (d - a) * (1.0 / 6.0) + (b - c) * 0.5;
        self.place += self.stride;
        Shift {
            position: (a + b * 4.0 + c) * (1.0 / 6.0) + (linear + (square + cube * x) * x) * x,
            velocity: (linear + (square * 2.0 + cube * (3.0 * x)) * x) * self.knots_per_s,
        }
    }
}
