//! `tune` on random set-ups whose true optimum is known.

use cutwin_cutting::tune::Trial;
use cutwin_plant::parse_tuning;
use cutwin_simulator::TrialJob;

const SET_UPS: u64 = 200;

/// Per cents: of set-ups that end near the best, and of trials from a safe start that make scrap.
fn trial(noise: f64) -> (f64, f64) {
    let mut near = 0;
    let mut over = 0;
    let mut cuts = 0;
    let mut from_safe = 0;
    let mut scrap = 0;
    let mut near_and_safe = 0;
    let mut worst = 1.0f64;
    for seed in 0..SET_UPS {
        let mut job = TrialJob::new(seed);
        let tuning = parse_tuning(&job.setup_file(), None).unwrap();
        let mut trials = Vec::<Trial>::new();
        while let Some((next, _)) = tuning.review(&trials).next.filter(|(next, _)| next.round <= 3)
        {
            if trials.first().is_some_and(|start| job.worst(&start.regime) <= 1.0) {
                from_safe += 1;
                scrap += u32::from(job.worst(&next.regime) > 1.0);
            }
            let readings = job.measure(&next.regime, next.repeats, noise);
            trials.push(Trial {
                round: next.round,
                factor: next.factor,
                regime: next.regime,
                readings,
            });
        }
        let best = tuning.review(&trials).best.unwrap().regime;
        let is_over = job.worst(&best) > 1.0;
        let is_near = (best.iter().product::<f64>() / job.best_production() - 1.0).abs() < 0.05;
        near += u32::from(is_near);
        near_and_safe += u32::from(is_near && !is_over);
        worst = worst.max(job.worst(&best));
        over += u32::from(is_over);
        cuts += trials.len();
    }
    println!(
        "noise {noise}: {near} of {SET_UPS} within 5 %, {near_and_safe} of them inside every limit; \
         {over} over one, at worst {worst:.3} times; {:.1} cuts each; scrap in {scrap} of {from_safe} trials",
        cuts as f64 / SET_UPS as f64
    );
    assert!(over <= SET_UPS as u32 / 10);
    (100.0 * f64::from(near) / SET_UPS as f64, 100.0 * f64::from(scrap) / f64::from(from_safe))
}

#[test]
fn three_rounds_end_near_the_best_regime_with_hardly_any_scrap() {
    let [fine, usual, coarse] = [0.01, 0.02, 0.05].map(trial);
    assert!(fine.0 >= 90.0 && usual.0 >= 90.0);
    assert!([fine, usual, coarse].iter().all(|(_, scrap_pct)| *scrap_pct < 2.0));
}
