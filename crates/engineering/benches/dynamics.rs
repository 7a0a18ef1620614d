//! Times the simulation of deploy/dynamics.toml on one core. tests/bench/dynamics.py reads it.

#![allow(clippy::disallowed_methods, reason = "a benchmark")]

use std::{error::Error, time::Instant};

use cutwin_plant::{DynamicsFile, Problem};

const RUNS: usize = 21;

fn main() -> Result<(), Box<dyn Error>> {
    let file = DynamicsFile::parse(include_str!("../../../deploy/dynamics.toml"));
    let study = file.map_err(|problems| Problem::told(&problems))?.study;
    let mut costs_ms = Vec::new();
    let mut step_s = 0.0;
    for _ in 0..RUNS {
        let started = Instant::now();
        let outcome = study.run()?;
        costs_ms.push(1000.0 * started.elapsed().as_secs_f64() / outcome.simulated_s);
        step_s = outcome.step_s;
    }
    costs_ms.sort_by(f64::total_cmp);
    println!(r#"{{"ms_per_simulated_s": {}, "step_s": {step_s}}}"#, costs_ms[RUNS / 2]);
    Ok(())
}
