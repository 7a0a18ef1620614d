use proptest::prelude::*;

use super::*;

/// Two factors, and one output that the starting model puts at `feed · speed^0.5`.
fn tuning(limit: f64, scatter: f64) -> Tuning {
    let factor = |name: &str| Factor {
        name: name.into(),
        start: 1.0,
        min: 0.3,
        max: 3.0,
        resolution: Some(0.001),
        weight: 1.0,
    };
    let output = Output {
        name: "y".into(),
        limit,
        is_floor: false,
        exponents: vec![Some(1.0), Some(0.5)],
        scatter,
    };
    Tuning {
        factors: vec![factor("feed"), factor("speed")],
        outputs: vec![output],
        repeats: Some(3),
    }
}

/// Makes up to `count` cuts, each with one exact reading.
fn run(tuning: &Tuning, count: usize, truth: impl Fn(&[f64]) -> f64) -> (Vec<Proposal>, Review) {
    let mut trials = Vec::new();
    let mut proposals = Vec::new();
    while let Some((next, _)) = tuning.review(&trials).next.filter(|_| trials.len() < count) {
        let readings = vec![vec![truth(&next.regime)]];
        trials.push(Trial {
            round: next.round,
            factor: next.factor,
            regime: next.regime.clone(),
            readings,
        });
        proposals.push(next);
    }
    (proposals, tuning.review(&trials))
}

fn as_modelled(x: &[f64]) -> f64 {
    x[0] * x[1].sqrt()
}

#[test]
fn the_first_round_shares_the_reserve_and_keeps_each_step() {
    let (cuts, _) = run(&tuning(1.4, 0.005), 3, as_modelled);
    assert!(cuts[1..].iter().all(|cut| cut.why == Why::SpendsReserve && !cut.is_enlarged));
    // Half of the reserve, over a slope that is put one deviation high, at 0.725.
    assert!((cuts[1].regime[1].ln() - 1.4f64.ln() / 2.0 / 0.725).abs() < 0.002, "{cuts:?}");
    assert!(
        cuts[1].regime[0] == 1.0
            && cuts[2].regime[0] > 1.1
            && cuts[2].regime[1] == cuts[1].regime[1]
    );
}

#[test]
fn a_negative_reserve_steps_back() {
    let (cuts, review) = run(&tuning(0.8, 0.005), 3, as_modelled);
    assert!(cuts[1].why == Why::StepsBack && cuts[2].regime.iter().all(|value| *value < 1.0));
    assert!(review.best.unwrap().is_safe);
}

#[test]
fn a_step_that_would_drown_in_noise_is_enlarged_and_turned_back_if_there_is_no_room() {
    let (cuts, _) = run(&tuning(1.1, 0.05), 2, as_modelled);
    assert!(cuts[1].is_enlarged && as_modelled(&cuts[1].regime) < 0.93, "{cuts:?}");
}

#[test]
fn a_cut_that_eats_the_reserve_is_not_built_on() {
    let (cuts, _) = run(&tuning(1.4, 0.005), 3, |x| x[0].powf(2.2) * x[1].powf(1.1));
    assert!(cuts[2].is_branch && cuts[2].regime[cuts[1].factor.unwrap()] == 1.0);
}

#[test]
fn a_floor_is_held_from_above_and_a_model_may_be_missing() {
    let mut tuning = tuning(20.0, 0.005);
    tuning.outputs[0] =
        Output { is_floor: true, exponents: vec![None; 2], ..tuning.outputs[0].clone() };
    let life = |x: &[f64]| 45.0 / (x[0] * x[1].powi(2));
    let best = run(&tuning, 40, life).1.best.unwrap();
    assert!((20.0..22.0).contains(&life(&best.regime)) && best.regime[0] > 2.9, "{best:?}");
}

#[test]
fn a_limit_that_no_regime_meets_ends_the_session_and_is_said() {
    let (cuts, review) = run(&tuning(0.1, 0.005), 100, as_modelled);
    assert!(cuts.len() < 20 && review.next.is_none() && !review.best.unwrap().is_safe);
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn any_readings_give_regimes_in_range(readings in prop::collection::vec(0.0..100.0, 1..12)) {
        let next = std::cell::RefCell::new(readings.iter().cycle());
        let (cuts, review) = run(&tuning(1.4, 0.02), 12, |_| *next.borrow_mut().next().unwrap());
        for regime in cuts.iter().map(|cut| &cut.regime).chain([&review.best.unwrap().regime]) {
            prop_assert!(regime.iter().all(|value| (0.3..=3.0).contains(value)), "{regime:?}");
        }
    }
}
