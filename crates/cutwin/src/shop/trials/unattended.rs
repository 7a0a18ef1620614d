//! The odds of running unattended, against copies of the machines that are really left alone.

use cutwin_api::v1::{EventBatch, MachineEvent, Offset, ShiftAhead, machine_event::Kind};
use cutwin_plant::Plant;
use cutwin_simulator::{Fact, Settings, Shop};

use super::START_US;
use crate::shop::offline::Offline;

const HORIZONS_S: [f64; 5] = [300.0, 600.0, 1200.0, 2400.0, 4800.0];
const ASKED_EVERY_S: u32 = 600;
const WORN_OUT_MM: f64 = 0.3;
const BANDS: [f64; 7] = [0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.001];

/// The odds that were given, and whether the machine did hold.
type Bet = (f64, bool);

/// Until a bad part or a worn-out edge.
fn holds_for_s(mut alone: Shop, horizon_s: f64) -> f64 {
    let left_s = alone.elapsed_s();
    while alone.elapsed_s() < left_s + horizon_s {
        let (_, truths) = alone.run_until(alone.elapsed_s() + 10.0);
        let is_bad =
            |fact| matches!(fact, Fact::Made { is_good, vb_mm } if !is_good || vb_mm > WORN_OUT_MM);
        if truths.iter().any(|truth| is_bad(truth.fact)) {
            return alone.elapsed_s() - left_s;
        }
    }
    f64::INFINITY
}

/// `None` unless there are steps, and all are offsets. A fresh edge is followed by another look.
fn after_offsets(shop: &Shop, ahead: &ShiftAhead) -> Option<Shop> {
    let mut events = Vec::new();
    for step in &ahead.before_leaving {
        let change = step.change.as_ref()?;
        let offset = Offset::of(&change.feature, change.change_mm);
        events.push(MachineEvent::new(0, Kind::Offset(offset)));
    }
    events.first()?;
    let mut alone = shop.left_alone(&ahead.machine);
    alone.host_visitor(false, Some(EventBatch { machine: ahead.machine.clone(), events }));
    Some(alone)
}

fn mean(bets: &[Bet], figure: impl Fn(f64, f64) -> f64) -> f64 {
    let each = bets.iter().map(|(odds, held)| figure(*odds, f64::from(*held)));
    each.sum::<f64>() / bets.len() as f64
}

/// Gives the Brier score, and how often those held that were given nine in ten or better.
fn score(title: &str, bets: &[Bet]) -> (f64, f64) {
    let brier = mean(bets, |odds, held| (odds - held).powi(2));
    let mut held = mean(bets, |_, held| held);
    let by_rate = held * (1.0 - held);
    println!(
        "{title}: {} answers, Brier {brier:.3}; always {held:.2} gives {by_rate:.3}",
        bets.len()
    );
    for band in BANDS.windows(2) {
        let mut own = bets.to_vec();
        own.retain(|(odds, _)| (band[0]..band[1]).contains(odds));
        held = mean(&own, |_, held| held);
        println!("  {:4} at odds of {:.2}: {held:.2} held", own.len(), mean(&own, |odds, _| odds));
    }
    (brier, held)
}

/// The odds leave out breakage, and the simulator tells no truth of a finish.
#[test]
fn machines_that_are_left_alone_hold_at_least_as_often_as_the_odds_say() {
    let seed = std::env::var("CUTWIN_SEED").map_or(1, |seed| seed.parse().unwrap());
    let shop = Shop::new(&Settings { breakage: false, ..Settings::new(12, seed, START_US) });
    let plant = Plant::parse(&shop.plant_file().replace("ra_max_um", "# ra_max_um")).unwrap();
    let machines: Vec<String> = plant.machines.keys().cloned().collect();
    let mut offline = Offline::with_plant(plant, shop);
    let (mut as_is, mut prepared, mut unprepared) = (Vec::new(), Vec::new(), Vec::new());
    for second in 1..=8 * 3600 {
        offline.second(|_| true).unwrap();
        for machine in machines.iter().filter(|_| second % ASKED_EVERY_S == 0) {
            let held_s = holds_for_s(offline.shop.left_alone(machine), HORIZONS_S[4]);
            for horizon_s in HORIZONS_S {
                let ahead = offline.pipeline.shift_ahead(machine, horizon_s).unwrap();
                let Some(odds) = ahead.as_is.filter(|_| ahead.unknowns.is_empty()) else {
                    continue;
                };
                as_is.push((odds.chance, held_s > horizon_s));
                if let Some(alone) = after_offsets(&offline.shop, &ahead) {
                    let holds = holds_for_s(alone, horizon_s) > horizon_s;
                    prepared.push((ahead.prepared.unwrap().chance, holds));
                    unprepared.push((odds.chance, held_s > horizon_s));
                }
            }
        }
    }
    let (brier, held_when_safe) = score("as it stands", &as_is);
    let (_, held_when_prepared) = score("after the offsets", &prepared);
    let [with, without] = [&prepared, &unprepared].map(|bets| mean(bets, |_, held| held));
    println!("with the offsets {with:.2} held, and without them {without:.2}");
    assert!(as_is.len() > 1500 && brier < 0.15);
    assert!(held_when_safe > 0.9 && held_when_prepared > 0.9 && with > without);
}
