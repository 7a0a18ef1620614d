//! The estimator as state format 1 stored it.
//!
//! Its times were shares of the typed tool life, its regimes were relative to the programmed one,
//! and its loads were relative to the model's. None of the three was stored, so the plan that is in
//! use when it is converted stands in.

use serde::Deserialize;

use super::{
    Edge, Factors, Lessons, WearPlan,
    channel::Channel,
    edge::{Measurement, SeenRegime},
    plan::{FEED, SPEED},
    record::{Origin, Point, Record, RecordedSignal},
    watch::{LoadNoise, Watch},
};
use crate::Regime;

#[derive(Default, Deserialize)]
pub struct Estimator {
    factor_names: Vec<String>,
    signal_names: Vec<String>,
    gain_guesses: Vec<f64>,
    finished: Vec<OldRecord>,
    watch: OldWatch,
    edge: OldEdge,
}

#[derive(Default, Deserialize)]
struct OldWatch {
    #[serde(flatten)]
    watch: Watch,
    #[serde(flatten)]
    load_noise: LoadNoise,
}

#[derive(Default, Deserialize)]
struct OldEdge {
    usage: f64,
    record: OldRecord,
    channels: Vec<Option<OldChannel>>,
    regimes: Vec<(Vec<f64>, Vec<Option<f64>>)>,
    measurement: Option<Measurement>,
    highest_mm: f64,
}

#[derive(Default, Deserialize)]
struct OldRecord {
    first_factors: Vec<f64>,
    factors: Vec<f64>,
    origins: Vec<Option<OldOrigin>>,
    points: Vec<OldPoint>,
}

#[derive(Clone, Copy, Deserialize)]
struct OldOrigin {
    usage: f64,
    log_level: Option<f64>,
}

#[derive(Deserialize)]
struct OldPoint {
    usage: f64,
    vb_mm: Option<f64>,
    rises: Vec<Option<f32>>,
}

#[derive(Clone, Copy, Deserialize)]
struct OldChannel {
    first_usage: f64,
    fresh: f64,
    fresh_usage: f64,
    count: f64,
    level: f64,
    slope: f64,
    usage: f64,
}

struct Conversion<'a> {
    old: &'a Estimator,
    plan: &'a WearPlan<'a>,
    life_s: f64,
    sharp_load: &'a dyn Fn(&str, Regime) -> f64,
}

impl Estimator {
    /// `sharp_load` gives what a signal was divided by in a regime.
    pub fn convert(
        &self,
        plan: &WearPlan<'_>,
        sharp_load: &dyn Fn(&str, Regime) -> f64,
    ) -> (Edge, Lessons) {
        let life_s =
            1.0 / plan.usage_per_s(plan.programmed.speed_m_min, plan.programmed.feed_mm_rev);
        let conversion = Conversion { old: self, plan, life_s, sharp_load };
        let edges = self.finished.iter().map(|record| conversion.record(record)).collect();
        (conversion.edge(), Lessons { edges, load_noise: self.watch.load_noise, fit: None })
    }
}

impl Conversion<'_> {
    fn edge(&self) -> Edge {
        let old = &self.old.edge;
        let channel = |(signal, name): (usize, &String)| {
            let channel = (*old.channels.get(signal)?)?;
            let unit = (self.sharp_load)(name, self.regime(&old.record.first_factors));
            Some(Channel {
                first_age_s: channel.first_usage * self.life_s,
                fresh: channel.fresh * unit,
                fresh_age_s: channel.fresh_usage * self.life_s,
                count: channel.count,
                level: channel.level * unit,
                slope: channel.slope * unit / self.life_s,
                age_s: channel.usage * self.life_s,
            })
        };
        let regime = |(factors, scales): &(Vec<f64>, Vec<Option<f64>>)| SeenRegime {
            factors: self.factors(factors),
            scales: scales.clone(),
        };
        Edge {
            age_s: old.usage * self.life_s,
            record: self.record(&old.record),
            channels: self.old.signal_names.iter().enumerate().map(channel).collect(),
            regimes: old.regimes.iter().map(regime).collect(),
            measurement: old.measurement,
            highest_mm: old.highest_mm,
            watch: self.old.watch.watch.clone(),
        }
    }

    fn record(&self, old: &OldRecord) -> Record {
        let signal = |(index, (name, guess)): (usize, (&String, &f64))| {
            let log_unit = (self.sharp_load)(name, self.regime(&old.first_factors)).ln();
            let origin = old.origins.get(index).copied().flatten().map(|origin| Origin {
                age_s: origin.usage * self.life_s,
                log_level: origin.log_level.map(|log_level| log_level + log_unit),
            });
            RecordedSignal { name: name.clone(), gain_guess: *guess, origin }
        };
        let point = |old: &OldPoint| Point {
            age_s: old.usage * self.life_s,
            vb_mm: old.vb_mm,
            rises: old.rises.clone(),
        };
        let signals = self.old.signal_names.iter().zip(&self.old.gain_guesses);
        Record {
            speed_m_min: self.plan.programmed.speed_m_min,
            feed_mm_rev: self.plan.programmed.feed_mm_rev,
            first_factors: self.factors(&old.first_factors),
            factors: self.factors(&old.factors),
            signals: signals.enumerate().map(signal).collect(),
            points: old.points.iter().map(point).collect(),
            ..Record::default()
        }
    }

    fn factors(&self, old: &[f64]) -> Factors {
        let mut factors = self.plan.factors(self.plan.programmed);
        for (name, value) in
            self.old.factor_names.iter().zip(old).filter(|(_, value)| **value != 0.0)
        {
            let name = match name.as_str() {
                "speed" => SPEED,
                "feed" => FEED,
                other => other,
            };
            *factors.entry(name.to_owned()).or_default() += value;
        }
        factors
    }

    fn regime(&self, old: &[f64]) -> Regime {
        let factors = self.factors(old);
        Regime {
            speed_m_min: factors[SPEED].exp(),
            feed_mm_rev: factors[FEED].exp(),
            ..self.plan.programmed
        }
    }
}
