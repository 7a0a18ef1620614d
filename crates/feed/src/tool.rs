//! The loop of one tool whose operation has opted in.

use cutwin_api::v1::Sample;
use cutwin_cutting::feed::{Bounds, Governor, Reason};
use cutwin_plant::{AdaptiveFeed, Operation};
use serde::{Deserialize, Serialize};

use crate::{
    overload::Strain,
    sensor::{self, Sensor},
    teacher::Teacher,
};

/// A move programmed this many times faster than the operation is a rapid, a thread or a tap.
const OTHER_MOVE: f64 = 1.3;
/// The advisor repeats its ceiling only when that has moved by as much as this lacks of 1.
const CEILING_MARGIN: f64 = 0.98;
/// The load must be this far over its limit to be an overload.
const OVER: f64 = 1.03;

/// What a sample says of the feed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Motion {
    Still,
    Other,
    /// With the override in force, if it is known, and the feed at 100 %.
    Feeding {
        actual: Option<f64>,
        programmed_mm_rev: f64,
    },
}

impl Motion {
    pub(crate) fn of(operation: &Operation, sample: &Sample) -> Self {
        let feed = sample.feed_mm_rev.map(f64::abs);
        let usual = operation.programmed.feed_mm_rev;
        let told = sample.override_pct.map(|pct| pct.abs() / 100.0);
        if feed == Some(0.0)
            || told == Some(0.0)
            || sample.spindle_rpm.is_some_and(|rpm| rpm.abs() < Sample::STOPPED_RPM)
        {
            return Self::Still;
        }
        let programmed_mm_rev = feed.zip(told).map_or(usual, |(feed, told)| feed / told);
        let actual = told.or(feed.map(|feed| feed / usual));
        let highest =
            operation.adaptive_feed.map_or(OTHER_MOVE, |adaptive| 1.05 * adaptive.max_pct / 100.0);
        let is_other = match told {
            Some(_) => programmed_mm_rev > OTHER_MOVE * usual,
            None => actual.is_some_and(|actual| actual > highest),
        };
        if is_other { Self::Other } else { Self::Feeding { actual, programmed_mm_rev } }
    }
}

pub(crate) struct Verdict {
    pub(crate) share: f64,
    pub(crate) reason: &'static str,
    /// `None` where the load is not known.
    pub(crate) strain: Option<Strain>,
    /// The signal, its value and its limit.
    pub(crate) load: (&'static str, f64, f64),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Tool {
    governor: Governor,
    sensor: Sensor,
    pub(crate) teacher: Teacher,
    /// The highest feed that the advisor finds the finish to allow.
    pub(crate) ceiling_mm_rev: Option<f64>,
    share: Option<f64>,
}

impl Tool {
    /// The signal and its limit: given, or taught.
    pub(crate) fn limit(&self, adaptive: &AdaptiveFeed) -> Option<(&'static str, f64)> {
        let taught = |(signal, peak): (&'static str, f64)| {
            (signal, peak * (1.0 + adaptive.teach_margin_pct / 100.0))
        };
        let given = adaptive.limit.map(|(signal, limit)| (signal.name(), limit));
        given.or_else(|| self.teacher.lesson().map(taught))
    }

    pub(crate) fn pause(&mut self) {
        self.governor.pause();
    }

    pub(crate) fn finish_part(&mut self) {
        self.governor.finish_part();
        self.teacher.finish_part();
        self.share = None;
    }

    pub(crate) fn step(
        &mut self,
        operation: &Operation,
        adaptive: &AdaptiveFeed,
        sample: &Sample,
        motion: Motion,
        dt_s: f64,
    ) -> Verdict {
        let min = adaptive.min_pct / 100.0;
        let max = adaptive.max_pct / 100.0;
        let programmed_mm_rev = match motion {
            Motion::Feeding { programmed_mm_rev, .. } => programmed_mm_rev,
            _ => operation.programmed.feed_mm_rev,
        };
        let for_finish =
            self.ceiling_mm_rev(operation).map(|feed| (feed / programmed_mm_rev).max(min));
        let ceiling = for_finish.unwrap_or(max).min(max);
        let held = self.share.unwrap_or(1.0).min(1.0).min(ceiling).max(min);
        let idle = |share, reason, strain| Verdict { share, reason, strain, load: ("", 0.0, 0.0) };

        self.teacher.follow(operation);
        let Some((signal, limit)) = self.limit(adaptive) else {
            self.teacher.watch(sample, matches!(motion, Motion::Feeding { .. }), dt_s);
            return idle(1.0, "teach_in", Some(Strain::None));
        };
        let load = sensor::load(sample, signal).filter(|load| self.sensor.is_live(*load, dt_s));
        let (Motion::Feeding { actual, .. }, Some(load)) = (motion, load) else {
            self.governor.pause();
            self.share = Some(held);
            return match motion {
                Motion::Other => idle(1.0, "other_move", Some(Strain::None)),
                Motion::Still => idle(held, "not_feeding", Some(Strain::None)),
                Motion::Feeding { .. } => idle(held, "no_load", None),
            };
        };

        let may_rise = dt_s <= crate::step::SLOWEST_S && !self.sensor.is_doubtful();
        let max = if may_rise { ceiling } else { self.share.unwrap_or(1.0).min(ceiling).max(min) };
        let bounds = Bounds { limit, min, max, feed_exponent: 1.0 - operation.setup.material.mc };
        // In shadow mode the machine does not obey, and one that reports no feed is at 100 %.
        let actual = actual.or(adaptive.shadow.then_some(1.0));
        let (share, reason) = self.governor.step(&bounds, load, actual, dt_s);
        self.share = Some(share);
        let is_over =
            load.min(limit * self.governor.load_share()) > OVER * limit && share <= 1.02 * min;
        let strain = match actual {
            _ if !is_over => Strain::None,
            Some(actual) if actual <= 1.05 * min => Strain::AtLowestFeed,
            _ => Strain::Slowing,
        };
        let reason = match reason {
            Reason::Air => "air",
            Reason::Entry => "entry",
            Reason::Load => "load",
            Reason::HeavyAhead => "heavy_ahead",
            Reason::Max if ceiling < adaptive.max_pct / 100.0 => "roughness",
            Reason::Max => "max",
            Reason::Min => "min",
        };
        Verdict { share, reason, strain: Some(strain), load: (signal, load, limit) }
    }

    /// Until the advisor has spoken, the plant file's model of finish is used.
    fn ceiling_mm_rev(&self, operation: &Operation) -> Option<f64> {
        let ra_max_um = operation.ra_max_um?;
        let programmed = operation.programmed;
        let by_model = || {
            operation.roughness.feed_for(
                ra_max_um,
                programmed.speed_m_min,
                programmed.feed_mm_rev,
                0.0,
            )
        };
        Some(CEILING_MARGIN * self.ceiling_mm_rev.unwrap_or_else(by_model))
    }
}
