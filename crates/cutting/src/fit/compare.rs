//! Fits every form, and chooses by the error on regimes that were left out.

use nalgebra::DVector;
use rand::{SeedableRng, rngs::ChaCha8Rng, seq::SliceRandom};
use statrs::distribution::{ContinuousCDF, StudentsT};

use super::{
    Column, Data, Form, Model, Significance, Term,
    bend::Bend,
    model::{Factor, mean_and_variance},
    trend::{Axis, Scaled, Trend},
};
use crate::Z_90;

const FOLDS: usize = 10;
/// Of more rows than this, an even sample is scored, and teaches each fold's bend.
const SAMPLED_ROWS: usize = 100_000;
/// A factor whose variance is inflated this many times nearly repeats the others.
const INFLATION_MAX: f64 = 50.0;

/// One form, fitted to all of the rows.
#[derive(Debug)]
pub struct Trial {
    pub model: Model,
    /// `None` for the form that bends, which has no coefficients to test.
    pub significance: Option<Significance>,
    /// The mean error on regimes left out. `None` unless the target is always positive.
    pub cv_error_pct: Option<f64>,
    /// The mean error on each regime left out: relative, if there is a `cv_error_pct`.
    misses: Vec<f64>,
}

impl Trial {
    fn score(&self) -> f64 {
        let score = self.cv_error_pct.unwrap_or(self.model.cv_error);
        if score.is_nan() { f64::INFINITY } else { score }
    }

    /// Whether this form's lead over another is more than one standard error, regime by regime.
    fn clearly_beats(&self, other: &Self) -> bool {
        let leads = other.misses.iter().zip(&self.misses).map(|(theirs, ours)| theirs - ours);
        let leads = DVector::from_vec(leads.collect());
        let error = (leads.variance() / (leads.len() - 1).max(1) as f64).sqrt();
        other.score().is_infinite() || (self.score() < other.score() - 1e-9 && leads.mean() > error)
    }
}

#[derive(Debug)]
pub struct Comparison {
    pub trials: Vec<Trial>,
    /// An index into `trials`.
    pub chosen: usize,
    pub notes: Vec<String>,
}

/// `starting` is told of each form as its turn comes.
pub fn compare(data: &Data, mut starting: impl FnMut(Form)) -> Comparison {
    let mut folds: Vec<usize> = (0..data.regime_count()).map(|regime| regime % FOLDS).collect();
    folds.shuffle(&mut ChaCha8Rng::seed_from_u64(0));
    let mut forms = vec![Form::Linear];
    let mut notes = Vec::new();
    if data.target.is_positive() {
        forms.extend([Form::Power, Form::Exponential]);
        notes.extend(data.factors.iter().filter(|factor| !factor.is_positive()).map(|factor| {
            format!(
                "{} is not always above 0, so the power form takes it as exp(b · x)",
                factor.name
            )
        }));
    } else {
        let target = &data.target.name;
        notes.push(format!(
            "{target} is not always above 0, so it has no power or exponential form"
        ));
    }
    let needed = 2 * data.varying() + 6;
    if data.regime_count() >= needed {
        forms.push(Form::GaussianProcess);
    } else {
        notes.push(format!("a form that bends needs at least {needed} different regimes"));
    }

    let trials: Vec<Trial> = forms
        .into_iter()
        .inspect(|form| starting(*form))
        .map(|form| try_form(data, form, &folds))
        .collect();
    // Among few rows, the least error often falls to a form by chance. Cutting mostly follows
    // power laws, so that form stands until another is clearly better. A bend builds on it and
    // risks little, so for that any gain will do.
    let usual = trials.iter().position(|trial| trial.model.form == Form::Power).unwrap_or(0);
    let is_better = |trial: &Trial| match trial.model.form {
        Form::GaussianProcess => trial.score() < trials[usual].score() - 1e-9,
        _ => trial.clearly_beats(&trials[usual]),
    };
    let chosen = (0..trials.len())
        .filter(|index| is_better(&trials[*index]))
        .min_by(|a, b| trials[*a].score().total_cmp(&trials[*b].score()))
        .unwrap_or(usual);
    if let Some(lucky) = trials.iter().find(|trial| trial.score() < trials[chosen].score() - 0.05) {
        let name = lucky.model.form.name();
        notes
            .push(format!("the {name} form has less error, but by no more than chance would give"));
    }
    notes.extend(trials[chosen].model.cautions.iter().cloned());
    notes.extend(trials[chosen].significance.iter().flat_map(|tests| doubts(data, tests)));
    Comparison { trials, chosen, notes }
}

fn try_form(data: &Data, form: Form, folds: &[usize]) -> Trial {
    let bends = form == Form::GaussianProcess;
    let is_positive = data.target.is_positive();
    let is_power = form == Form::Power || (bends && is_positive);
    let scaled = Scaled::new(data, is_power, is_power || form == Form::Exponential);
    let fit = |rows: &[usize]| {
        let trend = Trend::fit(&scaled, rows);
        let bend = bends.then(|| Bend::fit(&scaled, &trend, &data.regimes, rows)).flatten();
        (trend, bend)
    };

    let all: Vec<usize> = (0..data.rows()).collect();
    let sample = all.iter().step_by(all.len().div_ceil(SAMPLED_ROWS));
    let mut error = 0.0;
    let mut share = 0.0;
    let mut surprise = 0.0;
    let mut misses = Vec::new();
    for fold in 0..FOLDS.min(folds.len()) {
        let (held, taught): (Vec<usize>, Vec<usize>) =
            sample.clone().partition(|row| folds[data.regimes[**row] as usize] == fold);
        let (trend, bend) = fit(&taught);
        for row in held {
            let (point, value) = scaled.row(row);
            let measured = data.target.values[row];
            let (mean, variance) = mean_and_variance(&trend, &bend, point);
            let miss = (scaled.target_axis.unscale(mean) - measured).abs();
            error += miss;
            share += miss / measured;
            misses.push((data.regimes[row], if is_positive { miss / measured } else { miss }));
            surprise += (value - mean).powi(2) / variance;
        }
    }
    let scored = sample.len() as f64;

    let (trend, bend) = fit(&all);
    // A bend's own variance takes its kernel for certain, so it is widened by how it really fared.
    let widening = if bends { (surprise / scored).sqrt().max(1.0) } else { 1.0 };
    let student = StudentsT::new(0.0, 1.0, trend.freedom.min(1000.0));
    let factor = |(column, axis): (&Column, &Axis)| {
        let (min, max) = column.range();
        Factor { name: column.name.clone(), min, max, axis: *axis }
    };
    Trial {
        misses: (misses.chunk_by(|a, b| a.0 == b.0))
            .map(|repeats| repeats.iter().map(|(_, miss)| miss).sum::<f64>() / repeats.len() as f64)
            .collect(),
        significance: if !bends { Some(trend.significance(&scaled, data.rows())) } else { None },
        cv_error_pct: if is_positive { Some(100.0 * share / scored) } else { None },
        model: Model {
            target: data.target.name.clone(),
            form,
            rows: data.rows(),
            cv_error: (error / scored).min(f64::MAX),
            cautions: cautions(data, &trend),
            factors: data.factors.iter().zip(&scaled.axes).map(factor).collect(),
            target_axis: scaled.target_axis,
            reach: widening * student.map_or(Z_90, |law| law.inverse_cdf(0.95)),
            trend,
            bend,
        },
    }
}

/// Names the factors whose effect these rows cannot show.
fn cautions(data: &Data, trend: &Trend) -> Vec<String> {
    let caution = |(index, factor): (usize, &Column)| {
        let why = match trend.own_leverage(index) * data.rows() as f64 {
            _ if !factor.varies() => "was the same in every row, so its effect is not known",
            0.0 => "moved in step with the factors before it, so its effect is counted in theirs",
            inflation if inflation > INFLATION_MAX => {
                "moved nearly in step with other factors, so their effects are hard to tell apart"
            }
            _ => return None,
        };
        Some(format!("{} {why}", factor.name))
    };
    data.factors.iter().enumerate().filter_map(caution).collect()
}

fn doubts(data: &Data, tests: &Significance) -> Vec<String> {
    if tests.p > 0.05 {
        return vec![format!("the model fails Fisher's test (p {:.2}): it may be chance", tests.p)];
    }
    let warning = |(factor, term): (&Column, &Term)| {
        let (_, p) = term.t_and_p.filter(|(_, p)| *p > 0.05)?;
        Some(format!("{} shows no sure effect by Student's test (p {p:.2})", factor.name))
    };
    data.factors.iter().zip(&tests.terms).filter_map(warning).collect()
}
