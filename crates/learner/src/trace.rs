//! One visit, and what its load was near a place.

use cutwin_api::LoadSignal;
use serde::{Deserialize, Serialize};

use crate::{
    limits::believed_idle,
    point::{Point, Points},
    recorder::Probe,
};

/// Stock varies, so a cut may begin or end this much sooner than it did.
const REACH_S: f32 = 0.5;
/// A place that is told by time is less sure: by a sample or so, and by this share of the time.
const TIME_ERROR: f32 = 0.02;
/// The load of a cut grows as about this power of its feed.
pub(crate) const FEED_EXPONENT: f64 = 0.75;
/// The share of a trace's loads that lie under its *level*.
const LEVEL_QUANTILE: f64 = 0.75;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Trace {
    pub(crate) points: Points,
    pub(crate) signal: Option<LoadSignal>,
    /// Its meter counts in whole steps.
    pub(crate) is_whole_numbered: bool,
    pub(crate) idle: Option<f64>,
    /// How much heavier it was throughout than its route's first, as by wear or a harder bar.
    pub(crate) gain: f64,
    /// The load that it mostly cut with, over the idle load and at a gain of 1.
    pub(crate) level: Option<f64>,
}

/// Loads over the idle load, at a gain of 1 and with the override at 100 %.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NearLoads {
    pub(crate) least: f64,
    /// At the very place, if the spindle was steady there.
    pub(crate) here: Option<f64>,
    pub(crate) most: f64,
    pub(crate) feed_share: f64,
}

/// The points of a trace at a sample's place and in its regime, and those around them.
pub(crate) struct Passage<'a> {
    trace: &'a Trace,
    nearest: &'a Point,
    around: Vec<&'a Point>,
}

impl Trace {
    pub(crate) fn length_s(&self) -> f64 {
        self.points.0.last().map_or(0.0, |last| last.to_s.into())
    }

    /// `None` if it did not go that way.
    pub(crate) fn passage(&self, probe: &Probe, by_place: bool) -> Option<Passage<'_>> {
        let points = &self.points.0;
        let along_s = probe.point.from_s;
        let unsure_s = 1.5 * probe.interval_s as f32 + TIME_ERROR * along_s;
        let time_off_s = |point: &Point| (point.from_s - along_s).max(along_s - point.to_s);
        let by_place = by_place && probe.point.has_place();
        let candidates =
            if by_place { points } else { self.between(along_s - unsure_s, along_s + unsure_s) };
        let distance = |point: &Point| {
            let off_mm = |axis: usize| (point.middle_mm(axis) - probe.place_mm[axis]).abs();
            let place_off_mm = (0..3).map(off_mm).fold(0.0, f32::max);
            if by_place { place_off_mm } else { time_off_s(point) }
        };
        let mut nearest: Option<&Point> = None;
        let mut around = Vec::new();
        for point in candidates {
            if (by_place && !point.holds(probe.place_mm)) || !point.has_regime_of(&probe.point) {
                continue;
            }
            // The points of a slow source reach that far by themselves.
            if probe.interval_s > 1.5 * f64::from(REACH_S) {
                around.push(point);
            } else {
                around.extend(self.between(point.from_s - REACH_S, point.to_s + REACH_S));
            }
            if nearest.is_none_or(|other| distance(point) < distance(other)) {
                nearest = Some(point);
            }
        }
        Some(Passage { trace: self, nearest: nearest?, around })
    }

    pub(crate) fn find_level(&self, idle: Option<f64>) -> Option<f64> {
        let loaded = self.points.0.iter().filter(|point| point.has_load());
        let mut loads: Vec<f64> =
            loaded.map(|point| self.net(point, point.mean_load, idle)).collect();
        loads.sort_by(f64::total_cmp);
        loads.get((LEVEL_QUANTILE * loads.len() as f64) as usize).copied()
    }

    fn between(&self, from_s: f32, to_s: f32) -> &[Point] {
        let points = &self.points.0;
        let start = points.partition_point(|point| point.to_s < from_s);
        let count = points[start..].partition_point(|point| point.from_s <= to_s);
        &points[start..start + count]
    }

    /// `idle` is the route's usual one.
    fn net(&self, point: &Point, load: f32, idle: Option<f64>) -> f64 {
        let idle = believed_idle(self.idle, idle, self.is_whole_numbered);
        let net = (f64::from(load) - idle.unwrap_or(0.0)).max(0.0);
        net / self.gain / feed_effect(point.feed_share.into())
    }
}

impl Passage<'_> {
    /// `None` where the spindle was changing speed.
    pub(crate) fn loads(&self, idle: Option<f64>) -> Option<NearLoads> {
        let Self { trace, nearest, .. } = self;
        let mut least = f64::MAX;
        let mut most = f64::MIN;
        for point in self.around.iter().filter(|point| point.has_load()) {
            least = least.min(trace.net(point, point.least_load, idle));
            most = most.max(trace.net(point, point.most_load, idle));
        }
        let here = Some(trace.net(nearest, nearest.mean_load, idle)).filter(|_| nearest.has_load());
        let feed_share = nearest.feed_share.into();
        Some(NearLoads { least, here, most, feed_share }).filter(|_| least <= most)
    }
}

/// By how much an override multiplies the load of a cut.
pub(crate) fn feed_effect(feed_share: f64) -> f64 {
    if feed_share == 1.0 { 1.0 } else { feed_share.powf(FEED_EXPONENT) }
}
