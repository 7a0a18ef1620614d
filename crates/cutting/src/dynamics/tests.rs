use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

use super::{disturbance::Shaker, *};
use crate::Regime;

fn diagonal([a, b, c]: [f64; 3]) -> [[f64; 3]; 3] {
    [[a, 0.0, 0.0], [0.0, b, 0.0], [0.0, 0.0, c]]
}

/// The paper's lathe, from its own units of kgf, mm and s.
fn paper(feed_mm_rev: f64, depth_mm: f64) -> Study {
    const G: f64 = 9.80665;
    let times = |rows: [[f64; 3]; 3], factor: f64| rows.map(|row| row.map(|value| value * factor));
    let structure = Structure::new(
        diagonal([0.27 * G; 3]),
        times([[1.3, 0.36, 0.2], [0.36, 1.15, 0.1], [0.2, 0.1, 0.85]], 1000.0 * G),
        times([[1051.0, 372.0, 113.0], [372.0, 955.0, 195.0], [113.0, 195.0, 725.0]], G / 1000.0),
    );
    let force = ForceLaw {
        pressure_mpa: 350.0 * G,
        low_speed_gain: 0.5,
        speed_decay_s_m: 0.1,
        lag_s: 0.0005,
        direction: [0.7, 0.5, 0.5],
    };
    Study {
        lathe: Lathe { structure: structure.unwrap(), force },
        disturbance: Disturbance::default(),
        regime: Regime { speed_m_min: 190.0, feed_mm_rev, depth_mm },
        diameter_mm: 114.0,
        nose_radius_mm: 0.8,
        cutoff_mm: None,
        seed: 1,
    }
}

fn shaken(seed: u64) -> Study {
    let harmonic = |frequency_hz| Harmonic { frequency_hz, amplitude_um: [0.5, 0.2, 0.5] };
    let harmonics = [460.0, 790.0, 1420.0].map(harmonic).into();
    let disturbance = Disturbance { harmonics, noise_um: [0.3; 3], noise_band_hz: 2000.0 };
    Study { disturbance, seed, ..paper(0.15, 0.5) }
}

/// A slender set-up at a high spindle speed, whose lobes are far apart.
fn springy(damping_ratio: f64) -> Study {
    let mut study = paper(0.1, 0.5);
    let stiffness = [60.0, 8.0, 40.0];
    let damping = stiffness.map(|n_um: f64| 2.0 * damping_ratio * (2.0 * n_um * 1e6).sqrt());
    study.lathe.structure =
        Structure::new(diagonal([2.0; 3]), diagonal(damping), diagonal(stiffness)).unwrap();
    study.lathe.force.lag_s = 2e-5;
    Study { diameter_mm: 20.0, ..study }
}

fn is_near(found: f64, expected: f64, share: f64) -> bool {
    (found / expected - 1.0).abs() < share
}

#[test]
fn the_papers_lathe_has_its_modes_and_steady_states() {
    let modes = paper(0.15, 0.5).lathe.structure.modes_hz();
    assert!(modes.iter().zip([231.95, 259.04, 367.84]).all(|(a, b)| (a - b).abs() < 0.01));
    for (feed, force_n, deflection_um) in
        [(0.15, 338.24, [18.45, 6.98, 19.03]), (0.25, 550.19, [30.02, 11.36, 30.96])]
    {
        let found = paper(feed, 0.5).run().unwrap();
        assert!((found.force_n - force_n).abs() < 0.01 && found.force_variation < 1e-4);
        assert!(found.deflection_um.iter().zip(deflection_um).all(|(a, b)| (a - b).abs() < 0.01));
    }
}

#[test]
fn with_no_vibration_the_surface_is_the_feed_marks() {
    for (feed, radius) in [(0.03, 0.4), (0.15, 0.8), (0.25, 0.8), (0.5, 2.4)] {
        let found = Study { nose_radius_mm: radius, ..paper(feed, 0.5) }.run().unwrap().texture;
        assert!(is_near(found.ra_um, 1000.0 * feed * feed / (31.2 * radius), 0.015), "{found:?}");
        assert!(is_near(found.rz_um, 1000.0 * feed * feed / (8.0 * radius), 0.025), "{found:?}");
        assert!(
            is_near(found.rsm_mm, feed, 0.005) && found.wt_um < 0.02 * found.rz_um,
            "{found:?}"
        );
    }
}

#[test]
fn the_papers_lathe_chatters_from_its_limit_and_leaves_the_cut() {
    let limit_mm = paper(0.15, 0.5).stability().depth_limit_mm(190.0, 0.15);
    assert!(is_near(limit_mm, 19.7, 0.01), "{limit_mm}");
    let [under, over] = [0.9, 1.2].map(|share| paper(0.15, share * limit_mm).run().unwrap());
    assert!(under.is_stable && under.force_variation < 0.001 && under.out_of_cut_share == 0.0);
    assert!(!over.is_stable && over.force_variation > 0.3 && over.out_of_cut_share > 0.02);
    assert!(over.texture.ra_um > 2.0 * under.texture.ra_um);
}

#[test]
fn the_integration_agrees_with_the_lobes_on_any_lathe() {
    let mut dice = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..12 {
        let mut study = springy(dice.random_range(0.02..0.2));
        study.lathe.force.direction = [0.3, dice.random_range(0.2..0.7), 0.8];
        study.regime.speed_m_min = dice.random_range(80.0..500.0);
        let limit_mm = study.stability().depth_limit_mm(study.regime.speed_m_min, 0.1);
        let [under, over] = [0.85, 1.15].map(|share| {
            study.regime.depth_mm = share * limit_mm;
            study.run().unwrap().force_variation
        });
        assert!(under < 0.01 && over > 0.1, "{under} {over} {study:?}");
    }
}

#[test]
fn the_lowest_lobe_is_tlustys_limit_and_the_pockets_are_far_deeper() {
    let mut study = springy(0.03);
    study.lathe.force = ForceLaw {
        low_speed_gain: 0.0,
        lag_s: 1e-8,
        direction: [0.0, 1.0, 0.0],
        ..study.lathe.force
    };
    let stability = study.stability();
    let expected = 2.0 * 8000.0 * 0.03 * 1.03 / (350.0 * 9.80665);
    let lobes: Vec<f64> =
        (300..500).map(|speed| stability.depth_limit_mm(speed.into(), 0.1)).collect();
    assert!(is_near(stability.lowest_limit_mm(300.0..=500.0, 0.1), expected, 0.002));
    assert!(is_near(lobes.iter().copied().fold(f64::MAX, f64::min), expected, 0.002));
    assert!(lobes.iter().any(|limit| *limit > 3.0 * expected));
}

#[test]
fn a_lathe_can_ring_with_no_regeneration() {
    let mut study = springy(0.002);
    study.lathe.force = ForceLaw { lag_s: 2e-4, direction: [0.9, 0.0, 0.0], ..study.lathe.force };
    assert_eq!(study.stability().depth_limit_mm(190.0, 0.3), 0.0);
    // The force falls with speed, which is a negative damping: h = −K'·S·t.
    study.lathe.force = ForceLaw { lag_s: 1e-8, direction: [0.0, 0.0, 1.0], ..study.lathe.force };
    let expected =
        study.lathe.structure.damping.m33 / (-study.lathe.force.pressure(190.0 / 0.06).1 * 0.3);
    assert!(is_near(study.stability().depth_limit_mm(190.0, 0.3), expected, 0.01));
}

#[test]
fn a_seed_repeats_a_run_and_the_step_does_not_matter() {
    let [first, again, other] = [1, 1, 2].map(|seed| shaken(seed).run().unwrap().texture);
    assert!(first == again && first != other && is_near(first.ra_um, other.ra_um, 0.03));
    let converged = shaken(1).converged(false).unwrap();
    assert!(converged.has_converged && converged.change < 1e-3 && first.ra_um > 0.93);
}

#[test]
fn the_noise_has_the_size_asked_for() {
    let disturbance =
        Disturbance { noise_um: [1.0, 2.0, 0.0], noise_band_hz: 2000.0, ..Default::default() };
    let mut shaker = Shaker::new(&disturbance, 1.7e-5, 1);
    let squares: nalgebra::Vector3<f64> =
        (0..400_000).map(|_| shaker.next().position.map(|mm| mm * mm)).sum();
    let rms_um = (squares / 0.4).map(f64::sqrt);
    assert!(is_near(rms_um.x, 1.0, 0.02) && is_near(rms_um.y, 2.0, 0.02) && rms_um.z == 0.0);
}

#[test]
fn a_harmonic_near_a_multiple_of_the_spindle_leaves_waviness_and_not_roughness() {
    let mut study = paper(0.15, 0.5);
    // A slip of a twentieth of a wave in each revolution: a wave along the work every 3 mm.
    let frequency_hz = 10.05 * study.spindle_rpm(190.0) / 60.0;
    study.disturbance.harmonics.push(Harmonic { frequency_hz, amplitude_um: [1.0, 0.0, 0.0] });
    let found = study.run().unwrap().texture;
    assert!(is_near(found.ra_um, 0.9014, 0.02) && is_near(found.wt_um, 1.85, 0.05), "{found:?}");
}

#[test]
fn a_measured_ra_is_met_by_scaling_the_disturbance() {
    let mut study = Study { diameter_mm: 30.0, ..shaken(1) };
    study.disturbance = study.disturbance.scaled(study.calibrate(1.5).unwrap());
    assert!(is_near(study.run().unwrap().texture.ra_um, 1.5, 0.002));
    assert!(study.calibrate(0.5).unwrap_err().to_string().contains("check the nose radius"));
    assert!(paper(0.15, 0.5).calibrate(1.5).unwrap_err().to_string().contains("give harmonics"));
}

#[test]
fn a_sweep_takes_the_most_productive_regime_that_nothing_bars() {
    let mut study = springy(0.03);
    study.regime.depth_mm = 0.3;
    let sweep = Sweep {
        speeds_m_min: (0..12).map(|nth| 250.0 + 10.0 * f64::from(nth)).collect(),
        feeds_mm_rev: vec![0.1, 0.15, 0.2],
        ra_max_um: Some(1.0),
        force_variation_max: None,
    };
    let swept = sweep.run(&study, |_| {}).unwrap();
    let best = Sweep::best(&swept).unwrap().regime;
    let stable = |speed: &&f64| study.stability().depth_limit_mm(**speed, 0.15) > 0.3;
    assert_eq!(
        (best.feed_mm_rev, Some(&best.speed_m_min)),
        (0.15, sweep.speeds_m_min.iter().rfind(stable))
    );
    for bar in ["chatter", "roughness"] {
        assert!(swept.iter().any(|one| one.barred_by == Some(bar)));
    }
}

#[test]
fn what_cannot_be_a_structure_or_fit_in_memory_is_refused() {
    let coupled = |a, b| Structure::check([[1.0, a, 0.0], [b, 1.0, 0.0], [0.0, 0.0, 1.0]]);
    assert!(coupled(2.0, 2.0).unwrap_err().to_string().contains("least eigenvalue is -1"));
    assert!(
        coupled(0.5, 0.2).unwrap_err().to_string().contains("not symmetric")
            && coupled(0.5, 0.5).is_ok()
    );
    let mut slow = shaken(1);
    slow.regime.speed_m_min = 0.1;
    assert!(slow.run().unwrap_err().to_string().contains("steps of one revolution in memory"));
    let long = Study { cutoff_mm: Some(8.0), ..paper(0.002, 0.5) };
    assert!(long.run().unwrap_err().to_string().contains("revolutions in memory"));
}
