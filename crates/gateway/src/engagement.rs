//! Works out whether a tool is in the metal.
//!
//! Motion decides first: the spindle must turn and the feed must be a cutting feed. Load then tells
//! a cut from a move through air, but only for a tool whose cuts have been seen to show in it. A
//! finishing cut on a large spindle may not move a load meter that counts whole per cent.
//! With neither feed nor load, all the time that the spindle turns counts, and is marked as coarse.

use cutwin_api::v1::{Load, Sample};
use cutwin_learner::Motion;
use cutwin_plant::Operation;
use serde::{Deserialize, Serialize};

use crate::{
    coverage::Held,
    signals::{Loads, Signals},
};

/// A feed this many times the programmed one is a rapid.
const RAPID_OVER_PROGRAMMED: f64 = 3.0;
/// With no programmed feed: above the pitch of nearly every thread.
pub const RAPID_MM_REV: f64 = 3.5;
/// A spindle whose speed changes by more than this share in a second is loaded by its own inertia.
const ACCELERATING: f64 = 0.1;
/// Less than this share of the tool's usual cutting load is air.
const AIR_SHARE: f64 = 0.2;
/// Cuts show in a load once they stand this many times clear of its noise.
const CLEAR_OF_NOISE: f64 = 3.0;
/// Seconds over which the idle load, and the usual cutting load, are averaged.
const IDLE_MEMORY_S: f64 = 20.0;
const CUT_MEMORY_S: f64 = 120.0;

/// What one tool's loads have looked like.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Engagement(Loads<Option<Baseline>>);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Baseline {
    idle: f64,
    noise: f64,
    /// Seconds for which the tool was surely in air. While 0, `idle` is only the lowest level seen.
    idle_s: f64,
    /// The mean load over all moves at a cutting feed.
    feeding: f64,
    feeding_s: f64,
}

pub(crate) struct Judgement {
    pub(crate) cutting: bool,
    pub(crate) motion: Motion,
    pub(crate) steady: bool,
    pub(crate) is_coarse: bool,
}

/// Whether a sample may be of a cut, whatever the operation.
#[inline]
pub fn may_be_cutting(sample: &Sample) -> bool {
    let turns = sample.spindle_rpm.is_none_or(|rpm| rpm.abs() > Sample::STOPPED_RPM);
    let feeds = sample.feed_mm_rev.is_none_or(|feed| feed != 0.0 && feed.abs() <= RAPID_MM_REV);
    sample.cutting.unwrap_or(turns && feeds)
}

impl Engagement {
    /// `before` is the sample of `dt_s` earlier, whatever its tool. `told` is the machine's own word.
    #[inline]
    pub(crate) fn judge(
        &mut self,
        operation: &Operation,
        signals: &Signals,
        told: Option<bool>,
        before: Option<&Held>,
        dt_s: f64,
    ) -> Judgement {
        let turning = signals.spindle_rpm.is_none_or(|rpm| rpm > Sample::STOPPED_RPM);
        let steady = match (signals.spindle_rpm, before.map(|held| held.signals.spindle_rpm)) {
            // The half per cent is for the jitter of a speed that is read often.
            (Some(now), Some(Some(then))) => {
                (now - then).abs() <= (ACCELERATING * dt_s + 0.005) * now
            }
            // With nothing to compare, the spindle may be in the middle of its spin-up.
            (Some(_), None) => false,
            _ => true,
        };
        // A feed that is learnt may be that of only one of the tool's passes.
        let is_one_pass = operation.spec.origins.feed.is_typed();
        let rapid_mm_rev = if is_one_pass {
            RAPID_OVER_PROGRAMMED * operation.programmed.feed_mm_rev
        } else {
            RAPID_MM_REV
        };
        let feeding = told.or(signals.feed_mm_rev.map(|feed| feed > 0.0 && feed <= rapid_mm_rev));

        let mut loaded = None;
        if turning && steady {
            for ((load, baseline), signal) in
                signals.loads.iter().zip(&mut self.0).zip(Load::SIGNALS)
            {
                let Some(load) = *load else { continue };
                let baseline = baseline.get_or_insert(Baseline::first(load));
                let step = if signal == "load_pct" { 1.0 } else { 0.0 };
                let verdict = match feeding {
                    None => Some(baseline.is_loaded(load, step)),
                    Some(_) if is_one_pass => baseline.is_like_its_cut(load, step),
                    Some(_) => baseline.is_above_idle(load, step),
                };
                loaded = loaded.or(verdict);
                baseline.learn(load, feeding, dt_s);
            }
        }
        let is_coarse = feeding.is_none() && signals.loads.iter().all(Option::is_none);
        let cutting = told.unwrap_or(match (turning, feeding) {
            (false, _) | (_, Some(false)) => false,
            _ if is_coarse => true,
            // Facing at constant surface speed accelerates the spindle too, so carry on as before.
            _ if !steady => before.map_or(feeding.is_some(), |held| held.cutting),
            (_, Some(true)) => loaded.unwrap_or(true),
            (_, None) => loaded.unwrap_or(false),
        });
        Judgement {
            cutting,
            motion: match turning {
                true if feeding == Some(true) => Motion::Feeding,
                true if cutting => Motion::Loaded,
                true => Motion::Idling,
                false => Motion::Stopped,
            },
            steady,
            is_coarse,
        }
    }

    /// The idle level of each load, where air has surely been seen.
    pub(crate) fn idle(&self) -> Loads<Option<f64>> {
        self.0.map(|baseline| baseline.filter(Baseline::knows_air).map(|baseline| baseline.idle))
    }
}

impl Baseline {
    fn first(load: f64) -> Self {
        Self { idle: load, noise: 0.0, idle_s: 0.0, feeding: load, feeding_s: 0.0 }
    }

    /// With no sure sight of air, the lowest level could be a lighter cut, unless it is far lower.
    fn knows_air(&self) -> bool {
        self.idle_s > 0.0 || self.feeding > 2.5 * self.idle
    }

    /// The least rise that is not noise. `step` is the smallest change that the signal can show.
    fn clear(&self, step: f64) -> f64 {
        CLEAR_OF_NOISE * self.noise.max(step).max(0.04 * self.idle)
    }

    fn shows_cuts(&self, step: f64) -> bool {
        self.knows_air() && self.feeding - self.idle > self.clear(step)
    }

    /// For a machine whose motion is not known.
    fn is_loaded(&self, load: f64, step: f64) -> bool {
        load - self.idle > self.clear(step).max(AIR_SHARE * (self.feeding - self.idle))
    }

    /// For a tool that has one operation. `None` where the load cannot tell.
    fn is_like_its_cut(&self, load: f64, step: f64) -> Option<bool> {
        let least = (AIR_SHARE * (self.feeding - self.idle)).max(self.clear(step) / 2.0);
        Some(load - self.idle > least).filter(|_| self.shows_cuts(step))
    }

    /// A tool with no typed feed may rough and then finish, and a meter that counts whole per cent
    /// shows no more of the finishing than of air.
    fn is_above_idle(&self, load: f64, step: f64) -> Option<bool> {
        let can_tell = step == 0.0 && self.shows_cuts(step);
        Some(load - self.idle > self.clear(step) / 2.0).filter(|_| can_tell)
    }

    fn learn(&mut self, load: f64, feeding: Option<bool>, dt_s: f64) {
        let above = load - self.idle;
        let band = (CLEAR_OF_NOISE * self.noise).max(0.1 * self.idle);
        if feeding == Some(false) {
            self.idle_s = (self.idle_s + dt_s).min(IDLE_MEMORY_S);
        } else {
            self.feeding_s = (self.feeding_s + dt_s).min(CUT_MEMORY_S);
            self.feeding += (load - self.feeding) * share(dt_s, self.feeding_s);
        }
        if above < -band && (feeding == Some(false) || self.idle_s == 0.0) {
            // Halfway, so that one dropout does not become the idle level.
            self.idle += above / 2.0;
        } else if feeding == Some(false) || (self.idle_s == 0.0 && above <= band) {
            // Limited, because a lagging meter still shows the cut that has just ended.
            let limited = if band > 0.0 { above.clamp(-band, band) } else { above.min(1.0) };
            let weight =
                share(dt_s, if self.idle_s > 0.0 { self.idle_s } else { IDLE_MEMORY_S }).min(0.25);
            self.idle += limited * weight;
            self.noise += (limited.abs() - self.noise) * weight;
        }
    }
}

fn share(dt_s: f64, of_s: f64) -> f64 {
    if of_s > 0.0 { (dt_s / of_s).min(1.0) } else { 0.0 }
}
