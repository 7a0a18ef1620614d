//! The feed loop on random forgings, beside a PI controller.

use std::sync::Arc;

use cutwin_api::v1::{MachineEvent, Part, machine_event::Kind};
use cutwin_plant::Plant;
use cutwin_simulator::{Forging, Roughing};
use cutwin_step::Outputs;

use super::START_US;
use crate::pipeline::Pipeline;

const SEEDS: std::ops::Range<u64> = 0..120;
const TUNING_SEEDS: std::ops::Range<u64> = 1000..1024;

/// The first part and the second.
fn by_cutwin(seed: u64) -> [Roughing; 2] {
    let mut forging = Forging::new(seed);
    let mut twin = Pipeline::new(Arc::new(Plant::parse(Forging::PLANT_FILE).unwrap()));
    let mut send = |time_ms: u64, kind| {
        let event = MachineEvent::new(START_US + 1000 * time_ms as i64, kind);
        twin.step("lathe", &event, &mut Outputs::default()).unwrap();
        twin.take_override("lathe").map(|advice| advice.override_pct / 100.0)
    };
    [(); 2].map(|()| {
        let mut last_ms = 0;
        let part = forging.cut(|time_ms, sample| {
            last_ms = time_ms;
            send(time_ms, Kind::Sample(sample.clone()))
        });
        send(last_ms + 1, Kind::Part(Part::default()));
        part
    })
}

/// The integral stops at the ends of the range, so that it does not wind up.
fn by_pi(seed: u64, [proportional, per_s]: [f64; 2]) -> Roughing {
    let mut forging = Forging::new(seed);
    let [min, max] = Forging::OVERRIDES;
    let mut integral = 1.0f64;
    let dt_s = forging.sample_ms as f64 / 1000.0;
    forging.cut(|_, sample| {
        let error = 1.0 - sample.power_kw? / Forging::LIMIT_KW;
        integral = (integral + per_s * error * dt_s).clamp(min, max);
        Some((integral + proportional * error).clamp(min, max))
    })
}

/// Per cents: of time over the ideal, of time saved on a safe fixed feed, and of time overloaded.
fn figures(name: &str, parts: impl Iterator<Item = Roughing>) -> [f64; 3] {
    let parts: Vec<Roughing> = parts.collect();
    let sum = |of: fn(&Roughing) -> f64| parts.iter().map(of).sum::<f64>();
    let time_s = sum(|part| part.time_s);
    let shares = [
        time_s / sum(|p| p.ideal_s) - 1.0,
        1.0 - time_s / sum(|p| p.safe_fixed_s),
        sum(|p| p.overloaded_s) / time_s,
    ];
    let [over, saved, overloaded] = shares.map(|share| 100.0 * share);
    let worst =
        parts.iter().map(|part| 100.0 * part.overloaded_s / part.time_s).fold(0.0, f64::max);
    if !name.is_empty() {
        println!(
            "{name}: {over:+.1} % on the ideal, {saved:.1} % saved, overloaded {overloaded:.2} % (worst part {worst:.1} %), moving {:.0} points a second",
            100.0 * sum(|part| part.travel) / time_s
        );
    }
    [over, saved, overloaded]
}

#[test]
fn the_loop_is_near_the_ideal_and_overloads_less_than_a_tuned_pi_controller() {
    let parts: Vec<[Roughing; 2]> = SEEDS.map(by_cutwin).collect();
    let [first, second] = [0, 1].map(|nth| {
        figures(&format!("Cutwin, part {}", nth + 1), parts.iter().map(|both| both[nth]))
    });
    let programmed = |[part, _]: &[Roughing; 2]| Roughing {
        time_s: part.programmed_s,
        overloaded_s: part.programmed_overloaded_s,
        travel: 0.0,
        ..*part
    };
    figures("programmed feed", parts.iter().map(programmed));
    figures(
        "safe fixed feed",
        parts.iter().map(|[part, _]| Roughing {
            time_s: part.safe_fixed_s,
            overloaded_s: 0.0,
            travel: 0.0,
            ..*part
        }),
    );

    // Tuned on other forgings for the least overload, with a per cent of time worth a third of one.
    let gains = [0.5, 1.0, 1.5, 2.0, 3.0, 4.5]
        .into_iter()
        .flat_map(|p| [2.0, 5.0, 9.0, 15.0, 25.0].map(|i| [p, i]));
    let loss = |gains: [f64; 2]| {
        let [over, _, overloaded] = figures("", TUNING_SEEDS.map(|seed| by_pi(seed, gains)));
        (overloaded + over / 3.0, gains)
    };
    let (_, best) = gains.map(loss).min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    let pi = figures(&format!("PI {best:?}"), SEEDS.map(|seed| by_pi(seed, best)));

    assert!(first[0] < 6.0 && second[0] < 6.0);
    assert!(first[2] < pi[2] && second[2] < 0.5);
}
