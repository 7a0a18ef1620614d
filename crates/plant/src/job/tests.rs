use proptest::prelude::*;

use super::*;
use crate::Plant;

const EXAMPLE: &str = include_str!("../../../../deploy/job.toml");

fn parse(text: &str) -> Result<JobFile, Vec<String>> {
    JobFile::parse(text, Catalogue::built_in(), None)
        .map_err(|problems| problems.into_iter().map(|problem| problem.message).collect())
}

#[test]
fn the_handbooks_speed_changes_its_constants_with_the_feed() {
    let life = parse(EXAMPLE).unwrap().job.laws.life_min.unwrap();
    let kv = 0.72 * 300.0 / (238.0 + 64.0 * 34.0 / 60.0);
    for (feed, cv, y) in [(0.3f64, 420.0, 0.2), (0.5, 350.0, 0.35), (1.0, 340.0, 0.45)] {
        let speed = cv * kv / (60f64.powf(0.2) * 2f64.powf(0.15) * feed.powf(y));
        assert!((life.at(speed, feed) - 60.0).abs() < 1e-6, "{feed}");
    }
}

#[test]
fn a_jobs_own_figures_override_the_catalogues() {
    let text = EXAMPLE.replace("[workpiece]", "rpm_steps = [400, 250]\n[workpiece]")
        + "[laws]\nra_um = [{ c = 9, feed_exp = 1, feed_up_to_mm_rev = 0.4 }, { c = 90 }]";
    let JobFile { job, sources, .. } = parse(&text).unwrap();
    assert_eq!((job.rpm.range.clone(), job.power_kw), (250.0..=400.0, Some(8.25)));
    assert_eq!((sources[4].1.as_str(), job.plan().unwrap().feed_mm_rev), ("the job's own", 0.4));
}

#[test]
fn a_limit_with_no_law_is_refused_and_one_with_no_bound_is_unchecked() {
    let no_grade = parse(&EXAMPLE.replace("grade = \"T15K6\"", "")).unwrap_err();
    assert!(no_grade.len() == 1 && no_grade[0].contains("a grade in [tool]"), "{no_grade:?}");
    let misspelt = parse(&EXAMPLE.replace("41Cr4", "41Cr9")).unwrap_err();
    assert!(misspelt.len() == 1 && misspelt[0].contains("did you mean"), "{misspelt:?}");
    let no_stress = parse(&EXAMPLE.replace("stress_max_mpa = 200", "")).unwrap();
    assert_eq!(no_stress.job.unchecked(), ["holder_strength"]);
}

#[test]
fn a_job_from_the_network_reads_no_file() {
    let text =
        format!("catalogues = [\"a\"]\n{}", EXAMPLE.replace("[cut]", "[cut]\nra_model = \"b\""));
    let problems = parse(&text).unwrap_err();
    assert!(problems.len() == 2 && problems.iter().all(|why| why.contains("does not read")));
}

#[test]
fn an_operation_that_wears_faster_is_planned_slower() {
    let plant = Plant::parse(include_str!("../../../../deploy/plant.toml")).unwrap();
    let text = "[cut]\ntravel_mm = 40\n[machine]\nname = \"CNC lathe\"\nfeed_steps_mm_rev = [0.12]";
    let speed = |pace| {
        let basis = Basis { pace, ..Basis::new(&plant.operations["pin-finish"]) };
        let file = JobFile::parse(text, &plant.catalogue, Some(&basis)).unwrap();
        file.job.plan().unwrap().speed_m_min
    };
    assert!((speed(1.0) - 160.0).abs() < 0.5, "{}", speed(1.0));
    assert!((speed(2.0) / 160.0 - 0.5f64.powf(0.25)).abs() < 0.02);
}

proptest! {
    #[test]
    fn any_value_gives_a_problem_or_a_sound_plan(
        line in 0..EXAMPLE.lines().count(),
        value in "nan|inf|-1|0|1e-3|0.1|1|200|5000|1e308|true|\"\"|\\[\\]|\\{\\}|\\PC{0,6}",
    ) {
        let edit = |(index, text): (usize, &str)| match text.split_once(" = ") {
            Some((key, _)) if index == line => format!("{key} = {value}\n"),
            _ => format!("{text}\n"),
        };
        let text: String = EXAMPLE.lines().enumerate().map(edit).collect();
        match parse(&text).map(|file| file.job.plan()) {
            Err(problems) => prop_assert!(problems.iter().all(|why| !why.contains("not complete"))),
            Ok(Err(conflicts)) => prop_assert!(conflicts.len() >= 2),
            Ok(Ok(plan)) => prop_assert!(plan.reserves.iter().all(|r| (0.0..=1.0).contains(&r.share))),
        }
    }
}
