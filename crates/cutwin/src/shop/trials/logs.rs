//! Days of simulated lathes whose controls have real ones' habits, with no plant file.

use cutwin_report::{MachineReport, Tally, TimeZone};
use cutwin_simulator::{Dice, Habits, LoggedLathe, LoggedTruth};
use cutwin_step::Outputs;

use super::START_US;
use crate::{args::LogOptions, logs::Logs};

fn day(habits: Habits, seed: u64, hours: f64) -> (MachineReport, Vec<String>, LoggedTruth) {
    let folder = tempfile::tempdir().unwrap();
    let devices = folder.path().join("devices.xml");
    let log = folder.path().join("log");
    let mut lathe = LoggedLathe::new(habits, seed, START_US);
    let mut text = String::new();
    while lathe.elapsed_s() < 3600.0 * hours {
        text += &lathe.work();
    }
    std::fs::write(&devices, LoggedLathe::DEVICES).unwrap();
    std::fs::write(&log, text).unwrap();

    let mut logs =
        Logs::new(&LogOptions { mtconnect: Some(devices), ..LogOptions::default() }).unwrap();
    let mut tally = Tally::default();
    let mut take = |out: &mut Outputs| {
        out.events.drain(..).for_each(|event| tally.take(&event));
        Ok(())
    };
    logs.run(&[log], &mut take).unwrap();
    logs.close_work(&mut take).unwrap();
    (tally.finish(&TimeZone::UTC).machines.remove(0), logs.warnings(), lathe.truth)
}

#[test]
fn any_mix_of_habits_gives_the_parts_the_cutting_and_the_feeds() {
    let first_seed: u64 = std::env::var("CUTWIN_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut faults = Vec::new();
    let mut parts = 0;
    let mut miscounted = 0;
    let mut false_alarms = 0;
    let mut worst_share = 0.0f64;
    for seed in 1000 * first_seed..1000 * first_seed + 60 {
        let habits = Habits::drawn(&mut Dice::new(seed, 9));
        let (report, warnings, truth) = day(habits, seed, 4.0);
        let error = report.parts.abs_diff(truth.parts.into());
        let share = report.times.cutting_s / truth.cutting_s.values().sum::<f64>() - 1.0;
        let has_true_feed = |tool: &cutwin_report::ToolReport| {
            let feeds = tool.regime.feed_mm_rev.zip(truth.feed_mm_rev.get(&tool.tool));
            feeds.is_some_and(|(found, true_feed)| (found / true_feed - 1.0).abs() < 0.03)
        };
        let programs: Vec<&str> = report.programs.iter().map(|one| one.program.as_str()).collect();
        let holds = error as f64 <= (0.06 * f64::from(truth.parts)).max(2.0)
            && share.abs() < 0.03
            && report.tools.iter().all(has_true_feed)
            && programs == ["101"]
            && report.alerts.iter().all(|alert| alert.kind == "tool_broken")
            && warnings.len() == usize::from(habits.feed_factor != 1.0);
        false_alarms += report.alerts.len();
        if !holds {
            let found = (report.parts, truth.parts, share, programs, &report.alerts, warnings);
            faults.push(format!("seed {seed}: {found:?} with {habits:?}"));
        }
        parts += truth.parts;
        miscounted += error;
        worst_share = worst_share.max(share.abs());
    }
    println!(
        "{miscounted} of {parts} parts miscounted; cutting time within {:.1} %",
        100.0 * worst_share
    );
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    // The load of each stroke varies by 8 %, so now and then one passes for a breakage.
    println!("{false_alarms} false alarms of breakage in 240 hours");
    assert!(false_alarms <= 4);
}

#[test]
fn on_a_sound_link_every_part_counts_once_through_holds_resets_and_second_passes() {
    let mut faults = Vec::new();
    for seed in 0..40 {
        let habits = Habits {
            drops_per_h: 0.0,
            mishap_chance: 0.5,
            ..Habits::drawn(&mut Dice::new(seed, 9))
        };
        let (report, _, truth) = day(habits, seed, 2.0);
        if report.parts != u64::from(truth.parts) {
            faults
                .push(format!("seed {seed}: {} of {} with {habits:?}", report.parts, truth.parts));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn nights_and_new_jobs_raise_no_alert() {
    let (report, _, truth) = day(Habits::USUAL, 1, 4.0 * 24.0 - 17.0);
    assert_eq!((report.days.len(), report.programs.len(), report.alerts_raised), (4, 2, 0));
    assert!(report.parts.abs_diff(truth.parts.into()) * 50 <= u64::from(truth.parts));
}
