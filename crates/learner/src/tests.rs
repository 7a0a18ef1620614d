use cutwin_api::{
    LoadSignal,
    stream::{Fault, Verdict},
};
use cutwin_plant::Machine;
use cutwin_step::SideState;
use proptest::prelude::*;

use super::*;

#[derive(Default)]
struct Bench {
    learner: Learner,
    side: SideState,
    parts: u64,
    /// Its state is stored and read again after each sample, as at a restart.
    restarts: bool,
}

fn feeding(program: &str, load: f64) -> Moment<'_> {
    Moment {
        tool: "T1",
        program,
        interval_s: Some(0.5),
        motion: Motion::Feeding,
        spindle_rpm: Some(1000.0),
        feed_mm_rev: Some(0.2),
        override_pct: None,
        load: Some((LoadSignal::PowerKw, load)),
        position_mm: [None; 3],
    }
}

impl Bench {
    fn take(&mut self, moment: &Moment<'_>) -> Option<Fault> {
        if self.restarts {
            self.learner =
                rmp_serde::from_slice(&rmp_serde::to_vec_named(&self.learner).unwrap()).unwrap();
        }
        self.learner.take(moment, self.parts, &mut self.side).map(|shown| shown.fault())
    }

    /// A part of one visit. Gives the sample at which a fault showed.
    fn part(
        &mut self,
        program: &str,
        samples: u32,
        load: impl Fn(u32) -> f64,
    ) -> (Option<u32>, Outcome) {
        for _ in 0..3 {
            self.take(&Moment { motion: Motion::Idling, ..feeding(program, 0.5) });
        }
        let faulty: Vec<u32> =
            (0..samples).filter(|nth| self.take(&feeding(program, load(*nth))).is_some()).collect();
        self.parts += 1;
        (faulty.first().copied(), self.learner.end_visit(&mut self.side).unwrap())
    }

    fn programs(&self) -> Vec<String> {
        let operations = learnt_operations(&Machine::new("m"), &self.side, None);
        operations.into_iter().map(|operation| operation.program).collect()
    }
}

#[test]
fn thousands_of_programs_fit_in_bounds_and_the_most_used_is_kept() {
    let mut bench = Bench::default();
    (0..30).for_each(|_| _ = bench.part("bread", 20, |_| 2.5));
    for program in 0..1500 {
        (0..2).for_each(|_| _ = bench.part(&program.to_string(), 6, |_| 2.5));
    }
    let programs = bench.programs();
    assert!(
        programs.len() == 256
            && programs.contains(&"1499".into())
            && !programs.contains(&"1".into())
    );
    assert!(bench.side.bytes() < 1 << 20);
    assert_eq!(bench.part("bread", 20, |nth| if nth < 10 { 2.5 } else { 4.5 }).0, Some(12));
}

#[test]
fn a_cut_of_hours_is_kept_small_and_watched_to_its_end() {
    let mut bench = Bench::default();
    let load = |nth: u32| 2.5 + f64::from(nth) / 10_000.0;
    (0..4).for_each(|_| _ = bench.part("long", 20_000, load));
    assert!(bench.side.bytes() < 120_000);
    let (at, outcome) =
        bench.part("long", 20_000, |nth| load(nth) * if nth < 19_000 { 1.0 } else { 1.4 });
    assert_eq!(
        (at, outcome.verdict, outcome.fault),
        (Some(19_002), Verdict::HighLoad, Fault::Broken)
    );
}

#[test]
fn a_fault_does_not_follow_its_tool_into_another_job() {
    let mut bench = Bench::default();
    (0..5).for_each(|_| _ = bench.part("a", 20, |_| 2.5));
    assert_eq!(bench.part("a", 20, |_| 0.5).1.fault, Fault::Missing);
    assert_eq!(bench.part("b", 20, |_| 2.5).1.fault, Fault::Unspecified);
}

fn any_moment() -> impl Strategy<Value = Moment<'static>> {
    let number = || {
        prop::option::weighted(
            0.9,
            prop::sample::select(vec![0.0, 1e-9, 0.2, 0.21, 3.0, 40.0, 1000.0, 1e7]),
        )
    };
    let motions =
        vec![Motion::Feeding, Motion::Feeding, Motion::Loaded, Motion::Idling, Motion::Stopped];
    let interval_s =
        prop::option::weighted(0.95, prop::sample::select(vec![0.0, 0.01, 0.5, 1.1, 600.0]));
    (prop::array::uniform7(number()), prop::sample::select(motions), interval_s).prop_map(
        |(numbers, motion, interval_s)| {
            let [spindle_rpm, feed_mm_rev, override_pct, load, x, y, z] = numbers;
            let load = load.map(|load| (LoadSignal::LoadPct, load));
            Moment {
                interval_s,
                motion,
                spindle_rpm,
                feed_mm_rev,
                override_pct,
                load,
                position_mm: [x, y, z],
                ..feeding("p", 0.0)
            }
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn whatever_comes_a_restart_changes_nothing(
        steps in prop::collection::vec((any_moment(), 1usize..6), 1..10),
        factors in prop::collection::vec(prop::sample::select(vec![1.0, 1.0, 1.0, 1.05, 0.0, 2.0]), 4..10),
    ) {
        let run = |restarts: bool| {
            let mut bench = Bench { restarts, ..Bench::default() };
            let mut seen = Vec::new();
            for factor in &factors {
                for (moment, times) in &steps {
                    let load = moment.load.map(|(signal, load)| (signal, factor * load));
                    seen.extend((0..*times).map(|_| format!("{:?}", bench.take(&Moment { load, ..*moment }))));
                }
                seen.push(format!("{:?}", bench.learner.end_visit(&mut bench.side)));
                bench.parts += 1;
            }
            seen
        };
        let seen = run(false);
        prop_assert!(seen.iter().all(|text| !text.contains("NaN") && !text.contains("inf")));
        prop_assert_eq!(seen, run(true));
    }
}
