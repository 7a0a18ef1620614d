//! What the cuts so far show, and which to make next.

use super::{
    Output, Proposal, Trial, Tuning, Why,
    belief::{Belief, worst},
    round::{REPEATS, Round, logs},
};
use crate::Z_90;

/// The regime to run holds each limit by this many deviations.
const SURE: f64 = 2.0;
const ROUNDS_MAX: u32 = 12;
/// A round is not begun if even certainty would add less production than this.
const WORTH_A_ROUND: f64 = 0.025;

/// An output's mean at a regime, with its 90 % interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Expected {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

/// The regime to run if no more is cut.
#[derive(Clone, Debug, PartialEq)]
pub struct Best {
    pub regime: Vec<f64>,
    /// Production over that of the start, less 1.
    pub gain: f64,
    /// False if no regime is yet known to hold every limit; this one then comes nearest.
    pub is_safe: bool,
    pub outputs: Vec<Expected>,
    /// The corrected models: for each output, its exponent of each factor.
    pub exponents: Vec<Vec<f64>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Review {
    /// With what to expect of it. `None` once the regime has settled.
    pub next: Option<(Proposal, Vec<Expected>)>,
    /// `None` before the first cut.
    pub best: Option<Best>,
}

impl Tuning {
    /// Each trial has a value for every factor, and readings for every output.
    pub fn review(&self, trials: &[Trial]) -> Review {
        let Some(last) = trials.last() else {
            let regime = self.factors.iter().map(|factor| factor.start).collect();
            let start = Proposal {
                round: 0,
                factor: None,
                regime,
                why: Why::Start,
                is_enlarged: false,
                is_branch: false,
                repeats: self.repeats.unwrap_or(*REPEATS.start()),
            };
            return Review { next: Some((start, Vec::new())), best: None };
        };
        let (earlier, made) =
            trials.split_at(trials.partition_point(|trial| trial.round < last.round));
        let beliefs = &self.beliefs(trials);
        let propose = |number: u32, origin: &Trial, made: &[Trial]| {
            let proposal = Round { tuning: self, number, origin, made, beliefs }.next()?;
            let expected = self.expected(beliefs, &proposal.regime);
            Some((proposal, expected))
        };
        // A round keeps the origin that it began with, whatever its own cuts have shown since.
        let going_on = self
            .best_of(earlier, &self.beliefs(earlier))
            .and_then(|origin| propose(last.round, origin, made));
        let origin = self.best_of(trials, beliefs).unwrap_or(last);
        let best = self.best(origin, beliefs);
        let hoped = self.production(&self.optimum(beliefs, &origin.point(), 0.0));
        let is_settled = last.round > 1
            && best.is_safe
            && hoped - self.production(&logs(&best.regime)) < WORTH_A_ROUND;
        let begun = || {
            let mut rounds = (last.round + 1..=ROUNDS_MAX).take(2).filter(|_| !is_settled);
            rounds.find_map(|round| propose(round, origin, &[]))
        };
        Review { next: going_on.or_else(begun), best: Some(best) }
    }

    fn start(&self) -> Vec<f64> {
        self.factors.iter().map(|factor| factor.start.ln()).collect()
    }

    fn beliefs(&self, trials: &[Trial]) -> Vec<Belief> {
        let outputs = self.outputs.iter().enumerate();
        outputs.map(|(index, output)| Belief::new(index, output, trials, &self.start())).collect()
    }

    /// The most productive cut that was within its limits, or else the one nearest to them.
    fn best_of<'a>(&self, trials: &'a [Trial], beliefs: &[Belief]) -> Option<&'a Trial> {
        let rank = |trial: &'a Trial| {
            let point = trial.point();
            (-worst(beliefs, &point, 0.0).max(0.0), self.production(&point), trial)
        };
        let best =
            trials.iter().map(rank).max_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        best.map(|(.., trial)| trial)
    }

    fn best(&self, origin: &Trial, beliefs: &[Belief]) -> Best {
        let optimum = self.optimum(beliefs, &origin.point(), SURE);
        let regime = self.rounded(optimum, origin, beliefs);
        let exponents = |(output, belief): (&Output, &Belief)| {
            (0..self.factors.len())
                .map(|factor| output.sign() * belief.slope(&logs(&regime), factor).0)
                .collect()
        };
        Best {
            gain: (self.production(&logs(&regime)) - self.production(&self.start())).exp_m1(),
            is_safe: worst(beliefs, &logs(&regime), 1.0) <= 0.0,
            outputs: self.expected(beliefs, &regime),
            exponents: self.outputs.iter().zip(beliefs).map(exponents).collect(),
            regime,
        }
    }

    /// Rounds each factor in turn: to the more productive side, unless that oversteps a limit.
    fn rounded(&self, mut point: Vec<f64>, origin: &Trial, beliefs: &[Belief]) -> Vec<f64> {
        let mut regime = origin.regime.clone();
        for (index, factor) in self.factors.iter().enumerate() {
            let ranked = factor.settable(point[index], regime[index]).map(|value| {
                point[index] = value.ln();
                (worst(beliefs, &point, SURE).max(0.0), -self.production(&point), value)
            });
            regime[index] = if ranked[0] <= ranked[1] { ranked[0].2 } else { ranked[1].2 };
            point[index] = regime[index].ln();
        }
        regime
    }

    fn expected(&self, beliefs: &[Belief], regime: &[f64]) -> Vec<Expected> {
        let expected = |(output, belief): (&Output, &Belief)| {
            let [a, value, b] =
                [-Z_90, 0.0, Z_90].map(|z| output.value(belief.excess(&logs(regime), z)));
            Expected { value, low: a.min(b), high: a.max(b) }
        };
        self.outputs.iter().zip(beliefs).map(expected).collect()
    }
}
