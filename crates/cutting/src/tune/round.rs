//! One round of trials: a step of each factor, each keeping the safe steps before it.

use super::{
    Trial, Tuning,
    belief::{Belief, worst},
};

/// A trial is proposed only if every output holds by this many deviations.
const SAFE: f64 = 2.2;
/// A round aims at a regime that holds by only this many, or it would never leave what is known.
const AIMED: f64 = 0.4;
/// No factor is changed by more than half in one cut.
const LONGEST_STEP: f64 = 0.405;
/// A factor with a smaller slope than this does nothing to an output.
const NO_SLOPE: f64 = 0.05;

pub(super) const REPEATS: std::ops::RangeInclusive<u32> = 3..=10;
/// One deviation of a mean that is sure enough, as a share.
const SURE_MEAN: f64 = 0.006;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Why {
    Start,
    /// This factor's share of the reserve that would run out first.
    SpendsReserve,
    StepsBack,
    TowardsOptimum,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Proposal {
    pub round: u32,
    pub factor: Option<usize>,
    pub regime: Vec<f64>,
    pub why: Why,
    /// It was made longer, so that it shows above the noise.
    pub is_enlarged: bool,
    /// The cut before left too little reserve, so this one starts from the last safe regime.
    pub is_branch: bool,
    /// How many readings of each output to take.
    pub repeats: u32,
}

pub(super) struct Round<'a> {
    pub(super) tuning: &'a Tuning,
    pub(super) number: u32,
    /// The cut that the round began from, and those made in it.
    pub(super) origin: &'a Trial,
    pub(super) made: &'a [Trial],
    pub(super) beliefs: &'a [Belief],
}

impl Round<'_> {
    /// `None` once no factor is left that can move.
    pub(super) fn next(&self) -> Option<Proposal> {
        let base =
            self.made.iter().rfind(|trial| self.kept_its_reserve(trial)).unwrap_or(self.origin);
        let target = if self.number > 1 {
            Some(self.tuning.optimum(self.beliefs, &self.origin.point(), AIMED))
        } else {
            None
        };
        let is_branch = self.made.last().is_some_and(|last| !std::ptr::eq(last, base));
        let is_left = |factor: &usize| self.made.iter().all(|trial| trial.factor != Some(*factor));
        let proposal = |factor: usize| {
            let (step, why) = match &target {
                Some(target) => (target[factor] - base.regime[factor].ln(), Why::TowardsOptimum),
                None => self.share_of_reserve(factor),
            };
            let (regime, is_enlarged) = self.stepped(base, factor, step)?;
            Some(Proposal {
                round: self.number,
                factor: Some(factor),
                regime,
                why,
                is_enlarged,
                is_branch,
                repeats: self.repeats(),
            })
        };
        // A step that frees reserve goes before one that spends it.
        let risk = |proposal: &Proposal| worst(self.beliefs, &logs(&proposal.regime), 0.0);
        let proposals = (0..self.tuning.factors.len()).filter(is_left).filter_map(proposal);
        proposals.min_by(|a, b| risk(a).total_cmp(&risk(b)))
    }

    /// The first round only finds its way. Later ones work near a limit, and need sure means.
    fn repeats(&self) -> u32 {
        let scatter = self.beliefs.iter().map(|belief| belief.noise.deviation).fold(0.0, f64::max);
        let needed = if self.number > 1 { (scatter / SURE_MEAN).powi(2).ceil() as u32 } else { 0 };
        self.tuning.repeats.unwrap_or(needed.clamp(*REPEATS.start(), *REPEATS.end()))
    }

    /// The first round spends reserve on the starting model's word alone, and with k factors no
    /// reserve may fall below 1/k of what it was. Later rounds mean to spend it all.
    fn kept_its_reserve(&self, trial: &Trial) -> bool {
        let share = if self.number == 1 { 1.0 / self.tuning.factors.len() as f64 } else { 0.0 };
        self.tuning.outputs.iter().enumerate().all(|(index, output)| {
            let was = self.origin.mean_excess(index, output);
            trial.mean_excess(index, output) <= was.max(share * was)
        })
    }

    /// `ΔX = reserve / (k · slope)`, for the output whose reserve would run out first.
    fn share_of_reserve(&self, factor: usize) -> (f64, Why) {
        let origin = self.origin.point();
        let count = self.tuning.factors.len() as f64;
        let excess = |belief: &Belief| belief.excess(&origin, 0.0);
        let over = self.beliefs.iter().filter(|belief| excess(belief) > 0.0);
        if let Some(belief) = over.max_by(|a, b| excess(a).total_cmp(&excess(b))) {
            let (slope, std_dev) = belief.slope(&self.origin.point(), factor);
            // Where nothing is known, less of a factor that adds production is the likelier cure.
            let slope = if slope.abs() > NO_SLOPE {
                slope
            } else {
                std_dev.copysign(self.tuning.factors[factor].weight)
            };
            return (-belief.excess(&origin, SAFE) / (count * slope), Why::StepsBack);
        }
        let direction = 1f64.copysign(self.tuning.factors[factor].weight);
        let allowed = |belief: &Belief| {
            let (slope, std_dev) = belief.slope(&self.origin.point(), factor);
            -excess(belief) / (count * (direction * slope + std_dev).max(NO_SLOPE))
        };
        (direction * self.beliefs.iter().map(allowed).fold(f64::MAX, f64::min), Why::SpendsReserve)
    }

    /// The regime after a step that shows above the noise if it safely can, and is safe in any case.
    fn stepped(&self, base: &Trial, factor: usize, step: f64) -> Option<(Vec<f64>, bool)> {
        let from = base.regime[factor];
        let regime = |step: f64| {
            let mut regime = base.regime.clone();
            let log = from.ln() + step.clamp(-LONGEST_STEP, LONGEST_STEP);
            regime[factor] =
                self.tuning.factors[factor].settable(log, from)[usize::from(step < 0.0)];
            regime
        };
        // An output that is already in doubt only must not be made worse.
        let is_safe = |regime: &Vec<f64>| {
            let before = base.point();
            let after = logs(regime);
            regime[factor] != from
                && self.beliefs.iter().all(|belief| {
                    let (slope, std_dev) = belief.slope(&self.origin.point(), factor);
                    let is_relief =
                        slope * (after[factor] - before[factor]) < 0.0 && slope.abs() > std_dev;
                    let is_scrap_anyway =
                        belief.excess(&before, 0.0) > 0.0 && slope.abs() < std_dev;
                    belief.excess(&after, SAFE) <= 0.0 || is_relief || is_scrap_anyway
                })
        };
        let shows_at = |belief: &Belief| {
            let (slope, std_dev) = belief.slope(&self.origin.point(), factor);
            belief.noise.visible(self.repeats()) / slope.hypot(std_dev)
        };
        let visible = self.beliefs.iter().map(shows_at).fold(LONGEST_STEP, f64::min);
        // Near the optimum, a longer step would only pass it.
        let may_enlarge = self.number <= 2 && step.abs() < visible;
        let enlarged = |sign: f64| {
            Some(regime(sign * visible.copysign(step))).filter(|r| may_enlarge && is_safe(r))
        };
        let shrunk = || {
            (0..40)
                .map(|times| {
                    regime(
                        step.clamp(-LONGEST_STEP, LONGEST_STEP) * (1.0 - f64::from(times) / 40.0),
                    )
                })
                .find(is_safe)
        };
        // With no room ahead, a step back shows the slope just as well.
        (enlarged(1.0).or_else(|| enlarged(-1.0)).map(|regime| (regime, true)))
            .or_else(|| Some((shrunk()?, false)))
    }
}

pub(super) fn logs(regime: &[f64]) -> Vec<f64> {
    regime.iter().map(|value| value.ln()).collect()
}
