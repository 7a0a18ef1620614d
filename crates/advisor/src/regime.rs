//! The feed and speed for a tool's next part.

use cutwin_api::v1::{FeedAdvice, Finish, ToolWear};
use cutwin_cutting::{
    Regime, Roughness,
    plan::{Criterion, Curve, Job, Laws, Limit, Settings},
    significant,
};
use cutwin_plant::{Basis, Feature, Operation};

use crate::learnt::Learnt;

/// The name of the limit that holds a calm speed.
pub(crate) const CHATTER: &str = "chatter";

/// The ranges are narrow, so few pieces follow a law closely.
const PIECES: [usize; 2] = [3, 4];
/// The regime must hold until the edge has worn this share of its limit more.
const WEAR_AHEAD: f64 = 0.1;
/// Above the programmed feed, Ra may grow faster than the model says by this much in its exponent.
const FEED_DOUBT: f64 = 0.66;
/// The law of wear makes little of the feed, where handbooks have life fall in proportion to it.
/// Advice adds this to the exponent, so as not to promise too much.
const LIFE_PER_FEED: f64 = -0.8;
/// Shares of a tolerance: that six deviations of scatter may fill, and that one advice may move the
/// size by.
const BAND_SHARE: f64 = 0.75;
const SHIFT_SHARE: f64 = 0.125;
/// A smaller gain is not worth an edit of the program.
const LEAST_GAIN: f64 = 0.01;

/// `None` for a tool whose regime is not known, or not free.
pub(crate) fn advise(
    operation: &Operation,
    learnt: &Learnt,
    wear: &ToolWear,
    finish: &Finish,
) -> Option<FeedAdvice> {
    if !operation.is_described() || !operation.method.has_finish() {
        return None;
    }
    let programmed = operation.programmed;
    let basis = learnt.basis(operation);
    let calm_m_min = learnt.hold.and_then(|hold| hold.speed_m_min(operation, wear));
    let question = Question { operation, basis: &basis, learnt, wear, finish, calm_m_min };
    let job = question.job();
    let fallback =
        Regime { speed_m_min: calm_m_min.unwrap_or(programmed.speed_m_min), ..programmed };
    let (regime, mut binding, is_feasible) = if operation.is_governed() {
        (fallback, vec!["adaptive_feed"], true)
    } else {
        choose(&job, fallback)
    };
    if calm_m_min.is_some() {
        binding.retain(|name| !name.starts_with("rpm_"));
        binding.insert(usize::from(operation.is_governed()), CHATTER);
    }
    // Rounded down, as a program would have them.
    let regime = Regime {
        speed_m_min: (regime.speed_m_min * 10.0 + 1e-6).floor() / 10.0,
        feed_mm_rev: (regime.feed_mm_rev * 1e4 + 1e-6).floor() / 1e4,
        ..programmed
    };
    let mut binding: Vec<String> = binding.into_iter().map(str::to_owned).collect();
    binding.dedup();
    let Regime { speed_m_min, feed_mm_rev, .. } = regime;
    let gain = match operation.advice.is_cost {
        true => 1.0 - cost(&job, regime) / cost(&job, programmed),
        false => cost(&job, programmed) / cost(&job, regime) - 1.0,
    };
    Some(FeedAdvice {
        machine: wear.machine.clone(),
        tool: wear.tool.clone(),
        operation: operation.id.clone(),
        time_us: wear.time_us,
        feed_mm_rev,
        programmed_feed_mm_rev: programmed.feed_mm_rev,
        speed_m_min,
        programmed_speed_m_min: programmed.speed_m_min,
        spindle_rpm: significant(
            calm_m_min.unwrap_or(speed_m_min) / operation.setup.speed_m_min(1.0),
            4,
        ),
        aim: if operation.advice.is_cost { "cost" } else { "output" }.into(),
        gain_pct: (1000.0 * gain).round() / 10.0 + 0.0,
        limit: binding.first().cloned().unwrap_or_else(|| "none".into()),
        binding,
        feasible: is_feasible,
        ra_max_um: operation.ra_max_um,
        ra_um: basis.roughness.ra_um(
            speed_m_min,
            feed_mm_rev,
            wear.vb_mm / operation.life.vb_max_mm,
        ),
        tool_life_min: question.life_min(speed_m_min, feed_mm_rev),
        feed_at_ra_limit_mm_rev: finish.feed_at_limit_mm_rev,
    })
}

/// For a length of path, in money or in minutes, with the changes of edge.
fn cost(job: &Job, regime: Regime) -> f64 {
    job.cost_at(regime.speed_m_min, regime.feed_mm_rev)
}

/// The regime, the limits that bind it or that conflict, and whether it meets them all.
fn choose(job: &Job, programmed: Regime) -> (Regime, Vec<&'static str>, bool) {
    let plan = match job.plan() {
        Ok(plan) => plan,
        Err(conflicts) => {
            return (programmed, ranked(conflicts.iter().map(|conflict| conflict.name)), false);
        }
    };
    let best =
        Regime { speed_m_min: plan.speed_m_min, feed_mm_rev: plan.feed_mm_rev, ..programmed };
    let is_needless = cost(job, best) > (1.0 - LEAST_GAIN) * cost(job, programmed)
        && job.allows(programmed.speed_m_min, programmed.feed_mm_rev);
    let binding =
        ranked(plan.reserves.iter().filter(|reserve| reserve.binds).map(|reserve| reserve.name));
    (if is_needless { programmed } else { best }, binding, true)
}

/// What spoils a part comes first, and the plant file's ranges last.
fn ranked(names: impl Iterator<Item = &'static str>) -> Vec<&'static str> {
    let order = ["roughness", "size", "power", "tool_life", "model_range"];
    let mut names: Vec<&str> = names.collect();
    names.sort_by_key(|name| order.iter().position(|known| known == name).unwrap_or(order.len()));
    names
}

struct Question<'a> {
    operation: &'a Operation,
    basis: &'a Basis<'a>,
    learnt: &'a Learnt,
    wear: &'a ToolWear,
    finish: &'a Finish,
    /// The one speed that is allowed, since the tool has chattered.
    calm_m_min: Option<f64>,
}

impl Question<'_> {
    fn job(&self) -> Job {
        let Operation { programmed, advice, setup, life, .. } = self.operation;
        let [slowest, fastest] = self.speeds().map(|speed| speed / setup.speed_m_min(1.0));
        let calm_rpm = self.calm_m_min.map(|speed| speed / setup.speed_m_min(1.0));
        let [lowest, highest] = self.feeds();
        let idle_kw = self.learnt.idle_kw;
        let ratio = self.basis.power_ratio.unwrap_or(1.25);
        let power_kw = |v, s| idle_kw + ratio * self.forces(v, s).cutting_n * v / 60_000.0;
        let mut more: Vec<Limit> =
            self.operation.features.iter().flat_map(|f| self.size_limits(f)).collect();
        more.extend(self.roughness_limits(&self.basis.roughness).into_iter().flatten());
        // Beyond what the law was fitted on, only measurements vouch for a feed.
        if self.operation.ra_max_um.is_some() {
            let known = self.basis.roughness.feed_range_mm_rev().end().max(programmed.feed_mm_rev);
            more.push(Limit::at_most("model_range", "mm/rev", Curve::power(1.0, 0.0, 1.0), known));
        }
        Job {
            diameter_mm: setup.diameter_mm,
            travel_mm: 1.0,
            rpm: Settings { range: slowest..=fastest, steps: calm_rpm.into_iter().collect() },
            feed_mm_rev: Settings { range: lowest..=highest, steps: Vec::new() },
            // What a planned life turns out to be: a hard batch alone is no reason to slow down.
            tool_life_min: Some(advice.shortest_life_min.unwrap_or_else(|| {
                (life.life_s / 60.0).min(
                    0.99 * self.life_min(
                        self.calm_m_min.unwrap_or(0.0).max(programmed.speed_m_min),
                        programmed.feed_mm_rev,
                    ),
                )
            })),
            ra_max_um: None,
            power_kw: advice.power_max_kw,
            feed_force_max_n: None,
            workpiece: None,
            holder: None,
            laws: Laws {
                life_min: Some(self.curve(|v, s| 1.0 / self.life_min(v, s)).powf(-1.0)),
                power_kw: advice.power_max_kw.map(|_| self.curve(power_kw)),
                ..Laws::default()
            },
            more,
            costs: Some(advice.costs),
            criterion: Criterion::Cost,
        }
    }

    fn speeds(&self) -> [f64; 2] {
        let Operation { advice, programmed, .. } = self.operation;
        let usual = advice.speed_pct.map(|pct| pct / 100.0 * programmed.speed_m_min);
        self.calm_m_min.map_or(usual, |calm| [0.99 * calm, 1.01 * calm])
    }

    /// With nothing said of finish or power, nothing is known to allow a heavier chip.
    fn feeds(&self) -> [f64; 2] {
        let Operation { advice, programmed, ra_max_um, .. } = self.operation;
        let is_bounded = advice.feed_max_is_given || ra_max_um.or(advice.power_max_kw).is_some();
        let [lowest, highest] = advice.feed_pct;
        [lowest, if is_bounded { highest } else { 100.0 }]
            .map(|pct| pct / 100.0 * programmed.feed_mm_rev)
    }

    fn curve(&self, function: impl Fn(f64, f64) -> f64) -> Curve {
        let [slowest, fastest] = self.speeds();
        let [lowest, highest] = self.feeds();
        Curve::following(function, &(slowest..=fastest), &(lowest..=highest), PIECES)
    }

    fn life_min(&self, speed_m_min: f64, feed_mm_rev: f64) -> f64 {
        let cut = self.operation.cut(speed_m_min, feed_mm_rev);
        self.operation.wear_law.life_left_s(&cut, 0.0) / self.basis.pace / 60.0
            * (feed_mm_rev / self.operation.programmed.feed_mm_rev).powf(LIFE_PER_FEED)
    }

    fn vb_ahead_mm(&self) -> f64 {
        self.wear.vb_mm + WEAR_AHEAD * self.operation.life.vb_max_mm
    }

    fn forces(&self, speed_m_min: f64, feed_mm_rev: f64) -> cutwin_cutting::Forces {
        self.operation.cut(speed_m_min, feed_mm_rev).forces(self.vb_ahead_mm())
    }

    /// The top of Ra's interval must hold. Until Ra is measured that interval is wide, and it then
    /// only keeps the feed from rising.
    fn roughness_limits(&self, roughness: &Roughness) -> Option<[Limit; 2]> {
        let ra_max_um = self.operation.ra_max_um?;
        let programmed = self.operation.programmed;
        let ra_um =
            |v, s| roughness.ra_um(v, s, self.vb_ahead_mm() / self.operation.life.vb_max_mm);
        let mut allowed_um = ra_max_um * self.finish.ra_um / self.finish.ra_high_um;
        if self.finish.readings < 2 {
            allowed_um = allowed_um
                .max(ra_um(programmed.speed_m_min, programmed.feed_mm_rev).min(ra_max_um));
        }
        let doubted = |v, s: f64| ra_um(v, s) * (s / programmed.feed_mm_rev).powf(FEED_DOUBT);
        Some(
            [self.curve(ra_um), self.curve(doubted)]
                .map(|curve| Limit::at_most("roughness", "µm", curve, allowed_um)),
        )
    }

    /// A band that is already too wide may stay as it is: that is a matter for the tool's alerts.
    fn size_limits(&self, feature: &Feature) -> [Limit; 2] {
        let Feature { physics, control, .. } = feature;
        let now_v = self.wear.speed_m_min;
        let now_s = self.wear.feed_mm_rev;
        let modelled_mm = |v, s| {
            let cut = self.operation.cut(v, s);
            physics.conditions(&self.operation.setup, &cut, self.wear.vb_mm, 0.0).scatter_mm
        };
        let modelled_now_mm = modelled_mm(now_v, now_s);
        let now_mm = self.learnt.scatters_mm.get(&feature.id).copied().unwrap_or(modelled_now_mm);
        let band_mm = |v, s| 6.0 * now_mm * modelled_mm(v, s) / modelled_now_mm;
        let push_mm = |v, s| physics.deflection_mm(self.forces(v, s).radial_n);
        let width_mm = control.tolerance.width_mm();
        [
            (self.curve(band_mm), (BAND_SHARE * width_mm).max(6.01 * now_mm)),
            (self.curve(push_mm), push_mm(now_v, now_s) + SHIFT_SHARE * width_mm),
        ]
        .map(|(curve, bound)| Limit::at_most("size", "mm", curve, bound))
    }
}
