//! The most productive regime that every output is likely to allow.

use microlp::{ComparisonOp, OptimizationDirection, Problem};

use super::{Tuning, belief::Belief};

const CUTS_MAX: usize = 60;
const CLOSE_ENOUGH: f64 = 2e-4;
/// No gain in production makes up for an excess.
const EXCESS_PRICE: f64 = 1000.0;
/// Of regimes that are equally good, the nearest is taken.
const MOVE_PRICE: f64 = 1e-3;

impl Tuning {
    pub(super) fn production(&self, point: &[f64]) -> f64 {
        self.factors.iter().zip(point).map(|(factor, log)| factor.weight * log).sum()
    }

    /// Each output must hold by so many `deviations`; if none can, the excess is made least.
    ///
    /// That bound is convex, so linear programs close in on it: each adds its tangent where the
    /// last one overstepped it.
    pub(super) fn optimum(&self, beliefs: &[Belief], from: &[f64], deviations: f64) -> Vec<f64> {
        let mut problem = Problem::new(OptimizationDirection::Maximize);
        let excess = problem.add_var(-EXCESS_PRICE, (0.0, f64::INFINITY));
        let moves: Vec<_> = (self.factors.iter().zip(from))
            .map(|(factor, log)| {
                let [up, down] =
                    [factor.max.ln() - log, log - factor.min.ln()].map(|room| (0.0, room.max(0.0)));
                [
                    problem.add_var(factor.weight - MOVE_PRICE, up),
                    problem.add_var(-factor.weight - MOVE_PRICE, down),
                ]
            })
            .collect();
        let mut point = from.to_vec();
        let mut allowed = f64::MIN;
        for _ in 0..CUTS_MAX {
            let overstepped =
                |belief: &&Belief| belief.excess(&point, deviations) > allowed + CLOSE_ENOUGH;
            let overstepped: Vec<&Belief> = beliefs.iter().filter(overstepped).collect();
            if overstepped.is_empty() {
                break;
            }
            for belief in overstepped {
                let here = belief.excess(&point, deviations);
                let mut terms = vec![(excess, -1.0)];
                let mut bound = -here;
                for (index, [up, down]) in moves.iter().enumerate() {
                    let mut near = point.clone();
                    near[index] += 1e-6;
                    let slope = (belief.excess(&near, deviations) - here) * 1e6;
                    // The solver wants no coefficient far smaller than the rest.
                    if slope.abs() > 1e-4 {
                        terms.extend([(*up, slope), (*down, -slope)]);
                        bound += slope * (point[index] - from[index]);
                    }
                }
                problem.add_constraint(&terms[..], ComparisonOp::Le, bound);
            }
            // Should the solver fail, staying put is always safe to advise.
            let Some(solution) =
                problem.solve().ok().and_then(|outcome| outcome.into_solution().ok())
            else {
                return from.to_vec();
            };
            let moved = |(log, [up, down]): (&f64, &[_; 2])| {
                log + solution.var_value(*up) - solution.var_value(*down)
            };
            point = from.iter().zip(&moves).map(moved).collect();
            allowed = solution.var_value(excess);
        }
        point
    }
}
