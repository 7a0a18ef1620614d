//! All that is known of one tool's work in one program.

use cutwin_api::stream::Watch;
use serde::{Deserialize, Serialize};

use crate::{route::Route, trace::Trace, watcher::Candidate};

const ROUTES_MAX: usize = 12;
/// Where no parts are counted, this many visits stand for one.
const VISITS_IN_A_ROUND_MAX: u32 = 12;
/// Until this round, the tool may yet have a kind of visit that has not been seen.
const ROUNDS_TO_LEARN: u32 = 3;
const VISITS_TO_LEARN_WITH_NO_PARTS: u32 = 6;
/// A route that has not been taken for this many rounds is no longer in the program.
const FORGOTTEN_AFTER_ROUNDS: u32 = 12;
const CURRENT_FOR_ROUNDS: u32 = 2;
/// So many new routes running show that the positions never repeat, as when each part is probed.
const NEW_ROUTES_TO_GO_BY_TIME: u32 = 16;
/// Positions that move by less in a whole visit are not wired up.
const LEAST_TRAVEL_MM: f32 = 0.01;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Signature {
    pub(crate) routes: Vec<Route>,
    pub(crate) visits: u32,
    /// See the recorder's.
    pub(crate) radius_votes: i32,
    /// A round is its visits for one part. They count from 1.
    round: u32,
    visits_in_round: u32,
    /// The machine's count of parts in that round.
    parts: u64,
    routes_made: u32,
    new_routes_running: u32,
    are_positions_useless: bool,
}

impl Signature {
    pub(crate) fn is_by_place(&self) -> bool {
        !self.are_positions_useless
    }

    /// The round of a visit that begins now.
    pub(crate) fn next_round(&self, parts: u64) -> u32 {
        let is_same =
            self.visits > 0 && parts == self.parts && self.visits_in_round < VISITS_IN_A_ROUND_MAX;
        self.round.saturating_add(u32::from(!is_same))
    }

    /// Whether a visit that begins now can be judged, where its route is known.
    pub(crate) fn is_ready(&self, parts: u64) -> bool {
        let has_no_parts = parts == 0 && self.visits >= VISITS_TO_LEARN_WITH_NO_PARTS;
        let is_learnt = self.routes.iter().any(Route::is_learnt);
        is_learnt
            && (self.next_round(parts) > ROUNDS_TO_LEARN
                || has_no_parts
                || self.visits >= VISITS_IN_A_ROUND_MAX)
    }

    /// Whether the tool has been this way as often as one part calls for, so that the metal is gone.
    pub(crate) fn is_rerun(&self, route: usize, parts: u64) -> bool {
        // A count that has stood still for a whole round is no guide.
        let counts_parts = parts > 0 && self.visits_in_round < VISITS_IN_A_ROUND_MAX / 2;
        let is_done = |route: &Route| route.is_done_in(self.next_round(parts));
        counts_parts && self.routes.get(route).is_some_and(is_done)
    }

    /// Counts a visit that began when the machine had made `parts`.
    pub(crate) fn count_visit(&mut self, route: Option<usize>, parts: u64) {
        let round = self.next_round(parts);
        if std::mem::replace(&mut self.round, round) != round {
            self.visits_in_round = 0;
        }
        self.parts = parts;
        self.visits_in_round += 1;
        self.visits = self.visits.saturating_add(1);
        if let Some(route) = route.and_then(|index| self.routes.get_mut(index)) {
            route.count_visit(round);
        }
    }

    /// Learns the visit that was last counted. With no route `taken`, it has made a new one.
    pub(crate) fn learn(&mut self, taken: Option<&Candidate>, trace: Trace) {
        self.new_routes_running = if taken.is_some() { 0 } else { self.new_routes_running + 1 };
        if self.new_routes_running >= NEW_ROUTES_TO_GO_BY_TIME && self.is_by_place() {
            self.are_positions_useless = true;
            self.routes.clear();
        }
        self.are_positions_useless |= self.visits == 1 && stands_still(&trace);
        match taken.and_then(|taken| Some((self.routes.get_mut(taken.route)?, &taken.gains))) {
            Some((route, gains)) => route.add(trace, gains),
            None => self.add_route(trace),
        }
        let round = self.round;
        self.routes.retain(|route| round - route.last_round < FORGOTTEN_AFTER_ROUNDS);
    }

    /// The routes that the program now has, and that have been taken more than once.
    pub(crate) fn current_routes(&self) -> impl Iterator<Item = &Route> {
        let is_current = |route: &&Route| self.round - route.last_round < CURRENT_FOR_ROUNDS;
        self.routes.iter().filter(is_current).filter(|route| route.traces.len() > 1)
    }

    /// Whether a breakage would be seen in the next part. One route that shows it is enough.
    pub(crate) fn watch(&self, parts: u64) -> Watch {
        let learnt =
            self.current_routes().filter(|route| route.is_learnt() && self.is_ready(parts));
        let rank =
            |watch: &Watch| [Watch::Watched, Watch::TooLight].iter().position(|one| one == watch);
        let best = learnt.map(Route::watch).min_by_key(|watch| rank(watch).unwrap_or(usize::MAX));
        best.unwrap_or(Watch::Unspecified)
    }

    fn add_route(&mut self, trace: Trace) {
        if self.routes.len() == ROUTES_MAX {
            let worth = |index: &usize| {
                let route = &self.routes[*index];
                (route.is_learnt(), route.last_round)
            };
            let least_used = (0..ROUTES_MAX).min_by_key(worth).unwrap_or_default();
            self.routes.remove(least_used);
        }
        self.routes_made = self.routes_made.wrapping_add(1);
        let mut route = Route::default();
        route.id = self.routes_made;
        route.count_visit(self.round);
        route.add(trace, &route.gains());
        self.routes.push(route);
    }
}

fn stands_still(trace: &Trace) -> bool {
    let mut points = trace.points.0.iter();
    let Some(mut whole) = points.next().copied() else { return false };
    points.for_each(|point| whole.join(point));
    let has_moved = |axis: usize| whole.most_mm[axis] - whole.least_mm[axis] > LEAST_TRAVEL_MM;
    trace.points.0.len() > 2 && !(0..3).any(has_moved)
}
