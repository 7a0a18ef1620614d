//! The shop with and without obeying the advisor.

use cutwin_api::{AlertKind, AlertState};
use cutwin_simulator::Settings;

use super::START_US;
use crate::shop::{Tally, offline::Offline};

/// What the shop made in a shift, the seconds that the twin says were saved, and its false alarms.
fn shift(obeys_advice: bool) -> (Tally, f64, usize) {
    let settings = Settings {
        obeys_advice,
        breakage: false,
        bad_luck: false,
        ..Settings::new(8, 5, START_US)
    };
    let mut offline = Offline::new(&settings).unwrap();
    let mut tally = Tally::default();
    let mut saved_s = 0.0;
    let mut false_alarms = 0;
    for _ in 0..8 * 3600 {
        let second = offline.second(|_| true).unwrap();
        tally.add(&second.truths);
        for event in &second.events {
            let faults = [AlertKind::ToolBroken, AlertKind::ToolMissing, AlertKind::Overload];
            saved_s += event.saved_s;
            false_alarms += event
                .alerts
                .iter()
                .filter(|a| a.state == AlertState::Raised && faults.contains(&a.kind))
                .inspect(|a| println!("{}", a.message))
                .count();
        }
    }
    println!(
        "obeying {obeys_advice}: {tally:?}, {saved_s:.0} s saved, {false_alarms} false alarms"
    );
    (tally, saved_s, false_alarms)
}

#[test]
fn a_shop_that_obeys_makes_more_parts_and_no_more_scrap() {
    let [(plain, none_s, _), (obeying, saved_s, false_alarms)] = [false, true].map(shift);
    let gain = obeying.parts as f64 / plain.parts as f64 - 1.0;
    let claimed = saved_s / (64.0 * 3600.0);
    assert!(gain > 0.05 && none_s == 0.0 && (claimed - gain).abs() < 0.03);
    assert!(obeying.out_of_tolerance * 200 < obeying.parts && false_alarms <= 1);
}
