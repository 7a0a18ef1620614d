//! The cuts of a session of trials, as they are kept between calls.

use cutwin_cutting::tune::{Trial, Tuning};
use cutwin_plant::Header;
use serde::{Deserialize, Serialize};

use crate::RequestError;

pub(super) const READINGS_MAX: usize = 100;
const TRIALS_MAX: usize = 250;

fn header() -> Header {
    Header::new("cutwin-trials", 1)
}

#[derive(Serialize, Deserialize)]
struct Session {
    #[serde(flatten)]
    header: Header,
    /// The names, in the order of each trial's values.
    factors: Vec<String>,
    outputs: Vec<String>,
    trials: Vec<Trial>,
}

pub fn is_session(text: &str) -> bool {
    header().version_of(text).is_some()
}

fn names(tuning: &Tuning) -> (Vec<String>, Vec<String>) {
    (
        tuning.factors.iter().map(|f| f.name.clone()).collect(),
        tuning.outputs.iter().map(|o| o.name.clone()).collect(),
    )
}

/// No text is a session with no cuts.
pub(super) fn read(text: &str, tuning: &Tuning) -> Result<Vec<Trial>, RequestError> {
    if text.trim().is_empty() {
        return Ok(Vec::new());
    }
    header().check(text, "session", "tune")?;
    let Session { factors, outputs, trials, .. } =
        serde_json::from_str(text).map_err(RequestError::UnreadableSession)?;
    let is_sound = |trial: &Trial| {
        let is_read = |readings: &Vec<f64>| {
            (1..=READINGS_MAX).contains(&readings.len())
                && readings.iter().all(|value| (0.0..=1e15).contains(value))
        };
        trial.regime.len() == factors.len()
            && trial.regime.iter().all(|value| (1e-9..=1e12).contains(value))
            && trial.readings.len() == outputs.len()
            && trial.readings.iter().all(is_read)
            && trial.factor.is_none_or(|factor| factor < factors.len())
            && trial.round as usize <= TRIALS_MAX
    };
    if trials.len() > TRIALS_MAX
        || !trials.iter().all(is_sound)
        || !trials.is_sorted_by_key(|trial| trial.round)
    {
        return Err(RequestError::DamagedSession);
    }
    if (factors, outputs) != names(tuning) {
        return Err(RequestError::OtherSession);
    }
    Ok(trials)
}

pub(super) fn write(tuning: &Tuning, trials: &[Trial]) -> String {
    let header = header();
    let (factors, outputs) = names(tuning);
    serde_json::to_string_pretty(&Session { header, factors, outputs, trials: trials.to_vec() })
        .unwrap_or_default()
        + "\n"
}
