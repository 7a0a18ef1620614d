//! Power spectra by Welch's method, and the tones that stand out of them.

use std::{cell::RefCell, f64::consts::TAU, ops::Range};

use realfft::RealFftPlanner;

/// Bins to each side of a peak that hold its power, under a Hann window.
const TONE_BINS: usize = 2;
/// Bins to each side whose median is the floor at a peak.
const FLOOR_BINS: usize = 20;

thread_local! {
    /// It keeps a plan for each length that it has seen.
    static PLANNER: RefCell<(RealFftPlanner<f64>, usize)> = RefCell::new((RealFftPlanner::new(), 0));
}
const PLANS_KEPT_FOR: usize = 4096;

#[derive(Clone, Debug)]
pub struct Spectrum {
    pub bin_hz: f64,
    /// Each axis's variance in each bin, in the square of the signal's unit.
    pub power: [Vec<f64>; 3],
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Peak {
    pub(super) frequency_hz: f64,
    /// Above the floor.
    pub(super) variance: [f64; 3],
}

impl Peak {
    pub(super) fn total(&self) -> f64 {
        self.variance.iter().sum()
    }
}

impl Spectrum {
    /// The mean over segments that overlap by half. An axis shorter than a segment is silent.
    pub fn of<T: Copy + Into<f64>>(axes: [&[T]; 3], rate_hz: f64, segment: usize) -> Self {
        let segment = segment.max(2);
        let transform = PLANNER.with_borrow_mut(|(planner, uses)| {
            // Started afresh now and then, so that ever new lengths cannot fill the memory.
            *uses = (*uses + segment.div_ceil(1000)) % PLANS_KEPT_FOR;
            if *uses < segment.div_ceil(1000) {
                *planner = RealFftPlanner::new();
            }
            planner.plan_fft_forward(segment)
        });
        let hann = |at: usize| 0.5 - 0.5 * (TAU * at as f64 / segment as f64).cos();
        let window: Vec<f64> = (0..segment).map(hann).collect();
        let scale = 2.0 / (0.375 * (segment as f64).powi(2));
        let mut input = transform.make_input_vec();
        let mut output = transform.make_output_vec();
        let power = axes.map(|axis| {
            let mut power = vec![0.0; output.len()];
            let mut count = 0.0;
            for part in axis.windows(segment).step_by(segment / 2) {
                let level = part.iter().map(|value| (*value).into()).sum::<f64>() / segment as f64;
                for ((slot, value), weight) in input.iter_mut().zip(part).zip(&window) {
                    *slot = ((*value).into() - level) * weight;
                }
                if transform.process(&mut input, &mut output).is_ok() {
                    count += 1.0;
                    for (mean, wave) in power.iter_mut().zip(&output) {
                        *mean += (scale * wave.norm_sqr() - *mean) / count;
                    }
                }
            }
            power
        });
        Self { bin_hz: rate_hz / segment as f64, power }
    }

    pub fn bins(&self, low_hz: f64, high_hz: f64) -> Range<usize> {
        let end =
            ((high_hz / self.bin_hz).floor() as usize).saturating_add(1).min(self.power[0].len());
        ((low_hz / self.bin_hz).ceil() as usize).min(end)..end
    }

    pub(super) fn summed(&self) -> Vec<f64> {
        (0..self.power[0].len()).map(|bin| self.power.iter().map(|axis| axis[bin]).sum()).collect()
    }

    /// Among the `most` highest peaks of `judged`, those that are `prominence` times their floor.
    /// The strongest comes first.
    pub(super) fn peaks(
        &self,
        judged: &[f64],
        bins: Range<usize>,
        prominence: f64,
        most: usize,
    ) -> Vec<Peak> {
        let around = |bin: usize, reach: usize| {
            bin.saturating_sub(reach)..(bin + reach + 1).min(judged.len())
        };
        let is_top = |bin: &usize| {
            around(*bin, TONE_BINS).all(|other| (judged[other], *bin) <= (judged[*bin], other))
        };
        let mut peaks: Vec<usize> = bins.filter(is_top).collect();
        peaks.sort_by(|a, b| judged[*b].total_cmp(&judged[*a]));
        let stands_out =
            |bin: &usize| judged[*bin] > prominence * floor_of(&judged[around(*bin, FLOOR_BINS)]);
        let tone = |bin: usize| {
            let own = around(bin, TONE_BINS);
            let floor = floor_of(&judged[around(bin, FLOOR_BINS)]);
            let weight = |at: usize| (judged[at] - floor).max(0.0);
            let centre = own.clone().map(|at| at as f64 * weight(at)).sum::<f64>()
                / own.clone().map(weight).sum::<f64>();
            let above_floor = |axis: &Vec<f64>| {
                let floor = floor_of(&axis[around(bin, FLOOR_BINS)]);
                axis[own.clone()].iter().map(|power| power - floor).sum::<f64>().max(0.0)
            };
            Peak {
                frequency_hz: centre * self.bin_hz,
                variance: self.power.each_ref().map(above_floor),
            }
        };
        peaks.into_iter().take(most).filter(stands_out).map(tone).collect()
    }

    /// Puts the floor in a tone's place.
    pub(super) fn remove(&mut self, tone: &Peak) {
        let bin = (tone.frequency_hz / self.bin_hz).round() as usize;
        for axis in &mut self.power {
            let around =
                |reach: usize| bin.saturating_sub(reach)..(bin + reach + 1).min(axis.len());
            let floor = floor_of(&axis[around(FLOOR_BINS)]);
            let skirt = around(2 * TONE_BINS);
            axis[skirt].iter_mut().for_each(|power| *power = power.min(floor));
        }
    }
}

/// The level that no tone raises.
pub(super) fn floor_of(bins: &[f64]) -> f64 {
    crate::median(bins.iter().copied()).unwrap_or(0.0)
}
