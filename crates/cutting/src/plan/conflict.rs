//! Says why no regime is allowed.

use super::region::Space;

const STEPS: [&str; 2] = ["rpm_steps", "feed_steps"];
const RANGES: [&str; 4] = ["rpm_min", "rpm_max", "feed_min", "feed_max"];
/// A limit is not eased by more than about a thousand times.
const LOG_SLACK_MAX: f64 = 7.0;

/// One of the limits that cannot all hold.
#[derive(Clone, Debug, PartialEq)]
pub struct Conflict {
    /// A limit's name, `rpm_steps` or `feed_steps`.
    pub name: &'static str,
    pub unit: &'static str,
    pub bound: Option<f64>,
    /// The bound that would allow a regime, if easing this limit alone can.
    pub would_need: Option<f64>,
}

impl Space {
    /// For an empty space. Conflicts that have only the machine's ranges in common are all found.
    pub(super) fn conflicts(&self) -> Vec<Conflict> {
        let mut rest = self.clone();
        let mut names = Vec::new();
        while rest.is_empty() {
            let found = rest.least_conflict();
            let of_the_job = |name: &&&str| !RANGES.contains(name);
            let eased = found.iter().filter(of_the_job).fold(rest, |rest, name| rest.without(name));
            let is_last = !found.iter().any(|name| of_the_job(&name));
            names.extend(found);
            if is_last {
                break;
            }
            rest = eased;
        }
        self.names()
            .into_iter()
            .filter(|name| names.contains(name))
            .map(|n| self.eased(n))
            .collect()
    }

    /// Steps come first, so that they are blamed only where a stepless machine would do.
    fn names(&self) -> Vec<&'static str> {
        let steps = STEPS.into_iter().zip(&self.steps).filter(|(_, steps)| !steps.is_empty());
        steps.map(|(name, _)| name).chain(self.limits.iter().map(|limit| limit.name)).collect()
    }

    fn without(mut self, name: &str) -> Self {
        self.limits.retain(|limit| limit.name != name);
        if let Some(axis) = STEPS.iter().position(|steps| *steps == name) {
            self.steps[axis].clear();
        }
        self
    }

    /// Drops each limit in turn, and keeps it out if the rest still allow nothing.
    fn least_conflict(&self) -> Vec<&'static str> {
        let mut names = self.names();
        names.sort_by_key(|name| RANGES.contains(name));
        let drop = |kept: Self, name: &&str| {
            Some(kept.clone().without(name)).filter(Self::is_empty).unwrap_or(kept)
        };
        names.iter().fold(self.clone(), drop).names()
    }

    fn eased(&self, name: &'static str) -> Conflict {
        let Some(index) = self.limits.iter().position(|limit| limit.name == name) else {
            return Conflict { name, unit: "", bound: None, would_need: None };
        };
        let limit = &self.limits[index];
        let mut space = self.clone();
        let mut short = 0.0;
        let mut enough = LOG_SLACK_MAX;
        for _ in 0..24 {
            let middle = (short + enough) / 2.0;
            space.limits[index] = limit.eased(middle);
            *(if space.is_empty() { &mut short } else { &mut enough }) = middle;
        }
        let would_need =
            if enough < LOG_SLACK_MAX { Some(limit.eased(enough).bound) } else { None };
        Conflict { name, unit: limit.unit, bound: Some(limit.bound), would_need }
    }
}
