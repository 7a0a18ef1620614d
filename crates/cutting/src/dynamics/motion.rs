//! Integrates the tool's motion, by Runge and Kutta's rule of the fourth order.
//!
//! A revolution is a whole number of steps, so the delay is exact at each of them.

use nalgebra::{Matrix3, Vector3};

use super::{
    disturbance::{Shaker, Shift},
    lathe::{ForceLaw, Lathe, mm_s},
};
use crate::Regime;

#[derive(Clone, Copy, Default)]
struct State {
    position: Vector3<f64>,
    velocity: Vector3<f64>,
    force: f64,
}

impl State {
    fn plus(&self, rate: &Self, dt: f64) -> Self {
        Self {
            position: self.position + rate.position * dt,
            velocity: self.velocity + rate.velocity * dt,
            force: self.force + rate.force * dt,
        }
    }
}

/// The shoulder that the last revolution left at one angle: its axial place, and its slope in time.
type Shoulder = (f64, f64);

/// The cut at the start of a step.
pub(super) struct Moment {
    pub(super) deflection: Vector3<f64>,
    /// The tip's displacement from the work: the deflection less the disturbance.
    pub(super) offset: Vector3<f64>,
    pub(super) force: f64,
    pub(super) is_cutting: bool,
}

/// A tool that starts from rest, at full depth.
pub(super) struct Motion {
    /// Stiffness, damping and the force's direction, each over the mass.
    spring: Matrix3<f64>,
    drag: Matrix3<f64>,
    push: Vector3<f64>,
    law: ForceLaw,
    regime: Regime,
    speed: f64,
    step_s: f64,
    shaker: Shaker,
    shift: Shift,
    state: State,
    shoulders: Vec<Shoulder>,
    angle: usize,
}

impl Motion {
    /// `shaker` moves by half steps.
    pub(super) fn new(
        lathe: &Lathe,
        regime: Regime,
        mut shaker: Shaker,
        step_s: f64,
        steps_per_revolution: usize,
    ) -> Self {
        let inverse = lathe.structure.inverse_mass;
        Self {
            spring: inverse * lathe.structure.stiffness,
            drag: inverse * lathe.structure.damping,
            push: inverse * Vector3::from(lathe.force.direction),
            law: lathe.force,
            regime,
            speed: mm_s(regime.speed_m_min),
            step_s,
            shift: shaker.next(),
            shaker,
            state: State::default(),
            shoulders: vec![(0.0, 0.0); steps_per_revolution],
            angle: 0,
        }
    }

    pub(super) fn step(&mut self) -> Moment {
        let dt = self.step_s;
        let next_angle = if self.angle + 1 == self.shoulders.len() { 0 } else { self.angle + 1 };
        let now = self.shoulders[self.angle];
        let next = self.shoulders[next_angle];
        let halfway = (now.0 + next.0) / 2.0 + dt * (now.1 - next.1) / 8.0;
        let shifts = [self.shift, self.shaker.next(), self.shaker.next()];

        let offset = self.state.position - shifts[0].position;
        let is_cutting = self.chip(&offset, now.0).is_some();
        // Where nothing is cut, the old shoulder stays, and the next chip is a feed thicker.
        self.shoulders[self.angle] = if is_cutting {
            (offset.y, self.state.velocity.y - shifts[0].velocity.y)
        } else {
            self.state.force = 0.0;
            (now.0 + self.regime.feed_mm_rev, now.1)
        };

        let start = self.state;
        let first = self.rate(&start, &shifts[0], now.0);
        let second = self.rate(&start.plus(&first, dt / 2.0), &shifts[1], halfway);
        let third = self.rate(&start.plus(&second, dt / 2.0), &shifts[1], halfway);
        let fourth = self.rate(&start.plus(&third, dt), &shifts[2], next.0);
        let sum = first.plus(&second, 2.0).plus(&third, 2.0).plus(&fourth, 1.0);
        self.state = start.plus(&sum, dt / 6.0);
        self.shift = shifts[2];
        self.angle = next_angle;
        Moment { deflection: start.position, offset, force: start.force, is_cutting }
    }

    /// The chip's area; `None` out of the cut.
    fn chip(&self, offset: &Vector3<f64>, shoulder: f64) -> Option<f64> {
        let depth = self.regime.depth_mm - offset.x;
        let feed = self.regime.feed_mm_rev - (offset.y - shoulder);
        if depth > 0.0 && feed > 0.0 { Some(depth * feed) } else { None }
    }

    fn rate(&self, state: &State, shift: &Shift, shoulder: f64) -> State {
        let free = -(self.spring * state.position + self.drag * state.velocity);
        let Some(area) = self.chip(&(state.position - shift.position), shoulder) else {
            return State { position: state.velocity, velocity: free, force: 0.0 };
        };
        let (pressure, _) = self.law.pressure(self.speed - state.velocity.z + shift.velocity.z);
        State {
            position: state.velocity,
            velocity: free + self.push * state.force,
            force: (pressure * area - state.force) / self.law.lag_s,
        }
    }
}
