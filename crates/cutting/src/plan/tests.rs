use proptest::prelude::*;

use super::*;

fn stepless(min: f64, max: f64) -> Settings {
    Settings { range: min..=max, steps: Vec::new() }
}

fn stepped(steps: &[f64]) -> Settings {
    Settings { range: steps[0]..=steps[steps.len() - 1], steps: steps.to_vec() }
}

/// The life at which `speed = cv · feed^feed_exp · life^-0.2`.
fn life(cv: f64, feed_exp: f64) -> Curve {
    Curve::power(cv, -1.0, feed_exp).powf(5.0)
}

fn shaft(diameter_mm: f64, depth_mm: f64) -> Job {
    let cutting = Curve::power(3300.0 * depth_mm, -0.15, 0.75);
    Job {
        diameter_mm,
        travel_mm: 310.0,
        rpm: stepless(12.5, 2000.0),
        feed_mm_rev: stepless(0.05, 2.8),
        tool_life_min: Some(60.0),
        ra_max_um: Some(12.5),
        power_kw: Some(7.5),
        feed_force_max_n: Some(6000.0),
        workpiece: Some(Workpiece {
            span_mm: 500.0,
            clamping: 48.0,
            modulus_mpa: 210_000.0,
            deflection_max_mm: 0.03,
        }),
        holder: Some(Holder {
            width_mm: 20.0,
            height_mm: 25.0,
            overhang_mm: 40.0,
            modulus_mpa: 210_000.0,
            stress_max_mpa: Some(200.0),
            deflection_max_mm: Some(0.1),
        }),
        laws: Laws {
            life_min: Some(life(262.5 * depth_mm.powf(-0.15), -0.35)),
            power_kw: Some(cutting.times(1.0 / 60_000.0, 1.0)),
            cutting_force_n: Some(cutting),
            radial_force_n: Some(Curve::power(2430.0 * depth_mm.powf(0.9), -0.3, 0.6)),
            feed_force_n: Some(Curve::power(3390.0 * depth_mm, -0.4, 0.5)),
            ra_um: Some(Curve::power(28.0, -0.15, 0.85)),
        },
        more: Vec::new(),
        costs: None,
        criterion: Criterion::Time,
    }
}

fn binding(plan: &Plan) -> Vec<&str> {
    plan.reserves.iter().filter(|reserve| reserve.binds).map(|reserve| reserve.name).collect()
}

#[test]
fn the_shaft_comes_out_as_computed_apart() {
    for (job, rpm, feed, limits) in [
        (shaft(100.0, 2.0), 346.43, 0.8859, ["tool_life", "roughness"]),
        (shaft(100.0, 4.0), 238.57, 0.8294, ["power", "roughness"]),
        (shaft(40.0, 2.0), 1589.26, 0.1564, ["tool_life", "workpiece_deflection"]),
    ] {
        let plan = job.plan().unwrap();
        assert!((plan.rpm - rpm).abs() < 0.005 && (plan.feed_mm_rev - feed).abs() < 5e-5);
        assert_eq!((binding(&plan), plan.reserves.len()), (limits.to_vec(), 11));
    }
    assert!((shaft(100.0, 2.0).plan().unwrap().time_min - 1.0101).abs() < 5e-5);
}

#[test]
fn the_best_step_may_lie_above_the_stepless_optimum() {
    let plan = Job { rpm: stepped(&[250.0, 355.0, 500.0]), ..shaft(100.0, 2.0) }.plan().unwrap();
    assert_eq!((plan.rpm, binding(&plan)), (355.0, vec!["tool_life"]));
}

#[test]
fn with_both_axes_stepped_the_limits_that_bar_the_next_steps_are_named() {
    let rpm = stepped(&[250.0, 315.0, 400.0]);
    let feed_mm_rev = stepped(&[0.5, 0.8, 0.95]);
    let plan = Job { rpm, feed_mm_rev, ..shaft(100.0, 2.0) }.plan().unwrap();
    let barring = plan.reserves.iter().filter(|r| r.bars_next_step).map(|r| r.name);
    assert_eq!((plan.rpm, plan.feed_mm_rev), (315.0, 0.8));
    assert_eq!(barring.collect::<Vec<_>>(), ["tool_life", "roughness"]);
}

#[test]
fn a_law_that_falls_at_a_break_stops_the_feed_there() {
    let mut job = shaft(100.0, 2.0);
    job.laws.life_min = Some(life(240.0, -0.35).then_above(0.7, life(150.0, -0.35)));
    let plan = job.plan().unwrap();
    assert_eq!(plan.feed_mm_rev, 0.7);
    assert!((plan.life_min.unwrap() - 60.0).abs() < 1e-6);
}

#[test]
fn the_cheapest_regime_has_the_economic_tool_life() {
    let mut job = Job { tool_life_min: None, power_kw: None, ..shaft(100.0, 2.0) };
    job.feed_mm_rev = stepless(0.05, 0.4);
    job.costs = Some(Costs { per_min: 1.5, per_edge: 9.0 });
    let [fast, mixed, cheap] =
        [Criterion::Time, Criterion::Weighted { time_weight: 0.5 }, Criterion::Cost]
            .map(|criterion| Job { criterion, ..job.clone() }.plan().unwrap());
    // (1/m - 1) times the cost of an edge in minutes.
    assert!((cheap.life_min.unwrap() - 24.0).abs() < 1e-6);
    assert!(fast.time_min < mixed.time_min && mixed.time_min < cheap.time_min);
    assert!(fast.cost > mixed.cost && mixed.cost > cheap.cost);
    assert_eq!(job.unchecked(), ["tool_life", "power"]);
}

#[test]
fn a_conflict_names_only_its_own_limits_and_what_would_end_it() {
    let job = Job { ra_max_um: Some(0.4), ..shaft(100.0, 2.0) };
    let conflicts = job.plan().unwrap_err();
    let names: Vec<&str> = conflicts.iter().map(|conflict| conflict.name).collect();
    assert_eq!(names, ["rpm_max", "feed_min", "roughness"]);
    let needed = conflicts[2].would_need.unwrap();
    let with = |ra_max_um| Job { ra_max_um: Some(ra_max_um), ..job.clone() }.plan();
    assert!(with(needed).is_ok() && with(0.999 * needed).is_err());
}

#[test]
fn steps_are_blamed_only_if_a_stepless_machine_would_do() {
    let job = Job { rpm: stepped(&[20.0, 2000.0]), ra_max_um: Some(1.2), ..shaft(100.0, 2.0) };
    assert_eq!(job.plan().unwrap_err()[0].name, "rpm_steps");
    assert!(!job.chart(&[]).region.is_empty() && job.chart(&[]).steps.is_empty());
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn a_law_that_bends_is_met_closely_and_not_overstepped(limit in 1.5..10.0, dip in 0.0..0.6) {
        let ra_um = |speed: f64, feed: f64| 0.4 + dip * (-speed / 80.0).exp() + 25.0 * feed * feed;
        let mut job = Job { ra_max_um: Some(limit), ..shaft(100.0, 2.0) };
        job.laws.ra_um = Some(Curve::following(ra_um, &(3.9..=629.0), &(0.05..=2.8), [32, 64]));
        let plan = job.plan().unwrap();
        prop_assert!((0.995..=1.00001).contains(&(ra_um(plan.speed_m_min, plan.feed_mm_rev) / limit)));
    }
}
