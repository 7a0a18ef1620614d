//! Follows one visit along the routes that it may be taking, and judges its load on the way.

use cutwin_api::stream::{Fault, LoadFault};
use serde::{Deserialize, Serialize};

use crate::{
    gain::Gains,
    limits::{Conditions, Limits, Usual},
    recorder::Probe,
    route::{Lookup, Route, TRACES_TO_JUDGE},
    signature::Signature,
};

/// A load must be outside its limits for this many samples, and for this long.
const SAMPLES_OUTSIDE: f64 = 3.0;
const OUTSIDE_S: f64 = 0.035;
/// With no feed reported, a load may fall away for a hold that is told of late.
const FALLEN_WITH_NO_FEED_S: f64 = 0.5;
/// A load that has not come yet may be waiting for short stock.
const NEVER_LOADED_S: f64 = 1.5;
/// A visit has left a route once it has been off it for this many points running, and for this long.
const POINTS_OFF_ROUTE: u32 = 3;
const OFF_ROUTE_S: f32 = 1.0;
/// It has taken a route if this share of its points were on it.
const ON_ROUTE: f64 = 0.6;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Watcher {
    candidates: Vec<Candidate>,
    points: u32,
    over: Streak,
    under: Streak,
    /// The sample before the streak of low ones had the load of a cut.
    was_loaded: bool,
}

/// A route that the visit has not left.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Candidate {
    /// Its place in the signature, which does not change during a visit.
    pub(crate) route: usize,
    pub(crate) gains: Gains,
    idle_before: Option<f64>,
    usual: Option<Usual>,
    points_on_route: u32,
    points_off_route: u32,
    off_route_from_s: f32,
}

/// Samples outside a limit. One inside takes one away, since a rough cut's load may dip.
#[derive(Debug, Default, Serialize, Deserialize)]
struct Streak {
    samples: f64,
}

impl Streak {
    fn count(&mut self, is_outside: bool) {
        self.samples = (self.samples + if is_outside { 1.0 } else { -1.0 }).max(0.0);
    }

    fn has_lasted(&self, seconds: f64, interval_s: f64) -> bool {
        self.samples >= SAMPLES_OUTSIDE && (self.samples - 1.0) * interval_s >= seconds
    }
}

impl Candidate {
    fn new(index: usize, route: &Route) -> Self {
        Self {
            route: index,
            gains: route.gains(),
            idle_before: route.idle(),
            usual: None,
            points_on_route: 0,
            points_off_route: 0,
            off_route_from_s: 0.0,
        }
    }

    fn conditions(&self) -> Conditions<'_> {
        Conditions { gains: &self.gains, idle_before: self.idle_before }
    }

    /// Gives whether the sample is on the route.
    fn look_up(&mut self, signature: &Signature, probe: &Probe) -> bool {
        let route = signature.routes.get(self.route);
        let lookup =
            route.map_or(Lookup::OffRoute, |route| route.look_up(probe, signature.is_by_place()));
        self.usual = if let Lookup::Usual(usual) = lookup { Some(usual) } else { None };
        !matches!(lookup, Lookup::OffRoute)
    }

    /// False once the visit has left the route.
    fn follow(&mut self, signature: &Signature, probe: &Probe) -> bool {
        self.gains.follow_move(probe.move_number);
        if self.look_up(signature, probe) {
            self.points_on_route += 1;
            self.points_off_route = 0;
            return true;
        }
        if self.points_off_route == 0 {
            self.off_route_from_s = probe.point.from_s;
        }
        self.points_off_route += 1;
        self.points_off_route < POINTS_OFF_ROUTE
            || probe.point.from_s - self.off_route_from_s < OFF_ROUTE_S
    }

    fn weigh(&mut self, probe: &Probe) {
        if let Some(reading) = self.usual.and_then(|usual| usual.reading(probe, &self.conditions()))
        {
            self.gains.take(&reading, probe.interval_s);
        }
    }
}

impl Watcher {
    pub(crate) fn new(signature: &Signature) -> Self {
        let routes = signature.routes.iter().enumerate();
        let candidates = routes.map(|(index, route)| Candidate::new(index, route)).collect();
        Self { candidates, ..Self::default() }
    }

    pub(crate) fn candidates(&self) -> impl Iterator<Item = &Candidate> {
        self.candidates.iter()
    }

    /// Of the routes that the visit has kept to, the one that is most like it in length.
    pub(crate) fn route_taken(&self, signature: &Signature, length_s: f64) -> Option<&Candidate> {
        let length_off_s = |candidate: &Candidate| {
            let route = signature.routes.get(candidate.route);
            route.map_or(f64::MAX, |route| (route.length_s() - length_s).abs())
        };
        let is_learnt = |candidate: &Candidate| {
            signature.routes.get(candidate.route).is_some_and(Route::is_learnt)
        };
        let best_count = self.candidates.iter().map(|one| one.points_on_route).max()?;
        let enough = (ON_ROUTE * f64::from(self.points)).max(0.9 * f64::from(best_count));
        let kept_to = self.candidates.iter().filter(|one| f64::from(one.points_on_route) >= enough);
        kept_to.min_by(|a, b| {
            is_learnt(b).cmp(&is_learnt(a)).then(length_off_s(a).total_cmp(&length_off_s(b)))
        })
    }

    /// Gives a fault while the load shows one.
    pub(crate) fn judge(&mut self, signature: &Signature, probe: &Probe) -> Option<LoadFault> {
        if probe.is_new_point {
            self.points = self.points.saturating_add(1);
            self.candidates.retain_mut(|candidate| candidate.follow(signature, probe));
        }
        if !probe.point.has_load() {
            return None;
        }
        let load = f64::from(probe.point.mean_load);
        let is_outside =
            |limits: &Limits| load > limits.high || limits.low.is_some_and(|low| load < low);
        let mut limits = self.limits(probe);
        // The tool has moved on since its point began.
        if !probe.is_new_point && limits.as_ref().is_some_and(is_outside) {
            self.candidates
                .iter_mut()
                .for_each(|candidate| _ = candidate.look_up(signature, probe));
            limits = self.limits(probe);
        }
        if !limits.as_ref().is_some_and(is_outside) {
            self.candidates.iter_mut().for_each(|candidate| candidate.weigh(probe));
        }
        let limits = limits?;
        let fault = self.count(load, &limits, probe)?;
        let signal = probe.signal?.name().into();
        Some(LoadFault { fault: fault.into(), signal, load, usual: limits.usual })
    }

    fn count(&mut self, load: f64, limits: &Limits, probe: &Probe) -> Option<Fault> {
        let is_under = limits.low.is_some_and(|low| load < low);
        self.over.count(load > limits.high);
        self.under.count(is_under);
        if !is_under {
            self.was_loaded = limits.low.is_some();
        }
        let under_s = match self.was_loaded {
            false => NEVER_LOADED_S,
            true if probe.point.feed_mm_rev.is_nan() => FALLEN_WITH_NO_FEED_S,
            true => OUTSIDE_S,
        };
        if self.over.has_lasted(OUTSIDE_S, probe.interval_s) {
            Some(Fault::Broken)
        } else if self.under.has_lasted(under_s, probe.interval_s) {
            Some(Fault::Missing)
        } else {
            None
        }
    }

    /// The widest of any route that the visit may be on. `None` unless one of those is well known here.
    fn limits(&self, probe: &Probe) -> Option<Limits> {
        let mut widest: Option<Limits> = None;
        let mut is_well_known = false;
        for candidate in &self.candidates {
            let Some(usual) = &candidate.usual else { continue };
            let own = usual.limits(probe, &candidate.conditions());
            is_well_known |= usual.traces >= TRACES_TO_JUDGE;
            widest = Some(widest.map_or(own, |other| Limits {
                low: own.low.zip(other.low).map(|(a, b)| a.min(b)),
                usual: own.usual.max(other.usual),
                high: own.high.max(other.high),
            }));
        }
        widest.filter(|_| is_well_known)
    }
}
