//! One turn of a session of trial cuts: takes the measurements, and proposes the next cut.

mod session;

use std::collections::BTreeMap;

use cutwin_api::{
    checked,
    v1::{Column, OutputEstimate, TrialCut, TuneRequest, TuneResponse, TunedRegime},
};
use cutwin_cutting::tune::{Best, Expected, Output, Proposal, Trial, Tuning, Why};
use cutwin_plant::excerpt;
use cutwin_table::same_name;

pub use self::session::is_session;
use crate::RequestError;

/// A reading this many times its limit is in another unit.
const WILD: f64 = 100.0;

/// `tuning` is the request's set-up, already read. The error says what is wrong with the request.
pub fn tune(tuning: &Tuning, request: &TuneRequest) -> Result<TuneResponse, RequestError> {
    let mut trials = session::read(&request.session, tuning)?;
    if request.undo && trials.pop().is_none() {
        return Err(RequestError::NothingToTakeBack);
    }
    if !request.readings.is_empty() {
        let trial = recorded(tuning, &trials, request)?;
        trials.push(trial);
    } else if !request.cut_at.is_empty() {
        return Err(RequestError::NoReadings);
    }
    let review = tuning.review(&trials);
    let made = |trial: &Trial| TrialCut {
        round: trial.round,
        regime: by_factor(tuning, &trial.regime),
        factor: factor_name(tuning, trial.factor),
        outputs: tuning.outputs.iter().zip(&trial.readings).map(measured).collect(),
        ..TrialCut::default()
    };
    Ok(TuneResponse {
        session: session::write(tuning, &trials),
        cuts: trials.iter().map(made).collect(),
        next: review.next.map(|(proposal, expected)| proposed(tuning, &proposal, &expected)),
        best: review.best.map(|best| tuned(tuning, &best)),
        factors: tuning.factors.iter().map(|factor| factor.name.clone()).collect(),
        outputs: tuning.outputs.iter().map(|output| output.name.clone()).collect(),
    })
}

fn recorded(
    tuning: &Tuning,
    trials: &[Trial],
    request: &TuneRequest,
) -> Result<Trial, RequestError> {
    let (mut next, _) = tuning.review(trials).next.ok_or(RequestError::AlreadySettled)?;
    for (name, value) in &request.cut_at {
        let index = tuning.factors.iter().position(|factor| same_name(&factor.name, name));
        let index = index.ok_or_else(|| RequestError::NoFactor(excerpt(name).into()))?;
        checked(name, Some(*value), tuning.factors[index].min..=tuning.factors[index].max)?;
        next.regime[index] = *value;
    }
    let is_of = |column: &Column, output: &Output| same_name(&column.name, &output.name);
    if let Some(unknown) =
        request.readings.iter().find(|c| !tuning.outputs.iter().any(|o| is_of(c, o)))
    {
        return Err(RequestError::NoOutput(excerpt(&unknown.name).into()));
    }
    let readings = |output: &Output| {
        let Output { name, limit, .. } = output;
        let columns = request.readings.iter().filter(|column| is_of(column, output));
        let values: Vec<f64> = columns.flat_map(|column| column.values.iter().copied()).collect();
        if !(1..=session::READINGS_MAX).contains(&values.len()) {
            return Err(RequestError::ReadingCount {
                output: name.clone(),
                most: session::READINGS_MAX,
            });
        }
        for value in &values {
            checked(name, Some(*value), 0.0..=WILD * limit).map_err(RequestError::WildReading)?;
        }
        Ok(values)
    };
    let readings = tuning.outputs.iter().map(readings).collect::<Result<_, _>>()?;
    Ok(Trial { round: next.round, factor: next.factor, regime: next.regime, readings })
}

fn by_factor(tuning: &Tuning, values: &[f64]) -> BTreeMap<String, f64> {
    tuning.factors.iter().map(|factor| factor.name.clone()).zip(values.iter().copied()).collect()
}

fn factor_name(tuning: &Tuning, factor: Option<usize>) -> String {
    factor.map(|index| tuning.factors[index].name.clone()).unwrap_or_default()
}

fn estimate(output: &Output, Expected { value, low, high }: Expected) -> OutputEstimate {
    let name = output.name.clone();
    let limit = output.limit;
    let reserve = if output.is_floor { value - limit } else { limit - value };
    OutputEstimate { name, value, low, high, limit, reserve, exponents: BTreeMap::new() }
}

fn measured((output, readings): (&Output, &Vec<f64>)) -> OutputEstimate {
    let value = readings.iter().sum::<f64>() / readings.len() as f64;
    let (low, high) =
        readings.iter().fold((value, value), |(low, high), x| (low.min(*x), high.max(*x)));
    estimate(output, Expected { value, low, high })
}

fn proposed(tuning: &Tuning, proposal: &Proposal, expected: &[Expected]) -> TrialCut {
    let reason = match proposal.why {
        Why::Start => "start",
        Why::SpendsReserve => "spends_reserve",
        Why::StepsBack => "steps_back",
        Why::TowardsOptimum => "towards_optimum",
    };
    TrialCut {
        round: proposal.round,
        regime: by_factor(tuning, &proposal.regime),
        factor: factor_name(tuning, proposal.factor),
        outputs: tuning
            .outputs
            .iter()
            .zip(expected)
            .map(|(output, one)| estimate(output, *one))
            .collect(),
        reason: reason.into(),
        enlarged: proposal.is_enlarged,
        branched: proposal.is_branch,
        repeats: proposal.repeats,
    }
}

fn tuned(tuning: &Tuning, best: &Best) -> TunedRegime {
    let output = |((output, expected), exponents): ((&Output, &Expected), &Vec<f64>)| {
        OutputEstimate { exponents: by_factor(tuning, exponents), ..estimate(output, *expected) }
    };
    TunedRegime {
        regime: by_factor(tuning, &best.regime),
        gain_pct: 100.0 * best.gain,
        safe: best.is_safe,
        outputs: tuning
            .outputs
            .iter()
            .zip(&best.outputs)
            .zip(&best.exponents)
            .map(output)
            .collect(),
    }
}
