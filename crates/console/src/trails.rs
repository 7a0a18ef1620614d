//! The recent past of each machine's wear and load, kept in memory for its charts.

use std::collections::{BTreeMap, VecDeque};

use cutwin_api::{time, v1::ToolWear};
use serde::Serialize;

const MACHINES_MAX: usize = 20_000;
const TOOLS_MAX: usize = 32;
const WEAR_POINTS: usize = 100;
const LOAD_POINTS: usize = 180;

#[derive(Default)]
pub(crate) struct Trails(BTreeMap<String, Trail>);

#[derive(Clone, Default, Serialize)]
pub(crate) struct Trail {
    /// By tool.
    wear: BTreeMap<String, Edge>,
    signal: String,
    /// The time in seconds, the load, the override, and the seconds cut since the point before.
    load: VecDeque<(f64, f32, Option<f32>, f32)>,
}

#[derive(Clone, Default, Serialize)]
struct Edge {
    #[serde(skip)]
    number: u32,
    #[serde(skip)]
    cutting_s: f64,
    /// Points are at least this far apart, which doubles each time that there are too many.
    #[serde(skip)]
    spacing_s: f32,
    /// Cutting time, and the wear with its bounds.
    points: Vec<[f32; 4]>,
}

impl Trails {
    pub(crate) fn of(&self, machine: &str) -> Trail {
        self.0.get(machine).cloned().unwrap_or_default()
    }

    pub(crate) fn add(&mut self, wear: &ToolWear) {
        if self.0.len() >= MACHINES_MAX && !self.0.contains_key(&wear.machine) {
            return;
        }
        let trail = self.0.entry(wear.machine.clone()).or_default();
        if trail.wear.len() >= TOOLS_MAX && !trail.wear.contains_key(&wear.tool) {
            trail.wear.pop_last();
        }
        let edge = trail.wear.entry(wear.tool.clone()).or_default();
        let cut_s = if edge.number == wear.edge { wear.cutting_s - edge.cutting_s } else { 0.0 };
        edge.add(wear);
        if let Some(load) = wear.loads.first().filter(|_| cut_s > 0.0) {
            if trail.signal != load.signal {
                trail.signal = load.signal.clone();
                trail.load = VecDeque::new();
            }
            trail.load.drain(..(trail.load.len() + 1).saturating_sub(LOAD_POINTS));
            trail.load.push_back((
                time::seconds(wear.time_us),
                load.mean as f32,
                wear.override_pct.map(|pct| pct as f32),
                cut_s as f32,
            ));
        }
    }
}

impl Edge {
    fn add(&mut self, wear: &ToolWear) {
        if self.number != wear.edge {
            *self = Self { number: wear.edge, spacing_s: 1.0, ..Self::default() };
        }
        self.cutting_s = wear.cutting_s;
        let point =
            [wear.cutting_s, wear.vb_mm, wear.vb_low_mm, wear.vb_high_mm].map(|value| value as f32);
        if self.points.last().is_none_or(|last| point[0] - last[0] >= self.spacing_s) {
            self.points.push(point);
        }
        if self.points.len() > WEAR_POINTS {
            self.points = self.points.iter().step_by(2).copied().collect();
            self.spacing_s *= 2.0;
        }
    }
}

#[cfg(test)]
mod tests {
    use cutwin_api::v1::Load;

    use super::*;

    #[test]
    fn a_long_life_is_kept_whole_in_few_points_and_a_new_edge_starts_afresh() {
        let mut trails = Trails::default();
        let wear = |edge, second: u32| ToolWear {
            edge,
            cutting_s: second.into(),
            loads: vec![Load::default()],
            ..ToolWear::default()
        };
        (0..100_000).for_each(|second| trails.add(&wear(1, second)));
        let Trail { wear: edges, load, .. } = trails.of("");
        let points = &edges[""].points;
        assert!(
            points.len() <= WEAR_POINTS
                && points[0][0] == 0.0
                && points[points.len() - 1][0] > 97_000.0
        );
        assert_eq!(load.len(), LOAD_POINTS);
        trails.add(&wear(2, 0));
        assert_eq!(trails.of("").wear[""].points.len(), 1);
    }
}
