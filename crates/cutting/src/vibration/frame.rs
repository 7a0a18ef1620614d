//! The few figures that stand for a moment of live vibration.

use super::spectrum::{Spectrum, floor_of};

/// A frame is this long, and a new one ends this often.
pub const FRAME_S: f64 = 0.2;
pub const HOP_S: f64 = FRAME_S / 2.0;
/// Below this are the slides' moves, and the sensor's drift.
const LOWEST_HZ: f64 = 30.0;
/// One bin of noise is this far above its median once in a million.
const PROMINENCE: f64 = 20.0;
const TONES_MAX: usize = 12;

/// Of acceleration, in m²/s⁴.
#[derive(Clone, Debug, Default)]
pub struct Frame {
    /// Each axis's spectrum, summed.
    pub variance: [f64; 3],
    /// The variance of all axes if every bin were at the median: what no tone can raise.
    pub floor: f64,
    /// The strongest first.
    pub tones: Vec<Tone>,
}

/// Of all axes together.
#[derive(Clone, Copy, Debug)]
pub struct Tone {
    pub frequency_hz: f64,
    pub variance: f64,
}

impl Frame {
    /// An axis that is not measured is empty.
    pub fn of(axes: [&[f32]; 3], rate_hz: f64) -> Self {
        let spectrum =
            Spectrum::of(axes, rate_hz, axes.map(<[f32]>::len).into_iter().max().unwrap_or(0));
        let bins = spectrum.bins(LOWEST_HZ, rate_hz / 2.0);
        let summed = spectrum.summed();
        Self {
            variance: spectrum.power.each_ref().map(|axis| axis[bins.clone()].iter().sum()),
            floor: floor_of(&summed[bins.clone()]) * bins.len() as f64,
            tones: spectrum
                .peaks(&summed, bins, PROMINENCE, TONES_MAX)
                .iter()
                .map(|peak| Tone { frequency_hz: peak.frequency_hz, variance: peak.total() })
                .collect(),
        }
    }
}
