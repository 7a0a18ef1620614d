//! Finds the best allowed regime.

use super::{
    Conflict, Criterion, Job,
    curve::{Plane, Point},
    limit::Limit,
    region::{Space, between},
};
use crate::significant;

/// A limit binds if it is nearer than this share.
const BINDS_WITHIN: f64 = 1e-4;
const JUMP_MAX: f64 = 5e-3;
/// Of regimes that are equally good, the one with the higher feed is kinder to the tool.
const FEED_PREFERENCE: f64 = 1e-10;

#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    pub rpm: f64,
    pub feed_mm_rev: f64,
    pub speed_m_min: f64,
    pub time_min: f64,
    pub life_min: Option<f64>,
    pub cost: Option<f64>,
    pub reserves: Vec<Reserve>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Reserve {
    pub name: &'static str,
    pub unit: &'static str,
    pub value: f64,
    pub bound: f64,
    pub is_floor: bool,
    /// The gap between the value and the bound, over the larger of them.
    pub share: f64,
    pub binds: bool,
    /// The next step up of the spindle, or of the feed, would break this limit.
    pub bars_next_step: bool,
}

/// What is made least: `per_min · time + per_edge · time / life`.
#[derive(Clone, Copy)]
struct Weights {
    per_min: f64,
    per_edge: f64,
}

const TIME: Weights = Weights { per_min: 1.0, per_edge: 0.0 };

impl Job {
    pub fn plan(&self) -> Result<Plan, Vec<Conflict>> {
        let space = self.space();
        let cost = self.prices();
        let least = |weights: Weights| self.best(&space, weights).map(|at| self.score(weights, at));
        let weights = match (self.criterion, cost) {
            (Criterion::Time, _) | (_, None) => Some(TIME),
            (Criterion::Cost, cost) => cost,
            (Criterion::Weighted { time_weight }, Some(cost)) => {
                least(TIME).zip(least(cost)).map(|(least_time, least_cost)| {
                    let cost_weight = (1.0 - time_weight) / least_cost;
                    Weights {
                        per_min: time_weight / least_time + cost_weight * cost.per_min,
                        per_edge: cost_weight * cost.per_edge,
                    }
                })
            }
        };
        let best = weights.and_then(|weights| self.best(&space, weights));
        let point = best.ok_or_else(|| space.conflicts())?;

        // Rounded, so that a step of 400 is not given as 399.99999999999994.
        let rpm = significant(point[0].exp() / self.speed_m_min(1.0), 10);
        Ok(Plan {
            rpm,
            feed_mm_rev: significant(point[1].exp(), 10),
            speed_m_min: self.speed_m_min(rpm),
            time_min: self.score(TIME, point),
            life_min: self.laws.life_min.as_ref().map(|life| life.value(point)),
            cost: cost.map(|cost| self.score(cost, point)),
            reserves: space.limits.iter().map(|limit| reserve(&space, limit, point)).collect(),
        })
    }

    /// What the cut costs in a regime, or its time if the job has no prices.
    pub fn cost_at(&self, speed_m_min: f64, feed_mm_rev: f64) -> f64 {
        self.score(self.prices().unwrap_or(TIME), [speed_m_min.ln(), feed_mm_rev.ln()])
    }

    /// Steps are not looked at.
    pub fn allows(&self, speed_m_min: f64, feed_mm_rev: f64) -> bool {
        let point = [speed_m_min.ln(), feed_mm_rev.ln()];
        self.space().limits.iter().all(|limit| limit.excess(point).at(point) < 10.0 * BINDS_WITHIN)
    }

    fn prices(&self) -> Option<Weights> {
        let costs = self.costs.filter(|_| self.laws.life_min.is_some());
        costs.map(|costs| Weights { per_min: costs.per_min, per_edge: costs.per_edge })
    }

    /// The logarithms of the criterion's two terms, in the piece that holds `inside`.
    fn terms(&self, weights: Weights, inside: Point) -> [Plane; 2] {
        let time = (self.travel_mm * self.speed_m_min(1.0)).ln();
        let flat = Plane { constant: 0.0, slopes: [0.0; 2] };
        let life = self.laws.life_min.as_ref().map_or(flat, |life| life.plane(inside));
        [
            Plane { constant: time + weights.per_min.ln(), slopes: [-1.0; 2] },
            Plane {
                constant: time + weights.per_edge.ln() - life.constant,
                slopes: life.slopes.map(|slope| -1.0 - slope),
            },
        ]
    }

    fn score(&self, weights: Weights, point: Point) -> f64 {
        self.terms(weights, point).iter().map(|term| term.at(point).exp()).sum()
    }

    /// A sum of two exponentials has no least value inside a polygon that its edge does not have.
    fn best(&self, space: &Space, weights: Weights) -> Option<Point> {
        let mut candidates = Vec::new();
        for polygon in space.polygons() {
            let terms = self.terms(weights, polygon.inside);
            for (from, to) in polygon.edges() {
                let [(a, a_rise), (b, b_rise)] =
                    terms.map(|term| (term.at(from), term.at(to) - term.at(from)));
                // Where the two terms' slopes along the edge cancel; NaN if they never do.
                let share = ((-b_rise / a_rise).ln() + b - a) / (a_rise - b_rise);
                candidates.push(from);
                candidates.extend((0.0..1.0).contains(&share).then(|| between(from, to, share)));
            }
        }
        let rank = |point: &Point| self.score(weights, *point).ln() - FEED_PREFERENCE * point[1];
        candidates.into_iter().min_by(|a, b| rank(a).total_cmp(&rank(b)))
    }
}

fn reserve(space: &Space, limit: &Limit, point: Point) -> Reserve {
    let excess = |point: Point| limit.excess(point).at(point);
    let bars = |axis: usize| {
        space.steps[axis].iter().find(|step| **step > point[axis]).is_some_and(|step| {
            let mut next = point;
            next[axis] = *step;
            excess(next) > BINDS_WITHIN
        })
    };
    let share = -excess(point).exp_m1();
    // Where a followed curve's pieces meet, it jumps a little, and the best regime may stop there.
    let jumps = |[x, y]: Point| excess([point[0] + x, point[1] + y]) > 0.0;
    let binds = share < BINDS_WITHIN
        || (share < JUMP_MAX && [[1e-6, 0.0], [0.0, 1e-6]].into_iter().any(jumps));
    Reserve {
        name: limit.name,
        unit: limit.unit,
        value: limit.value.value(point),
        bound: limit.bound,
        is_floor: limit.is_floor,
        share: if binds { 0.0 } else { share },
        binds,
        bars_next_step: !binds && (bars(0) || bars(1)),
    }
}
