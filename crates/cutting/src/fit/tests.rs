use proptest::prelude::*;
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use rand_distr::StandardNormal;

use super::*;
use crate::emf::{Constants, Pass, tests::steel_45};

fn data(rows: &[Vec<f64>], mut truth: impl FnMut(&[f64]) -> f64) -> Result<Data, FitError> {
    let column = |index: usize| Column {
        name: format!("x{index}"),
        values: rows.iter().map(|row| row[index]).collect(),
    };
    let target = Column { name: "y".into(), values: rows.iter().map(|row| truth(row)).collect() };
    Data::new(target, (0..rows[0].len()).map(column).collect())
}

fn fitted(rows: &[Vec<f64>], truth: impl FnMut(&[f64]) -> f64) -> (Model, Vec<String>) {
    let mut comparison = compare(&data(rows, truth).unwrap(), drop);
    (comparison.trials.remove(comparison.chosen).model, comparison.notes)
}

fn cube() -> Vec<Vec<f64>> {
    full_factorial(&[vec![0.1, 0.2, 0.4], vec![80.0, 140.0, 240.0], vec![0.5, 1.0, 2.0]], 1, 0)
        .unwrap()
}

fn noisy(truth: fn(&[f64]) -> f64, share: f64, seed: u64) -> impl FnMut(&[f64]) -> f64 {
    let mut dice = ChaCha8Rng::seed_from_u64(seed);
    move |x| truth(x) * (share * dice.sample::<f64, _>(StandardNormal)).exp()
}

fn power(x: &[f64]) -> f64 {
    30.0 * x[0].powf(1.2) * x[1].powf(-0.2) * x[2].powf(0.3)
}

/// Roughness with a built-up edge at low speed, and ploughing at low feed.
fn humped(x: &[f64]) -> f64 {
    (0.6 + 30.0 * x[0] * x[0]) * (1.0 + 0.8 * (-((x[1] - 130.0) / 50.0).powi(2)).exp())
}

#[test]
fn each_form_is_found_in_its_own_data() {
    assert_eq!(fitted(&cube(), power).0.formula(), "y = 30 · x0^1.2 · x1^-0.2 · x2^0.3");
    let linear = fitted(&cube(), |x| 9.0 + 20.0 * x[0] - 0.03 * x[1] + x[2]).0;
    assert_eq!(linear.formula(), "y = 9 + 20 · x0 - 0.03 · x1 + 1 · x2");
    assert_eq!(fitted(&cube(), |x| (5.0 * x[0] + x[2]).exp()).0.form, Form::Exponential);
    assert_eq!(fitted(&cube(), noisy(humped, 0.03, 1)).0.form, Form::GaussianProcess);
}

#[test]
fn a_bend_is_seldom_chosen_where_there_is_none() {
    let bent = (0..40).filter(|seed| fitted(&cube(), noisy(power, 0.1, *seed)).0.bend.is_some());
    assert!(bent.count() <= 8);
}

#[test]
fn intervals_hold_about_nine_new_cuts_in_ten() {
    for (truth, share) in [(power as fn(&[f64]) -> f64, 0.1), (humped, 0.08)] {
        let mut inside = 0;
        for seed in 0..20 {
            let mut dice = ChaCha8Rng::seed_from_u64(seed);
            let mut row =
                |_| [0.1..0.4, 80.0..240.0, 0.5..2.0].map(|r| dice.random_range(r)).to_vec();
            let (taught, asked): (Vec<_>, Vec<_>) =
                ((0..30).map(&mut row).collect(), (0..50).map(&mut row).collect());
            let mut measure = noisy(truth, share, seed + 100);
            let model = fitted(&taught, &mut measure).0;
            for row in asked {
                let Prediction { low, high, .. } = model.predict(&row).unwrap();
                inside += u32::from((low..=high).contains(&measure(&row)));
            }
        }
        assert!((850..=960).contains(&inside), "{inside} of 1000");
    }
}

#[test]
fn many_regimes_still_show_their_bend() {
    let mut dice = ChaCha8Rng::seed_from_u64(3);
    let row = |_| vec![dice.random_range(0.1..0.4), dice.random_range(80.0..240.0)];
    let model = fitted(&(0..5000).map(row).collect::<Vec<_>>(), noisy(humped, 0.05, 4)).0;
    assert!((model.value(&[0.2, 130.0]) / humped(&[0.2, 130.0]) - 1.0).abs() < 0.04);
}

#[test]
fn zeros_and_collinear_factors_are_named_and_the_rest_is_fitted() {
    let rows: Vec<Vec<f64>> =
        cube().iter().map(|x| vec![x[0], x[2] - 0.5, 1000.0 * x[0], 7.0]).collect();
    let (model, notes) = fitted(&rows, |x| 2.0 * x[0].powf(1.5) * (0.4 * x[1]).exp());
    assert_eq!(model.formula(), "y = 2 · x0^1.5 · exp(0.4 · x1)");
    let starts = ["x1 is not always above 0", "x2 moved in step", "x3 was the same"];
    assert!(
        starts.iter().all(|start| notes.iter().any(|note| note.starts_with(start))),
        "{notes:?}"
    );
    assert_eq!(model.warnings(&[0.2, 0.0, 200.0, 9.0]), ["x3 9 is outside the fitted 7 to 7"]);
    assert!(model.predict(&[0.0, 0.0, 200.0, 7.0]).unwrap_err().to_string().starts_with("x0 is 0"));
}

#[test]
fn a_target_that_changes_sign_has_only_the_forms_that_can() {
    let comparison = compare(&data(&cube(), |x| x[0] - 0.2).unwrap(), drop);
    let forms: Vec<Form> = comparison.trials.iter().map(|trial| trial.model.form).collect();
    assert_eq!((forms, comparison.chosen), (vec![Form::Linear, Form::GaussianProcess], 0));
}

#[test]
fn repeats_do_not_make_up_for_too_few_regimes() {
    let rows = [vec![1.0, 2.0], vec![2.0, 2.0], vec![1.0, 3.0]];
    let rows: Vec<Vec<f64>> = rows.into_iter().cycle().take(30).collect();
    let why = data(&rows, |x| x[0] + x[1]).unwrap_err().to_string();
    assert!(why.contains("at least 4 different regimes, and there are only 3"), "{why}");
}

#[test]
fn a_plan_has_every_combination_as_often_as_asked() {
    let mut runs = full_factorial(&[vec![1.0, 2.0, 3.0], vec![10.0, 20.0]], 2, 7).unwrap();
    assert!(!runs.is_sorted());
    runs.sort_by(|a, b| a.partial_cmp(b).unwrap());
    assert!(runs.len() == 12 && runs.chunk_by(|a, b| a == b).all(|same| same.len() == 2));
    assert!(full_factorial(&vec![vec![0.0; 100]; 16], 1, 0).is_err());
}

#[test]
fn a_shops_own_emf_line_is_recovered() {
    let own = Constants { semi_finish_a: 0.9, finish_a: 0.3, slope: 0.07, log_deviation: 0.0 };
    let row = |(index, (pass, _)): (u32, (Pass, f64))| {
        let pass = Pass { emf_mv: 6.0 + f64::from(index % 5) * 3.0, ..pass };
        (pass, own.ra_um(&pass))
    };
    let rows: Vec<(Pass, f64)> = (0..).zip(steel_45()).map(row).collect();
    let Constants { semi_finish_a, finish_a, slope, .. } = refit_emf(&rows).unwrap().constants;
    assert!((semi_finish_a - 0.9).abs() + (finish_a - 0.3).abs() + (slope - 0.07).abs() < 1e-9);
}

#[test]
fn one_bar_and_one_insert_cannot_show_a_slope() {
    let refit = refit_emf(&steel_45()).unwrap();
    assert_eq!((refit.constants.slope, refit.slope_t, refit.notes.len()), (0.11, None, 1));
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(60))]

    #[test]
    fn any_rows_give_a_refusal_or_a_sound_model_in_any_order(
        mut rows in prop::collection::vec(
            prop::collection::vec(
                prop_oneof![4 => (0..4).prop_map(f64::from), 4 => -1e3..1e3, 1 => Just(1e99), 1 => Just(1e-300)],
                3,
            ),
            1..14,
        ),
    ) {
        let fit = |rows: &[Vec<f64>]| {
            let mut targets = rows.iter().map(|row| row[2].abs());
            let factors: Vec<Vec<f64>> = rows.iter().map(|row| row[..2].to_vec()).collect();
            let mut found = compare(&data(&factors, |_| targets.next().unwrap()).ok()?, drop);
            Some(found.trials.remove(found.chosen).model)
        };
        let model = fit(&rows);
        prop_assert!(model.as_ref().is_none_or(Model::is_sound));
        rows.reverse();
        prop_assert_eq!(model, fit(&rows));
    }
}
