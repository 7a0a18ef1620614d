use proptest::prelude::*;
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use rand_distr::StandardNormal;

use super::*;
use crate::{Cut, Regime, setup::examples::*};

const PART: f64 = 0.02;

/// Edges whose wear is a drawn curve, and whose load follows it with `gain`.
struct Bench {
    law: WearLaw,
    lessons: Lessons,
    edge: Edge,
    dice: ChaCha8Rng,
    gain: f64,
    noise: f64,
}

#[derive(Default)]
struct Score {
    squares: f64,
    inside: f64,
    count: f64,
}

impl Score {
    fn rmse(&self) -> f64 {
        (self.squares / self.count).sqrt()
    }
}

fn plan(law: &WearLaw) -> WearPlan<'_> {
    WearPlan { law, setup: &LATHE, programmed: FINISH, material: "steel" }
}

impl Bench {
    fn estimator(&mut self) -> WearEstimator<'_> {
        WearEstimator::new(&plan(&self.law), &mut self.lessons, &mut self.edge)
    }

    fn change_edge(&mut self) {
        WearEstimator::change_edge(&plan(&self.law), &mut self.lessons, &mut self.edge, 0.0);
    }

    fn factors(&self, log_feed: f64) -> Factors {
        plan(&self.law)
            .factors(Regime { feed_mm_rev: FINISH.feed_mm_rev * log_feed.exp(), ..FINISH })
    }

    fn new(gain: f64, noise: f64) -> Self {
        let life = ToolLife { life_s: 1800.0, vb_max_mm: 0.3, taylor_exponent: 0.25 };
        let law = WearLaw::calibrate(&Cut::new(&LATHE, FINISH), life);
        Self {
            edge: Edge::fresh(&plan(&law)),
            lessons: Lessons::default(),
            law,
            dice: ChaCha8Rng::seed_from_u64(7),
            gain,
            noise,
        }
    }

    fn part(&mut self, feed: f64, load: Option<f64>) -> bool {
        let regime = self.factors(feed);
        self.estimator().cut(PART, regime.clone());
        let loads: Vec<Signal<'_>> =
            load.into_iter().map(|value| Signal { name: "load", value, gain_guess: 1.0 }).collect();
        self.estimator().observe_loads(&regime, &loads, Some(Pause::Long))
    }

    fn estimate(&mut self) -> WearEstimate {
        self.estimator().estimate()
    }

    /// Runs `edges`, each measured at its end if `is_measured`, and scores all but the first ten.
    fn run(&mut self, edges: u32, usual_life: f64, is_measured: bool, has_load: bool) -> Score {
        let mut score = Score::default();
        for edge in 0..edges {
            let life = usual_life * (0.2 * self.dice.sample::<f64, _>(StandardNormal)).exp();
            let mut vb_mm = 0.0;
            let mut wander = 0.0;
            for part in 1..=(usual_life / PART) as u32 {
                let used = f64::from(part) * PART / life;
                vb_mm = 0.3 * (0.2 * (used / 0.05).tanh() + 0.65 * used + 0.15 * used.powi(3));
                wander += self.noise / 4.0 * self.dice.sample::<f64, _>(StandardNormal);
                let load = 1.0
                    + self.gain * vb_mm
                    + wander
                    + self.noise * self.dice.sample::<f64, _>(StandardNormal);
                self.part(0.0, has_load.then_some(load));
                let estimate = self.estimate().vb_mm;
                if edge >= 10 {
                    score.squares += (estimate.best - vb_mm).powi(2);
                    score.inside += f64::from((estimate.low..=estimate.high).contains(&vb_mm));
                    score.count += 1.0;
                }
            }
            if is_measured {
                self.estimator().measure(vb_mm, 0.0);
            }
            self.change_edge();
        }
        score
    }

    /// Half a life of steady wear, after which the load is 1.2.
    fn half_worn() -> Self {
        let mut bench = Self::new(0.0, 0.0);
        (0..=30).for_each(|part| assert!(!bench.part(0.0, Some(1.0 + f64::from(part) / 150.0))));
        bench
    }
}

#[test]
fn a_good_signal_beats_the_clock_with_or_without_measurements() {
    for is_measured in [false, true] {
        let [with, without] =
            [true, false].map(|has_load| Bench::new(1.5, 0.01).run(60, 1.0, is_measured, has_load));
        assert!(
            with.rmse() < 0.75 * without.rmse(),
            "{is_measured}: {} {}",
            with.rmse(),
            without.rmse()
        );
        assert!(with.inside / with.count > 0.85, "{is_measured}: {}", with.inside / with.count);
    }
}

#[test]
fn a_signal_that_carries_nothing_does_no_harm() {
    for is_measured in [false, true] {
        let [with, without] =
            [true, false].map(|has_load| Bench::new(0.0, 0.02).run(60, 1.0, is_measured, has_load));
        assert!(
            with.rmse() < 1.05 * without.rmse(),
            "{is_measured}: {} {}",
            with.rmse(),
            without.rmse()
        );
    }
}

#[test]
fn measured_edges_teach_the_next_that_the_plan_is_wrong() {
    let mut bench = Bench::new(1.0, 0.01);
    bench.run(3, 0.4, true, false);
    let left = bench.estimate().usage_left;
    assert!(left.low < 0.4 && 0.4 < left.high && left.high < 0.9, "{left:?}");
}

#[test]
fn a_change_of_regime_is_not_wear() {
    let [mut steady, mut changed] = [(); 2].map(|()| {
        let mut bench = Bench::new(1.5, 0.005);
        bench.run(8, 1.0, true, true);
        bench
    });
    for part in 0..30 {
        let load = 1.0 + f64::from(part) / 110.0;
        let is_heavy = part >= 10 && part % 7 < 4;
        steady.part(0.0, Some(load));
        changed.part(0.5 * f64::from(is_heavy), Some(load * if is_heavy { 1.6 } else { 1.0 }));
        assert!((changed.estimate().vb_mm.best - steady.estimate().vb_mm.best).abs() < 0.01);
    }

    // Nor is a whole edge in a regime that was never seen.
    changed.change_edge();
    changed.part(1.0, Some(2.5));
    assert!(changed.estimate().vb_mm.best < 0.05);
}

#[test]
fn a_measurement_narrows_the_interval_and_a_low_one_does_not_lower_the_wear() {
    let mut bench = Bench::half_worn();
    let before = bench.estimate();
    bench.estimator().measure(0.09, 0.0);
    let after = bench.estimate();
    assert_eq!(after.vb_mm.best, before.vb_mm.best);
    assert!(after.vb_mm.low < 0.09 && after.usage_left.best > 2.0 * before.usage_left.best);

    let mut bench = Bench::half_worn();
    bench.estimator().measure(0.22, 0.0);
    let Interval { low, best, high } = bench.estimate().vb_mm;
    assert!((best - 0.22).abs() < 0.01 && high - low < 0.05);
}

#[test]
fn one_odd_load_is_no_wear_and_two_low_ones_are_a_fresh_edge() {
    let wear_after = |loads: [f64; 3]| {
        let mut bench = Bench::half_worn();
        assert_eq!(loads.map(|load| bench.part(0.0, Some(load))), [false; 3]);
        bench.estimate().vb_mm.best
    };
    let usual_mm = wear_after([1.21; 3]);
    for odd in [1.7, 1.0, 0.05] {
        assert!((wear_after([odd, 1.21, 1.21]) - usual_mm).abs() < 0.002, "{odd}");
    }
    assert!(wear_after([1.7; 3]) > usual_mm + 0.005);
    let mut bench = Bench::half_worn();
    assert_eq!([1.0, 1.02].map(|load| bench.part(0.0, Some(load))), [false, true]);
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    #[test]
    fn whatever_comes_the_estimate_is_ordered_finite_and_never_falls(
        steps in prop::collection::vec((0u8..10, -3.0..12.0f64, -1.0..1.0f64, 0.0..1.0f64), 1..200),
    ) {
        let mut bench = Bench::new(0.0, 0.0);
        let mut highest_mm = 0.0;
        for (choice, size, sign, share) in steps {
            let factors = bench.factors(sign);
            match choice {
                0 => { bench.change_edge(); highest_mm = 0.0 }
                1 | 2 => bench.estimator().measure(2.0 * share, share * sign.max(0.0)),
                3 => bench.estimator().observe_drift("size", size * sign),
                4 => bench.estimator().cut(size.max(0.0) * share, factors),
                _ => drop(bench.part(sign.round(), Some(size.exp() * (sign + 0.8)))),
            }
            let WearEstimate { vb_mm, usage_left, pace, .. } = bench.estimate();
            for Interval { low, best, high } in [vb_mm, usage_left] {
                prop_assert!(0.0 <= low && low <= best && best <= high && high.is_finite(), "{low} {best} {high}");
            }
            prop_assert!(vb_mm.best >= highest_mm && pace > 0.0);
            highest_mm = vb_mm.best;
        }
    }
}
