//! Parts a profile into roughness and waviness with the Gaussian filter of ISO 16610-21, and takes
//! the parameters of ISO 4287 over five sampling lengths.

use std::{f64::consts::LN_2, sync::Arc};

use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

const SAMPLING_LENGTHS: usize = 5;
/// With a length at each end for the filter to run in.
pub(super) const TRACED_LENGTHS: usize = SAMPLING_LENGTHS + 2;
/// A peak or a valley counts towards RSm if it is this share of Rz.
const LEAST_HEIGHT: f64 = 0.1;

/// ISO 4288's cut-off for a periodic profile.
pub(super) fn usual_cutoff_mm(spacing_mm: f64) -> f64 {
    let table = [(0.04, 0.08), (0.13, 0.25), (0.4, 0.8), (1.3, 2.5)];
    table.into_iter().find(|(most, _)| spacing_mm <= *most).map_or(8.0, |(_, cutoff)| cutoff)
}

#[derive(Clone, Debug, Default)]
pub struct Profile {
    pub spacing_mm: f64,
    pub roughness_um: Vec<f64>,
    /// About its mean.
    pub waviness_um: Vec<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Texture {
    pub ra_um: f64,
    pub rz_um: f64,
    /// 0 for a profile with fewer than two marks.
    pub rsm_mm: f64,
    pub wa_um: f64,
    pub wt_um: f64,
}

pub(super) struct Filter {
    points_per_cutoff: usize,
    forward: Arc<dyn RealToComplex<f64>>,
    back: Arc<dyn ComplexToReal<f64>>,
}

impl Filter {
    pub(super) fn new(points_per_cutoff: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        let points = TRACED_LENGTHS * points_per_cutoff;
        let forward = planner.plan_fft_forward(points);
        let back = planner.plan_fft_inverse(points);
        Self { points_per_cutoff, forward, back }
    }

    /// `None` unless there is a finite height for each point of the traced lengths.
    pub(super) fn part(&self, heights_um: &[f64], spacing_mm: f64) -> Option<Profile> {
        let mut long = heights_um.to_vec();
        let mut waves = self.forward.make_output_vec();
        self.forward.process(&mut long, &mut waves).ok()?;
        for (count, wave) in waves.iter_mut().enumerate() {
            // Half of a wave as long as the cut-off passes.
            let per_cutoff = count as f64 / TRACED_LENGTHS as f64;
            *wave *= (-LN_2 * per_cutoff.powi(2)).exp() / long.len() as f64;
        }
        self.back.process(&mut waves, &mut long).ok()?;
        let kept = self.points_per_cutoff..(SAMPLING_LENGTHS + 1) * self.points_per_cutoff;
        let level = mean(long[kept.clone()].iter().copied());
        if level.is_finite() {
            Some(Profile {
                spacing_mm,
                roughness_um: kept.clone().map(|at| heights_um[at] - long[at]).collect(),
                waviness_um: kept.map(|at| long[at] - level).collect(),
            })
        } else {
            None
        }
    }
}

impl Profile {
    pub(super) fn texture(&self) -> Texture {
        let lengths = self.roughness_um.chunks(self.roughness_um.len() / SAMPLING_LENGTHS);
        let rz_um = mean(lengths.map(peak_to_valley));
        Texture {
            ra_um: mean(self.roughness_um.iter().map(|height| height.abs())),
            rz_um,
            rsm_mm: self.mark_spacing_mm(LEAST_HEIGHT * rz_um),
            wa_um: mean(self.waviness_um.iter().map(|height| height.abs())),
            wt_um: peak_to_valley(&self.waviness_um),
        }
    }

    /// A mark begins where the profile rises out of a valley into a peak.
    fn mark_spacing_mm(&self, least_um: f64) -> f64 {
        let mut starts = Vec::new();
        let mut is_in_valley = false;
        for (at, height) in self.roughness_um.iter().enumerate() {
            if height.abs() > least_um {
                starts.extend((is_in_valley && *height > 0.0).then_some(at));
                is_in_valley = *height < 0.0;
            }
        }
        match starts[..] {
            [first, .., last] => {
                (last - first) as f64 * self.spacing_mm / (starts.len() - 1) as f64
            }
            _ => 0.0,
        }
    }
}

impl Texture {
    pub(super) fn mean(all: &[Self]) -> Self {
        let of = |part: fn(&Self) -> f64| mean(all.iter().map(part));
        Self {
            ra_um: of(|texture| texture.ra_um),
            rz_um: of(|texture| texture.rz_um),
            rsm_mm: of(|texture| texture.rsm_mm),
            wa_um: of(|texture| texture.wa_um),
            wt_um: of(|texture| texture.wt_um),
        }
    }
}

pub(super) fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

fn peak_to_valley(heights: &[f64]) -> f64 {
    heights.iter().copied().fold(f64::MIN, f64::max)
        - heights.iter().copied().fold(f64::MAX, f64::min)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{PI, TAU};

    use super::*;

    fn texture(waves: &[(f64, f64)]) -> Texture {
        let height = |at: usize| {
            let wave =
                |(size, length_mm): &(f64, f64)| size * (TAU * at as f64 * 0.002 / length_mm).sin();
            7.0 + waves.iter().map(wave).sum::<f64>()
        };
        let heights: Vec<f64> = (0..TRACED_LENGTHS * 400).map(height).collect();
        Filter::new(400).part(&heights, 0.002).unwrap().texture()
    }

    #[test]
    fn half_of_a_wave_as_long_as_the_cutoff_is_waviness() {
        let found = texture(&[(1.0, 0.8)]);
        assert!((found.rz_um - 1.0).abs() < 1e-4 && (found.wt_um - 1.0).abs() < 1e-4);
    }

    #[test]
    fn short_waves_are_roughness_and_long_ones_waviness() {
        let found = texture(&[(1.0, 0.1), (0.3, 4.0)]);
        assert!((found.ra_um - 2.0 / PI).abs() < 0.002 && (found.rz_um - 2.0).abs() < 0.02);
        assert!((found.rsm_mm - 0.1).abs() < 1e-3 && (found.wt_um - 0.6 * 0.973).abs() < 0.002);
    }

    #[test]
    fn a_ripple_is_not_counted_as_marks() {
        assert!((texture(&[(1.0, 0.2), (0.15, 0.008)]).rsm_mm - 0.2).abs() < 0.002);
    }
}
