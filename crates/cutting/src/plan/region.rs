//! The regimes that a set of limits allows, as convex polygons.

use super::{
    curve::{Curve, Plane, Point},
    limit::Limit,
};

/// Logarithms of speed and feed far beyond any machine's, for when a range is left out.
const WORLD: [f64; 2] = [-20.0, 20.0];
/// A regime that is on a limit, but for rounding, is within it.
const ROUNDING: f64 = 1e-11;
/// A piece begins this far past the end of the one before, which that one holds.
const PAST_BREAK: f64 = 1e-7;

#[derive(Clone, Debug)]
pub(super) struct Space {
    pub(super) limits: Vec<Limit>,
    /// Logarithms, for each axis that is stepped.
    pub(super) steps: [Vec<f64>; 2],
    /// A curve of the criterion, which must also be one plane over each polygon.
    pub(super) also_broken_by: Option<Curve>,
}

pub(super) struct Polygon {
    /// A point of the cell that it lies in, by which to find each curve's plane there.
    pub(super) inside: Point,
    /// On a step, they fall on a line or a point.
    pub(super) corners: Vec<Point>,
}

impl Space {
    pub(super) fn polygons(&self) -> impl Iterator<Item = Polygon> {
        let curves = || self.limits.iter().map(|limit| &limit.value).chain(&self.also_broken_by);
        let spans = [0, 1].map(|axis| match self.steps[axis].as_slice() {
            [] => spans(curves().flat_map(|curve| curve.breaks[axis].iter().copied()).collect()),
            steps => steps.iter().map(|step| [*step; 2]).collect(),
        });
        cells(spans).filter_map(|cell| {
            self.limits.iter().try_fold(cell, |cell, limit| {
                let excess = limit.excess(cell.inside);
                cell.clipped(excess)
            })
        })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.polygons().next().is_none()
    }
}

/// The stretches between breaks.
pub(super) fn spans(mut breaks: Vec<f64>) -> Vec<[f64; 2]> {
    breaks.extend(WORLD);
    breaks.sort_by(f64::total_cmp);
    let spans = breaks.windows(2).map(|ends| [ends[0] + PAST_BREAK, ends[1]]);
    spans.filter(|[from, to]| from <= to).collect()
}

pub(super) fn cells([xs, ys]: [Vec<[f64; 2]>; 2]) -> impl Iterator<Item = Polygon> {
    (0..xs.len() * ys.len()).map(move |index| {
        let [x0, x1] = xs[index / ys.len()];
        let [y0, y1] = ys[index % ys.len()];
        Polygon { inside: [x1, y1], corners: vec![[x0, y0], [x1, y0], [x1, y1], [x0, y1]] }
    })
}

impl Polygon {
    pub(super) fn edges(&self) -> impl Iterator<Item = (Point, Point)> {
        self.corners.iter().copied().zip(self.corners.iter().copied().cycle().skip(1))
    }

    /// The part where `excess` is not above 0, if there is any.
    pub(super) fn clipped(self, excess: Plane) -> Option<Self> {
        if self.corners.iter().all(|corner| excess.at(*corner) <= ROUNDING) {
            return Some(self);
        }
        let mut corners = Vec::new();
        for (from, to) in self.edges() {
            let start = excess.at(from);
            let end = excess.at(to);
            if start <= ROUNDING {
                corners.push(from);
            }
            if (start <= ROUNDING) != (end <= ROUNDING) {
                corners.push(between(from, to, start / (start - end)));
            }
        }
        if !corners.is_empty() { Some(Self { corners, ..self }) } else { None }
    }
}

/// It never leaves the box that the two points span, even by rounding.
pub(super) fn between(from: Point, to: Point, share: f64) -> Point {
    [0, 1].map(|axis| {
        let a = from[axis];
        let b = to[axis];
        (a + share * (b - a)).max(a.min(b)).min(a.max(b))
    })
}
