use proptest::prelude::*;
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use rand_distr::StandardNormal;

use super::*;

const BOUNDS: Bounds = Bounds { limit: 5.0, min: 0.4, max: 1.4, feed_exponent: 0.76 };

struct Lathe {
    rate_hz: f64,
    lag_s: f64,
    exponent: f64,
}

impl Lathe {
    /// The true load and the override, each millisecond, over 12 s of path.
    fn cut(&self, governor: &mut Governor, cutting_kw: impl Fn(f64) -> f64) -> Vec<(f64, f64)> {
        let mut dice = ChaCha8Rng::seed_from_u64(1);
        let mut trace = Vec::new();
        let mut place_s = 0.0;
        let mut actual = 1.0f64;
        let mut advised = 1.0;
        let mut metered = 0.6;
        let every = (1000.0 / self.rate_hz) as usize;
        governor.pause();
        while place_s < 12.0 {
            actual += (advised - actual) * closing(0.001, self.lag_s);
            let load = 0.6 + cutting_kw(place_s) * actual.powf(self.exponent);
            metered += (load - metered) * closing(0.001, 0.04);
            if trace.len() % every == 0 {
                let read = metered * (1.0 + 0.02 * dice.sample::<f64, _>(StandardNormal));
                advised = governor.step(&BOUNDS, read, Some(actual), every as f64 / 1000.0).0;
            }
            place_s += 0.001 * actual;
            trace.push((load, actual));
        }
        governor.finish_part();
        trace
    }
}

#[test]
fn a_step_that_the_last_part_showed_is_met_slowly() {
    let lathe = Lathe { rate_hz: 100.0, lag_s: 0.1, exponent: 0.76 };
    let mut governor = Governor::default();
    let stock = |place_s: f64| if (4.0..8.0).contains(&place_s) { 6.0 } else { 0.0 };
    let [first, second] = [(); 2].map(|()| {
        lathe.cut(&mut governor, stock).into_iter().map(|(load, _)| load).fold(0.0, f64::max)
    });
    assert!(first > 7.5 && second < 5.5, "{first} {second}");
}

#[test]
fn a_light_cut_is_entered_at_the_programmed_feed() {
    let lathe = Lathe { rate_hz: 100.0, lag_s: 0.05, exponent: 0.76 };
    let trace =
        lathe.cut(&mut Governor::default(), |place_s| if place_s > 4.0 { 1.5 } else { 0.0 });
    let entry = trace.iter().position(|(load, _)| *load > 1.0).unwrap();
    let overrides = [entry - 1, entry + 200, entry + 1500].map(|at| trace[at].1);
    assert!(overrides[0] > 1.39 && overrides[1] < 1.05 && overrides[2] > 1.39, "{overrides:?}");
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(96))]

    #[test]
    fn a_steady_cut_settles_at_the_limit_without_hunting(
        rate_hz in prop::sample::select(vec![10.0, 20.0, 50.0, 200.0, 1000.0]),
        lag_s in 0.005..0.2, exponent in 0.6..0.95, full_kw in 3.8..7.0,
    ) {
        let stock = |place_s: f64| full_kw * (place_s - 1.0).clamp(0.0, 1.0);
        let trace = Lathe { rate_hz, lag_s, exponent }.cut(&mut Governor::default(), stock);
        let settled = &trace[4500..];
        let mean = settled.iter().map(|(load, _)| load).sum::<f64>() / settled.len() as f64;
        let swing = settled.iter().map(|(load, _)| (load - mean).powi(2)).sum::<f64>() / settled.len() as f64;
        prop_assert!((4.75..5.05).contains(&mean) && swing.sqrt() < 0.15, "{mean} {}", swing.sqrt());
    }

    #[test]
    fn any_samples_give_an_override_in_range(
        samples in prop::collection::vec((0.0..1e7, prop::option::of(0.0..10.0), 1e-6..1.0), 1..200),
    ) {
        let mut governor = Governor::default();
        for (load, actual, dt_s) in samples {
            prop_assert!((0.4..=1.4).contains(&governor.step(&BOUNDS, load, actual, dt_s).0));
        }
    }
}
