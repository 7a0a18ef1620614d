//! One cut, simulated from the tool's entry to the surface that a profilometer would trace.

use std::f64::consts::{PI, TAU};

use nalgebra::Vector3;

use super::{
    Disturbance, DynamicsError, HeightMap, Lathe, Profile, Stability, Texture,
    disturbance::Shaker,
    lathe::revolution_s,
    layout::Layout,
    motion::Motion,
    profile::{Filter, TRACED_LENGTHS, mean},
    topology::{Nose, Trace, Tracer},
};
use crate::{Regime, significant};

/// Around the work; the texture is their mean.
pub(super) const PROFILES: usize = 24;
const POINTS_PER_FEED: f64 = 64.0;
/// Halving the step may change no figure by more than this share.
const CONVERGED_WITHIN: f64 = 0.005;
const HALVINGS_MAX: u32 = 3;

const MAP_ANGLES: usize = 120;
pub(super) const MAP_FEEDS: f64 = 12.0;
const MAP_POINTS: usize = 144;
/// The map goes as far around the work as the slowest mode takes for this many waves.
const MAP_WAVES: f64 = 4.0;
const TAIL_S: f64 = 2.0;
const TAIL_POINTS_MAX: usize = 1 << 18;

#[derive(Clone, Debug)]
pub struct Study {
    pub lathe: Lathe,
    pub disturbance: Disturbance,
    pub regime: Regime,
    pub diameter_mm: f64,
    pub nose_radius_mm: f64,
    /// With none, the standard one for the feed.
    pub cutoff_mm: Option<f64>,
    pub seed: u64,
}

#[derive(Clone, Debug, Default)]
pub struct Outcome {
    pub force_n: f64,
    /// The force's standard deviation over its mean.
    pub force_variation: f64,
    pub deflection_um: [f64; 3],
    pub out_of_cut_share: f64,
    pub texture: Texture,
    pub cutoff_mm: f64,
    pub depth_limit_mm: f64,
    pub is_stable: bool,
    pub step_s: f64,
    pub simulated_s: f64,
    pub profile: Profile,
    /// These two are empty unless the run was for drawing.
    pub map: HeightMap,
    /// The tip's offset from the work in the run's last steps.
    pub tail_um: [Vec<f64>; 3],
}

#[derive(Clone, Debug)]
pub struct Converged {
    /// At the finer step.
    pub outcome: Outcome,
    /// The most that the last halving of the step changed a figure, as a share.
    pub change: f64,
    pub has_converged: bool,
}

impl Study {
    pub fn stability(&self) -> Stability<'_> {
        Stability::new(&self.lathe, self.diameter_mm)
    }

    pub fn spindle_rpm(&self, speed_m_min: f64) -> f64 {
        60.0 / revolution_s(self.diameter_mm, speed_m_min)
    }

    /// At the first step that [`Self::converged`] tries.
    pub fn run(&self) -> Result<Outcome, DynamicsError> {
        self.run_as(Layout::new(self, &self.stability()).checked()?, false)
    }

    /// Halves the step until the figures stay put.
    pub fn converged(&self, is_for_drawing: bool) -> Result<Converged, DynamicsError> {
        let first = Layout::new(self, &self.stability());
        let mut layout = first.halved().checked()?;
        let mut coarse = self.run_as(first, false)?;
        let mut halvings = 1;
        loop {
            let outcome = self.run_as(layout, is_for_drawing)?;
            let change = outcome.change_from(&coarse);
            let has_converged = change <= CONVERGED_WITHIN;
            match layout.halved().checked() {
                Ok(finer) if !has_converged && halvings < HALVINGS_MAX => {
                    layout = finer;
                    coarse = outcome;
                    halvings += 1;
                }
                _ => return Ok(Converged { outcome, change, has_converged }),
            }
        }
    }

    /// The factor on the disturbance at which the model leaves a measured Ra.
    pub fn calibrate(&self, ra_um: f64) -> Result<f64, DynamicsError> {
        let ra_at = |factor: f64| {
            let study = Self { disturbance: self.disturbance.scaled(factor), ..self.clone() };
            study.run().map(|outcome| outcome.texture.ra_um)
        };
        let calm_um = ra_at(0.0)?;
        if calm_um > ra_um {
            return Err(DynamicsError::SmootherThanCalm {
                ra_um,
                calm_um: significant(calm_um, 3),
            });
        }
        let mut low = 0.0;
        let mut high = 1.0;
        while ra_at(high)? < ra_um {
            if high > 1000.0 || self.disturbance.is_none() {
                return Err(DynamicsError::NoDisturbance { ra_um });
            }
            low = high;
            high *= 4.0;
        }
        for _ in 0..12 {
            let middle = (low + high) / 2.0;
            *(if ra_at(middle)? < ra_um { &mut low } else { &mut high }) = middle;
        }
        Ok((low + high) / 2.0)
    }

    pub(super) fn run_as(
        &self,
        layout: Layout,
        is_for_drawing: bool,
    ) -> Result<Outcome, DynamicsError> {
        let steps = layout.steps_per_revolution as usize;
        let step_s = revolution_s(self.diameter_mm, self.regime.speed_m_min) / steps as f64;
        let shaker = Shaker::new(&self.disturbance, step_s / 2.0, self.seed);
        let mut motion = Motion::new(&self.lathe, self.regime, shaker, step_s, steps);
        for _ in 0..steps * layout.settling_revolutions as usize {
            motion.step();
        }

        let map_steps = (MAP_WAVES * TAU / self.lathe.structure.modes[0].0 / step_s) as usize;
        let map_stride = (map_steps.min(steps) / MAP_ANGLES).max(1);
        let map_angles = if is_for_drawing { MAP_ANGLES.min(steps) } else { 0 };
        let mut profiles = Tracer::new(PROFILES, steps / PROFILES, steps);
        let mut map = Tracer::new(map_angles, map_stride, steps);
        let total = steps * layout.traced_revolutions as usize;
        let tail_steps =
            if is_for_drawing { ((TAIL_S / step_s) as usize).min(TAIL_POINTS_MAX) } else { 0 };
        let mut tail_um: [Vec<f64>; 3] = Default::default();
        // Summed about the steady force, so that a small variation is not lost to rounding.
        let steady_n = self.lathe.steady_force(self.regime);
        let mut excess_n = 0.0;
        let mut squares = 0.0;
        let mut deflection = Vector3::zeros();
        let mut out_of_cut = 0usize;
        for (done, angle) in (0..total).zip((0..steps).cycle()) {
            let moment = motion.step();
            excess_n += moment.force - steady_n;
            squares += (moment.force - steady_n).powi(2);
            deflection += moment.deflection;
            out_of_cut += usize::from(!moment.is_cutting);
            profiles.note(angle, &moment.offset);
            map.note(angle, &moment.offset);
            if done + tail_steps >= total {
                tail_um
                    .iter_mut()
                    .zip(&moment.offset)
                    .for_each(|(axis, mm)| axis.push(1000.0 * mm));
            }
        }
        let [excess_n, squares] = [excess_n, squares].map(|sum| sum / total as f64);
        let force_n = steady_n + excess_n;
        let deflection = deflection / total as f64;
        if !(squares.is_finite() && deflection.amax() < self.diameter_mm) {
            return Err(DynamicsError::Runaway);
        }
        let mut profiles = self
            .profiles(&profiles.traces, layout.cutoff_mm, deflection.y)
            .ok_or(DynamicsError::Runaway)?;
        Ok(Outcome {
            force_n,
            force_variation: (squares - excess_n.powi(2)).max(0.0).sqrt() / force_n.max(1e-9),
            deflection_um: (deflection * 1000.0).into(),
            out_of_cut_share: out_of_cut as f64 / total as f64,
            texture: Texture::mean(&profiles.iter().map(Profile::texture).collect::<Vec<_>>()),
            cutoff_mm: layout.cutoff_mm,
            depth_limit_mm: layout.depth_limit_mm,
            is_stable: self.regime.depth_mm < layout.depth_limit_mm,
            step_s,
            simulated_s: layout.steps() * step_s,
            profile: profiles.swap_remove(0),
            map: self.height_map(&map.traces, deflection.y),
            tail_um,
        })
    }

    fn nose(&self) -> Nose {
        let Regime { feed_mm_rev, depth_mm, .. } = self.regime;
        Nose { radius_mm: self.nose_radius_mm, feed_mm_rev, depth_mm }
    }

    fn profiles(&self, traces: &[Trace], cutoff_mm: f64, axial_mm: f64) -> Option<Vec<Profile>> {
        let per_cutoff = (POINTS_PER_FEED * (cutoff_mm / self.regime.feed_mm_rev).max(1.0)).ceil();
        let filter = Filter::new(per_cutoff as usize);
        let spacing_mm = cutoff_mm / per_cutoff;
        let points = TRACED_LENGTHS * per_cutoff as usize;
        let swept =
            traces.iter().map(|trace| self.nose().sweep(trace, axial_mm, spacing_mm, points));
        swept.map(|heights_um| filter.part(&heights_um, spacing_mm)).collect()
    }

    fn height_map(&self, traces: &[Trace], axial_mm: f64) -> HeightMap {
        let along_mm = MAP_FEEDS * self.regime.feed_mm_rev;
        let sweep =
            |trace| self.nose().sweep(trace, axial_mm, along_mm / MAP_POINTS as f64, MAP_POINTS);
        let mut heights_um: Vec<Vec<f64>> = traces.iter().map(sweep).collect();
        let level = mean(heights_um.iter().flatten().copied());
        heights_um.iter_mut().flatten().for_each(|height| *height -= level);
        let angle = traces.get(1).map_or(0.0, |second| second.angle * traces.len() as f64);
        HeightMap { along_mm, around_mm: angle * PI * self.diameter_mm, heights_um }
    }
}

impl Outcome {
    fn change_from(&self, other: &Self) -> f64 {
        // A variation that is next to none is compared as if it were a thousandth.
        let figures = |of: &Self| [of.force_n, of.force_variation.max(1e-3), of.texture.ra_um];
        let changes = figures(self).into_iter().zip(figures(other));
        changes.map(|(a, b)| (a - b).abs() / a.max(b)).fold(0.0, f64::max)
    }
}
