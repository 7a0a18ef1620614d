//! What to draw of a job: the allowed region, and where each limit runs.

use super::{
    Job,
    curve::{Plane, Point},
    region::{Polygon, Space, cells, spans},
};

/// How far, as a logarithm, the lines may run beyond the machine's ranges.
const MARGINS: [f64; 5] = [0.25, 0.75, 1.5, 3.0, 6.0];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Corner {
    pub rpm: f64,
    pub feed_mm_rev: f64,
}

/// Every side and segment is straight on logarithmic axes.
#[derive(Clone, Debug, PartialEq)]
pub struct Chart {
    /// Polygons that are allowed, as if the machine were stepless.
    pub region: Vec<Vec<Corner>>,
    /// The lines or points of the region that a stepped machine can set.
    pub steps: Vec<Vec<Corner>>,
    /// Each limit's name and segments.
    pub limits: Vec<(&'static str, Vec<[Corner; 2]>)>,
}

impl Job {
    /// Reaches far enough to show the limits in `wanted`, if it can.
    pub fn chart(&self, wanted: &[String]) -> Chart {
        let is_whole = |chart: &Chart| {
            chart
                .limits
                .iter()
                .all(|(name, lines)| !lines.is_empty() || !wanted.iter().any(|w| w == name))
        };
        let mut charts = MARGINS.into_iter().map(|margin| self.chart_within(margin));
        charts.find(is_whole).unwrap_or_else(|| self.chart_within(MARGINS[0]))
    }

    fn chart_within(&self, margin: f64) -> Chart {
        let corner =
            |[x, y]: Point| Corner { rpm: x.exp() / self.speed_m_min(1.0), feed_mm_rev: y.exp() };
        let outlines = |space: &Space| -> Vec<Vec<Corner>> {
            space.polygons().map(|shape| shape.corners.into_iter().map(corner).collect()).collect()
        };
        let space = self.space();
        let is_stepped = space.steps.iter().any(|steps| !steps.is_empty());
        let frame = self.frame(margin);
        let mut limits = Vec::new();
        for limit in &space.limits {
            let segment = |cell: Polygon| {
                let excess = limit.excess(cell.inside);
                let allowed = frame.into_iter().chain([excess]).try_fold(cell, Polygon::clipped)?;
                let is_on = |point: &Point| excess.at(*point).abs() < 1e-9;
                let (from, to) = allowed.edges().find(|(a, b)| a != b && is_on(a) && is_on(b))?;
                Some([from, to].map(corner))
            };
            let pieces = cells(limit.value.breaks.clone().map(spans));
            limits.push((limit.name, pieces.filter_map(segment).collect()));
        }
        Chart {
            steps: if is_stepped { outlines(&space) } else { Vec::new() },
            region: outlines(&Space { steps: Default::default(), ..space }),
            limits,
        }
    }

    fn frame(&self, margin: f64) -> [Plane; 4] {
        let rpm = &self.rpm.range;
        let feed = &self.feed_mm_rev.range;
        [
            (self.speed_m_min(*rpm.start()).ln(), [-1.0, 0.0]),
            (-self.speed_m_min(*rpm.end()).ln(), [1.0, 0.0]),
            (feed.start().ln(), [0.0, -1.0]),
            (-feed.end().ln(), [0.0, 1.0]),
        ]
        .map(|(constant, slopes)| Plane { constant: constant - margin, slopes })
    }
}
