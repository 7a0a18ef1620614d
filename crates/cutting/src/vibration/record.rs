//! Turns a record of acceleration into the dynamic model's disturbance.

use std::f64::consts::TAU;

use super::spectrum::{Peak, Spectrum};
use crate::{
    dynamics::{Disturbance, DynamicsError, Harmonic},
    significant,
};

/// Samples in a wave of the highest frequency; the margin over two is for the sensor's filter.
const SAMPLES_PER_WAVE: f64 = 2.2;
/// Waves of the lowest frequency in a record.
const WAVES_LEAST: f64 = 40.0;
/// The mean of seven or more segments of noise is next to never this far above its median.
const PROMINENCE: f64 = 6.0;
const HARMONICS_MAX: usize = 16;
/// A tone is left in the noise if it moves the tool by less than this share of the largest.
const LEAST_SHARE: f64 = 0.003;

/// In m/s². The axes are equally long.
#[derive(Clone, Copy, Debug)]
pub struct Record<'a> {
    pub rate_hz: f64,
    pub axes: [&'a [f32]; 3],
}

impl Record<'_> {
    /// The disturbance between two frequencies, and the spectrum of displacement in µm².
    pub fn disturbance(
        &self,
        low_hz: f64,
        high_hz: f64,
    ) -> Result<(Disturbance, Spectrum), DynamicsError> {
        let samples = self.axes[0].len();
        let rate_hz = significant(self.rate_hz, 5);
        let seconds = samples as f64 / self.rate_hz;
        if rate_hz < SAMPLES_PER_WAVE * high_hz {
            return Err(DynamicsError::SlowRecord {
                rate_hz,
                high_hz,
                needed_hz: SAMPLES_PER_WAVE * high_hz,
                highest_hz: (rate_hz / SAMPLES_PER_WAVE).floor(),
            });
        }
        if seconds * low_hz < WAVES_LEAST {
            return Err(DynamicsError::ShortRecord {
                seconds: significant(seconds, 3),
                low_hz,
                needed_s: significant(WAVES_LEAST / low_hz, 3),
            });
        }
        let segment =
            (samples / 4).min((self.rate_hz * (WAVES_LEAST / 4.0 / low_hz).max(1.0)) as usize);
        let measured = Spectrum::of(self.axes, self.rate_hz, segment);
        let bins = measured.bins(low_hz, high_hz);

        // A tone on a quiet axis would be lost in the sum of all three.
        let mut tones: Vec<Peak> = Vec::new();
        for axis in &measured.power {
            for tone in measured.peaks(axis, bins.clone(), PROMINENCE, usize::MAX) {
                let is_same = |known: &Peak| {
                    (known.frequency_hz - tone.frequency_hz).abs() < 2.0 * measured.bin_hz
                };
                if !tones.iter().any(is_same) {
                    tones.push(tone);
                }
            }
        }
        let size = |tone: &Peak| (tone.total() * um_squared(tone.frequency_hz)).sqrt();
        tones.sort_by(|a, b| size(b).total_cmp(&size(a)));
        let least = tones.first().map_or(0.0, |largest| LEAST_SHARE * size(largest));
        tones.retain(|tone| size(tone) > least);
        tones.truncate(HARMONICS_MAX);
        tones.sort_by(|a, b| a.frequency_hz.total_cmp(&b.frequency_hz));

        let mut floor = measured.clone();
        tones.iter().for_each(|tone| floor.remove(tone));
        let noise = displaced(floor).power.map(|axis| axis[bins.clone()].iter().sum::<f64>());
        let harmonic = |tone: &Peak| Harmonic {
            frequency_hz: tone.frequency_hz,
            amplitude_um: tone
                .variance
                .map(|variance| (2.0 * variance * um_squared(tone.frequency_hz)).sqrt()),
        };
        let harmonics = tones.iter().map(harmonic).collect();
        let disturbance =
            Disturbance { harmonics, noise_um: noise.map(f64::sqrt), noise_band_hz: high_hz };
        Ok((disturbance, displaced(measured)))
    }
}

/// The variance of displacement that a unit variance of acceleration is.
fn um_squared(frequency_hz: f64) -> f64 {
    1e12 / (TAU * frequency_hz).powi(4)
}

fn displaced(mut spectrum: Spectrum) -> Spectrum {
    for axis in &mut spectrum.power {
        for (bin, power) in axis.iter_mut().enumerate().skip(1) {
            *power *= um_squared(bin as f64 * spectrum.bin_hz);
        }
    }
    spectrum
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
    use rand_distr::StandardNormal;

    use super::*;

    fn found(
        harmonics: &[Harmonic],
        noise: f64,
        rate_hz: f64,
        seconds: f64,
    ) -> Result<Disturbance, DynamicsError> {
        let mut dice = ChaCha8Rng::seed_from_u64(rate_hz as u64);
        let axes = [0, 1, 2].map(|axis| {
            let sample = |at: usize| {
                let wave = |harmonic: &Harmonic| {
                    let omega = TAU * harmonic.frequency_hz;
                    1e-6 * harmonic.amplitude_um[axis]
                        * omega
                        * omega
                        * (omega * at as f64 / rate_hz).sin()
                };
                let hiss: f64 = dice.sample(StandardNormal);
                (9.81 + harmonics.iter().map(wave).sum::<f64>() + noise * hiss) as f32
            };
            (0..(rate_hz * seconds) as usize).map(sample).collect::<Vec<f32>>()
        });
        let record = Record { rate_hz, axes: axes.each_ref().map(Vec::as_slice) };
        record.disturbance(50.0, 2000.0).map(|(disturbance, _)| disturbance)
    }

    #[test]
    fn harmonics_and_noise_are_found_as_they_were_made() {
        let made =
            [(460.3, [0.5, 0.2, 0.4]), (790.7, [0.0, 0.1, 0.0]), (1420.5, [0.05, 0.02, 0.1])]
                .map(|(frequency_hz, amplitude_um)| Harmonic { frequency_hz, amplitude_um });
        for (noise, rate_hz, seconds) in
            [(0.5, 5000.0, 1.0), (0.5, 25_600.0, 3.0), (0.0, 10_000.0, 0.9)]
        {
            let disturbance = found(&made, noise, rate_hz, seconds).unwrap();
            assert_eq!(disturbance.harmonics.len(), 3, "{disturbance:?}");
            for (found, made) in disturbance.harmonics.iter().zip(made) {
                assert!((found.frequency_hz - made.frequency_hz).abs() < 0.1);
                assert!(
                    (0..3)
                        .all(|axis| (found.amplitude_um[axis] - made.amplitude_um[axis]).abs()
                            < 0.006)
                );
            }
            let expected_um = noise * (2.0 / rate_hz * 50.0 / 3.0 * um_squared(50.0)).sqrt();
            assert!(
                disturbance
                    .noise_um
                    .iter()
                    .all(|um| (um - expected_um).abs() < 0.25 * expected_um + 0.005),
                "{disturbance:?} {expected_um}"
            );
        }
    }

    #[test]
    fn noise_and_silence_have_no_harmonics() {
        assert_eq!(found(&[], 2.0, 8000.0, 0.8).unwrap().harmonics, []);
        assert!(found(&[], 0.0, 8000.0, 1.0).unwrap().is_none());
    }

    #[test]
    fn a_slow_or_short_record_is_refused_with_what_it_needs() {
        assert!(found(&[], 1.0, 2000.0, 5.0).unwrap_err().to_string().contains("to 909 or less"));
        assert!(
            found(&[], 1.0, 8000.0, 0.1).unwrap_err().to_string().contains("50 Hz needs 0.8 s")
        );
    }
}
