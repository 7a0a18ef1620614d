//! Turns each sample of load into an override.

use serde::{Deserialize, Serialize};

use super::{closing, demand::Demand, drive::Drive, memory::Memory};

/// The idle load is never put above this share of the limit, in case air has not been seen.
const IDLE_MAX: f64 = 0.4;
const IDLE_RISE_PER_S: f64 = 0.01;
/// Demands at which a cut begins, and ends.
const CUT_FROM: f64 = 0.1;
const AIR_BELOW: f64 = 0.05;
/// A cut is entered at no more than this override, which is kept until its weight has shown.
const ENTRY: f64 = 1.0;
const ENTRY_S: f64 = 0.2;
/// The meter's lag and the filter's, which the look ahead must cover beside the drive's.
const SEEING_S: f64 = 0.08;
/// A slow drive is asked for more than is wanted, so that it moves as if its lag were nearer this.
const QUICK_LAG_S: f64 = 0.07;
const RISE_LAG_S: f64 = 0.1;
const RISE_PER_S: f64 = 2.0;
/// A smaller gap than this is mostly noise, and is closed slowly.
const CALM_BAND: f64 = 0.03;
const CALM_LAG_S: f64 = 0.5;

/// Overrides are shares of the programmed feed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    /// In the load's own unit, idle load included.
    pub limit: f64,
    pub min: f64,
    pub max: f64,
    /// The cutting load grows as the feed to this power.
    pub feed_exponent: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Air,
    Entry,
    Load,
    /// The last part was heavy just ahead.
    HeavyAhead,
    Max,
    Min,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Governor {
    demand: Demand,
    drive: Drive,
    memory: Memory,
    /// As shares of the limit.
    smooth_load: f64,
    idle: Option<f64>,
    /// How long the present cut has lasted; `None` in air.
    cut_s: Option<f64>,
    /// The override to settle at, and the one last advised. `None` after a pause.
    wanted_and_advised: Option<(f64, f64)>,
}

impl Governor {
    /// The feed has stopped or the load was lost, so the next sample starts afresh.
    pub fn pause(&mut self) {
        self.wanted_and_advised = None;
    }

    pub fn finish_part(&mut self) {
        self.memory.finish_part();
    }

    /// The load over its limit, without its noise.
    pub fn load_share(&self) -> f64 {
        self.smooth_load
    }

    /// Takes a sample `dt_s` after the last, with the override in force if that is known.
    pub fn step(
        &mut self,
        bounds: &Bounds,
        load: f64,
        actual: Option<f64>,
        dt_s: f64,
    ) -> (f64, Reason) {
        let Bounds { min, max, feed_exponent, .. } = *bounds;
        let load = (load / bounds.limit).min(100.0);
        let (mut wanted, dt_s) = match self.wanted_and_advised {
            Some((wanted, advised)) => {
                self.drive.follow(advised, actual, dt_s);
                (wanted, dt_s)
            }
            None => {
                self.drive.restart(actual.unwrap_or(1.0));
                self.demand.restart();
                self.smooth_load = load;
                (self.drive.actual.min(1.0), 0.0)
            }
        };
        self.observe(load, feed_exponent, dt_s);

        let lag_s = self.drive.lag_s();
        let actual = self.drive.actual;
        let horizon_s = SEEING_S + dt_s + lag_s.min(2.0 * QUICK_LAG_S);
        let seen = self.demand.ahead(horizon_s);
        // Only the last part's rise counts, so a heavy part does not slow the whole of a light one.
        let recall = self.memory.recall(actual * (horizon_s + lag_s));
        let recalled =
            recall.map_or(0.0, |(here, ahead)| ahead - (here - self.demand.level).max(0.0));
        let is_entering = self.cut_s.map_or(recalled > CUT_FROM, |cut_s| cut_s < ENTRY_S);
        let solved = |demand: f64| demand.max(1e-3).powf(-1.0 / feed_exponent);
        let (target, reason) = [
            (max, if self.cut_s.is_some() { Reason::Max } else { Reason::Air }),
            (solved(seen), Reason::Load),
            (solved(recalled / (1.0 + CALM_BAND)), Reason::HeavyAhead),
            (if is_entering { ENTRY } else { max }, Reason::Entry),
        ]
        .into_iter()
        .fold((f64::MAX, Reason::Max), |least, next| if next.0 < least.0 { next } else { least });

        let gap = target.max(min) - wanted;
        wanted += match gap / wanted {
            share if share < -CALM_BAND => gap,
            share if share < CALM_BAND && target < max => gap * closing(dt_s, CALM_LAG_S),
            _ if gap < 1e-3 => gap,
            _ => (gap * closing(dt_s, RISE_LAG_S)).min(RISE_PER_S * dt_s),
        };
        wanted = wanted.min(max).max(min);
        let too_fast = (actual - (1.0 + CALM_BAND) * wanted).max(0.0);
        let lead = (lag_s / QUICK_LAG_S.max(dt_s) - 1.0).clamp(0.0, 2.0);
        let too_slow = ((1.0 - CALM_BAND) * wanted - actual).max(0.0);
        let advised = (wanted + lead * (too_slow / 2.0 - too_fast)).min(max).max(min);
        self.wanted_and_advised = Some((wanted, advised));
        (advised, if target <= min { Reason::Min } else { reason })
    }

    fn observe(&mut self, load: f64, feed_exponent: f64, dt_s: f64) {
        self.smooth_load += (load - self.smooth_load) * closing(dt_s, SEEING_S);
        let rise = if self.cut_s.is_none() { IDLE_RISE_PER_S * dt_s } else { 0.0 };
        let idle =
            self.idle.map_or(IDLE_MAX, |idle| idle + rise).min(self.smooth_load).min(IDLE_MAX);
        self.idle = Some(idle);
        let at_full_feed = self.drive.metered.max(0.01).powf(-feed_exponent);
        self.demand.take((load - idle) / (1.0 - idle) * at_full_feed, dt_s);
        self.memory.advance(self.drive.actual * dt_s, self.demand.level);
        self.cut_s = match self.cut_s {
            Some(cut_s) => (self.demand.level > AIR_BELOW).then_some(cut_s + dt_s),
            None => (self.demand.level > CUT_FROM).then_some(0.0),
        };
    }
}
