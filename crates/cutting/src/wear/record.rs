//! What is kept of one edge's life, to teach the next.

use serde::{Deserialize, Serialize};

use super::WearLaw;

const POINTS: usize = 16;

/// Signals and factors are in the order in which the estimator first met them, so the lists of an
/// old record may be short.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Record {
    /// The regime in which the edge began, and its mean over the usage since.
    pub(super) first_factors: Vec<f64>,
    pub(super) factors: Vec<f64>,
    /// The logarithm of how many times faster than planned other edges say that this one wears.
    pub(super) log_pace: f64,
    pub(super) origins: Vec<Option<Origin>>,
    pub(super) points: Vec<Point>,
}

/// Where a signal started from.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Origin {
    pub(super) usage: f64,
    /// Its logarithm on the fresh edge, if that can be compared between edges.
    pub(super) log_level: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Point {
    pub(super) usage: f64,
    /// Where it was measured.
    pub(super) vb_mm: Option<f64>,
    /// How far each signal had risen, as a share of its origin.
    pub(super) rises: Vec<Option<f32>>,
}

impl Record {
    pub(super) fn pace(&self) -> f64 {
        self.log_pace.exp()
    }

    /// The wear that cutting time alone implies.
    pub(super) fn clock_mm(&self, law: &WearLaw, usage: f64) -> f64 {
        law.vb_mm(usage * self.pace())
    }

    /// Past the limit, drops the point that its neighbours miss least, and a measured one last.
    pub(super) fn keep(&mut self, point: Point) {
        self.points.push(point);
        if self.points.len() > POINTS {
            let worth = |index: &usize| {
                let before = index.checked_sub(1).map_or(0.0, |before| self.points[before].usage);
                let gap = (self.points[index + 1].usage - before).abs();
                (self.points[*index].vb_mm.is_some(), gap.to_bits())
            };
            let least = (0..POINTS).min_by_key(worth).unwrap_or_default();
            self.points.remove(least);
        }
    }

    pub(super) fn measured(&self) -> impl Iterator<Item = (&Point, f64)> + Clone {
        self.points.iter().filter_map(|point| Some((point, point.vb_mm?)))
    }

    pub(super) fn is_measured(&self) -> bool {
        self.measured().next().is_some()
    }

    pub(super) fn sight(&self, point: &Point, signal: usize) -> Option<(Origin, f64)> {
        Some(((*self.origins.get(signal)?)?, f64::from((*point.rises.get(signal)?)?)))
    }
}

/// A factor that a list does not reach is 0.
pub(super) fn factor(factors: &[f64], index: usize) -> f64 {
    factors.get(index).copied().unwrap_or(0.0)
}

pub(super) fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_points_kept_span_the_whole_life() {
        for (count, is_measured) in [(17, true), (200, true), (5000, false)] {
            let mut record = Record::default();
            (1..=count).for_each(|nth| {
                record.keep(Point {
                    usage: f64::from(nth) / f64::from(count),
                    vb_mm: is_measured.then_some(0.1),
                    rises: Vec::new(),
                })
            });
            assert!(record.points.len() == POINTS && record.points[0].usage < 0.15);
            assert!(record.points.windows(2).all(|pair| pair[1].usage - pair[0].usage < 0.15));
        }
    }
}
