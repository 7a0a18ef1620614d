//! A positive quantity as a function of speed and feed: a power law, or a patchwork of them.

use std::ops::RangeInclusive;

/// The logarithms of speed and of feed.
pub(super) type Point = [f64; 2];

/// The logarithm of a power law.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Plane {
    pub(super) constant: f64,
    pub(super) slopes: [f64; 2],
}

impl Plane {
    pub(super) fn at(&self, point: Point) -> f64 {
        self.constant + self.slopes[0] * point[0] + self.slopes[1] * point[1]
    }

    /// Follows a cell's `values` at its corners and its middle, and lies at or above each.
    fn covering(values: [f64; 5], [x0, x1]: [f64; 2], [y0, y1]: [f64; 2]) -> Self {
        let points = [[x0, y0], [x1, y0], [x0, y1], [x1, y1], [(x0 + x1) / 2.0, (y0 + y1) / 2.0]];
        let [a, b, c, d, _] = values;
        let slopes = [(b + d - a - c) / 2.0 / (x1 - x0), (c + d - a - b) / 2.0 / (y1 - y0)];
        let tilt = Self { constant: 0.0, slopes };
        let heights = points.iter().zip(values).map(|(point, value)| value - tilt.at(*point));
        Self { constant: heights.fold(f64::MIN, f64::max), slopes }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Curve {
    /// Where one piece ends, itself included, and the next begins.
    pub(super) breaks: [Vec<f64>; 2],
    /// All the pieces of feed for the first piece of speed, then for the next.
    planes: Vec<Plane>,
}

impl Curve {
    /// `c · speed^speed_exp · feed^feed_exp`.
    pub fn power(c: f64, speed_exp: f64, feed_exp: f64) -> Self {
        let plane = Plane { constant: c.ln(), slopes: [speed_exp, feed_exp] };
        Self { breaks: [Vec::new(), Vec::new()], planes: vec![plane] }
    }

    /// Adds a power law that takes over above `feed_mm_rev`, to a curve made only in this way.
    pub fn then_above(mut self, feed_mm_rev: f64, next: Self) -> Self {
        self.breaks[1].push(feed_mm_rev.ln());
        self.planes.push(next.planes[0]);
        self
    }

    /// Follows any function of speed and feed, erring high, in so many pieces of each. A power law
    /// is followed exactly.
    pub fn following(
        function: impl Fn(f64, f64) -> f64,
        speeds_m_min: &RangeInclusive<f64>,
        feeds_mm_rev: &RangeInclusive<f64>,
        pieces: [usize; 2],
    ) -> Self {
        // `max` first, since it also turns NaN into the bound.
        let log = |[x, y]: Point| function(x.exp(), y.exp()).ln().max(-60.0).clamp(-60.0, 60.0);
        let [xs, ys] = [(speeds_m_min, pieces[0]), (feeds_mm_rev, pieces[1])].map(|(range, n)| {
            let from = range.start().ln();
            let span = (range.end() / range.start()).ln().max(0.01);
            (0..=n).map(|index| from + span * index as f64 / n as f64).collect::<Vec<f64>>()
        });
        let corners: Vec<f64> = xs.iter().flat_map(|x| ys.iter().map(|y| log([*x, *y]))).collect();
        let plane = |i: usize, j: usize| {
            let x = [xs[i], xs[i + 1]];
            let y = [ys[j], ys[j + 1]];
            let at = |i: usize, j: usize| corners[i * ys.len() + j];
            let middle = log([(x[0] + x[1]) / 2.0, (y[0] + y[1]) / 2.0]);
            Plane::covering([at(i, j), at(i + 1, j), at(i, j + 1), at(i + 1, j + 1), middle], x, y)
        };
        let planes: Vec<Plane> =
            (0..pieces[0]).flat_map(|i| (0..pieces[1]).map(move |j| plane(i, j))).collect();
        let first = planes[0];
        let is_like_first = |plane: &Plane| {
            [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]
                .iter()
                .all(|point| (plane.at(*point) - first.at(*point)).abs() < 1e-9)
        };
        if planes.iter().all(is_like_first) {
            return Self { breaks: [Vec::new(), Vec::new()], planes: vec![first] };
        }
        Self { breaks: [xs, ys].map(|edges| edges[1..edges.len() - 1].to_vec()), planes }
    }

    /// This curve, multiplied by `c · speed^speed_exp`.
    pub fn times(&self, c: f64, speed_exp: f64) -> Self {
        self.with(|Plane { constant, slopes }| Plane {
            constant: constant + c.ln(),
            slopes: [slopes[0] + speed_exp, slopes[1]],
        })
    }

    pub fn powf(&self, exponent: f64) -> Self {
        self.with(|Plane { constant, slopes }| Plane {
            constant: constant * exponent,
            slopes: slopes.map(|slope| slope * exponent),
        })
    }

    pub fn at(&self, speed_m_min: f64, feed_mm_rev: f64) -> f64 {
        self.value([speed_m_min.ln(), feed_mm_rev.ln()])
    }

    pub(super) fn value(&self, point: Point) -> f64 {
        self.plane(point).at(point).exp()
    }

    pub(super) fn plane(&self, point: Point) -> Plane {
        let piece = |axis: usize| self.breaks[axis].partition_point(|end| *end < point[axis]);
        self.planes[piece(0) * (self.breaks[1].len() + 1) + piece(1)]
    }

    fn with(&self, change: impl Fn(Plane) -> Plane) -> Self {
        let planes = self.planes.iter().copied().map(change).collect();
        Self { breaks: self.breaks.clone(), planes }
    }
}
