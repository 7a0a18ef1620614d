//! The depth at which chatter starts, from the model linearised about its steady cut.
//!
//! With G the tip's response to the force, K the pressure and t the depth really cut, a vibration
//! at ω neither grows nor dies if `1/t = Q·exp(−iωT) − P`, where
//!
//! ```text
//! A = 1 + iω·lag + K·S·G₁     Q = K·G₂ / A     P = Q + iω·K'·S·G₃ / A
//! ```
//!
//! For each ω the right side is a circle, which meets the real axis at two phases. The lobes are
//! where ωT has one of those phases, so no step of the search depends on how long T is.

use std::{
    f64::consts::{PI, TAU},
    ops::RangeInclusive,
};

use nalgebra::{Complex, Matrix3, SMatrix, Vector3};

use super::lathe::{Lathe, mm_s, revolution_s};

/// Given for a cut that no depth makes chatter.
const DEEPEST_MM: f64 = 1000.0;

pub struct Stability<'a> {
    lathe: &'a Lathe,
    diameter_mm: f64,
    /// G at rising frequencies.
    response: Vec<(f64, Vector3<Complex<f64>>)>,
}

/// The circle at one frequency.
#[derive(Clone, Copy)]
struct Circle {
    omega: f64,
    p: Complex<f64>,
    q: Complex<f64>,
    radius: f64,
}

impl<'a> Stability<'a> {
    pub fn new(lathe: &'a Lathe, diameter_mm: f64) -> Self {
        let structure = &lathe.structure;
        let modes = lathe.structure.modes;
        let direction = Vector3::from(lathe.force.direction).map(Complex::from);
        // Finer near a mode, and the more so the less it is damped.
        let next = |omega: &f64| {
            let width = |(mode, ratio): (f64, f64)| (omega / mode).ln().abs().max(ratio);
            let step = modes.map(width).into_iter().fold(f64::MAX, f64::min) / 40.0;
            Some(omega * (1.0 + step.clamp(2e-5, 0.01))).filter(|next| *next < 30.0 * modes[2].0)
        };
        let response = std::iter::successors(Some(modes[0].0 / 100.0), next).filter_map(|omega| {
            let real = structure.stiffness - structure.mass * omega * omega;
            let dynamic = real.zip_map(&(structure.damping * omega), Complex::new);
            Some((omega, dynamic.try_inverse()? * direction))
        });
        Self { lathe, diameter_mm, response: response.collect() }
    }

    pub fn depth_limit_mm(&self, speed_m_min: f64, feed_mm_rev: f64) -> f64 {
        self.lowest_limit_mm(speed_m_min..=speed_m_min, feed_mm_rev)
    }

    /// The lowest that the lobes fall over a narrow range of speed, with the force of its middle.
    pub fn lowest_limit_mm(&self, speeds_m_min: RangeInclusive<f64>, feed_mm_rev: f64) -> f64 {
        let (slowest, fastest) = speeds_m_min.into_inner();
        let speed_m_min = (slowest * fastest).sqrt();
        let (pressure, slope) = self.lathe.force.pressure(mm_s(speed_m_min));
        if !self.is_calm_at_no_depth(pressure * feed_mm_rev) {
            return 0.0;
        }
        let circles: Vec<Circle> = (self.response.iter())
            .map(|(omega, g)| {
                let a = Complex::new(1.0, omega * self.lathe.force.lag_s)
                    + g.x * pressure * feed_mm_rev;
                let q = g.y * pressure / a;
                let p = q + g.z * Complex::new(0.0, omega * slope * feed_mm_rev) / a;
                Circle { omega: *omega, p, q, radius: q.norm_sqr().sqrt() }
            })
            .collect();
        let delays = [fastest, slowest].map(|speed| revolution_s(self.diameter_mm, speed));
        let mut inverse_depth = 0.0;
        for pair in circles.windows(2) {
            if pair.iter().any(|circle| circle.radius - circle.p.re > inverse_depth) {
                inverse_depth = crossings(pair[0], pair[1], delays).fold(inverse_depth, f64::max);
            }
        }
        (self.lathe.spring_back(speed_m_min, feed_mm_rev) / inverse_depth).min(DEEPEST_MM)
    }

    /// The radial loop does not depend on depth, and with the lag it can ring by itself.
    fn is_calm_at_no_depth(&self, radial_gain: f64) -> bool {
        let Lathe { structure, force } = self.lathe;
        // Time is counted in the slowest mode's, so that the entries are of one size.
        let omega = structure.modes[0].0;
        let inverse = structure.inverse_mass;
        let push = inverse * Vector3::from(force.direction) * radial_gain / omega.powi(2);
        let mut system = SMatrix::<f64, 7, 7>::zeros();
        system.fixed_view_mut::<3, 3>(0, 3).copy_from(&Matrix3::identity());
        system
            .fixed_view_mut::<3, 3>(3, 0)
            .copy_from(&(-inverse * structure.stiffness / omega.powi(2)));
        system.fixed_view_mut::<3, 3>(3, 3).copy_from(&(-inverse * structure.damping / omega));
        system.fixed_view_mut::<3, 1>(3, 6).copy_from(&push);
        system[(6, 0)] = -1.0 / (omega * force.lag_s);
        system[(6, 6)] = -1.0 / (omega * force.lag_s);
        system
            .try_schur(1e-12, 10_000)
            .is_some_and(|schur| schur.complex_eigenvalues().iter().all(|root| root.re < 0.0))
    }
}

/// The values of 1/t on the border of stability between two frequencies, for delays in a range.
fn crossings(from: Circle, to: Circle, delays: [f64; 2]) -> impl Iterator<Item = f64> {
    let heights = [from, to].map(|circle| circle.p.im / circle.radius);
    let meets_axis = heights[0].min(heights[1]) <= 1.0 && heights[0].max(heights[1]) >= -1.0;
    let near = heights.map(|height| height.clamp(-1.0, 1.0).asin());
    let start = from.q.im.atan2(from.q.re);
    let turn = to.q * from.q.conj();
    let phases = [start, start + turn.im.atan2(turn.re)];
    let sides = [near, near.map(|angle| PI - angle)].into_iter().filter(move |_| meets_axis);
    sides.flat_map(move |angles| {
        let ends = [from, to];
        let values = [0, 1].map(|end| ends[end].radius * angles[end].cos() - ends[end].p.re);
        // A lobe is where this is a whole number.
        let lobe = move |end: usize, delay: f64| {
            (ends[end].omega * delay - phases[end] + angles[end]) / TAU
        };
        let at_ends = (0..2)
            .filter(move |end| lobe(*end, delays[0]).ceil() <= lobe(*end, delays[1]))
            .map(move |end| values[end]);
        let between = delays.into_iter().flat_map(move |delay| {
            let first = lobe(0, delay);
            let last = lobe(1, delay);
            [first.min(last).ceil(), first.max(last).floor()]
                .map(|whole| (whole - first) / (last - first))
                .into_iter()
                .filter(|share| (0.0..=1.0).contains(share))
                .map(move |share| values[0] + share * (values[1] - values[0]))
        });
        at_ends.chain(between)
    })
}
