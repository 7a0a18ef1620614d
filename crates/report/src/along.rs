//! The load along a tool's usual visit.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::{Along, regime::Cut};

const STEPS: usize = 48;
const VISITS_KEPT: usize = 24;
/// Visits whose cutting times are this near did the same work.
const ALIKE_SHARE: f64 = 0.1;
const ALIKE_S: f64 = 2.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Trace {
    pub(crate) cutting_s: f64,
    pub(crate) load: Vec<Option<f32>>,
}

/// The latest visits of one tool in one program.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Traces(VecDeque<Trace>);

impl Trace {
    pub(crate) fn of(cuts: &[Cut]) -> Self {
        let cutting_s: f64 = cuts.iter().map(|cut| cut.cutting_s).sum();
        let step_s = cutting_s / STEPS as f64;
        let mut sums = [(0.0, 0.0); STEPS];
        let mut from_s = 0.0;
        for cut in cuts {
            let to_s = from_s + cut.cutting_s;
            let first = (from_s / step_s) as usize;
            for (step, (sum, weight)) in sums.iter_mut().enumerate().skip(first) {
                let overlap_s =
                    to_s.min((step + 1) as f64 * step_s) - from_s.max(step as f64 * step_s);
                let Some(load) = cut.load.filter(|_| overlap_s >= 0.0) else { break };
                *sum += load * overlap_s;
                *weight += overlap_s;
            }
            from_s = to_s;
        }
        let mean =
            |(sum, weight): (f64, f64)| Some((sum / weight) as f32).filter(|_| weight > 1e-6);
        Self { cutting_s, load: sums.map(mean).into() }
    }
}

impl Traces {
    pub(crate) fn add(&mut self, trace: Trace) {
        if trace.cutting_s > 0.0 {
            self.0.truncate(VISITS_KEPT - 1);
            self.0.push_front(trace);
        }
    }

    /// `later` are of visits after these.
    pub(crate) fn merge(&mut self, later: Self) {
        later.0.into_iter().rev().for_each(|trace| self.add(trace));
    }

    pub(crate) fn keep_latest(&mut self, most: usize) {
        self.0.truncate(most);
    }

    pub(crate) fn latest(&self) -> Option<&Trace> {
        self.0.front()
    }

    /// A tool may do several things in a program. This is the one that it spends most time on.
    pub(crate) fn usual(&self) -> Option<Along> {
        let like = |one: &Trace| {
            let reach_s = ALIKE_S + ALIKE_SHARE * one.cutting_s;
            let is_alike = |other: &&Trace| (other.cutting_s - one.cutting_s).abs() <= reach_s;
            self.0.iter().filter(is_alike).collect::<Vec<_>>()
        };
        let time_s = |traces: &Vec<&Trace>| traces.iter().map(|one| one.cutting_s).sum::<f64>();
        let mut traces = self.0.iter().map(like).max_by(|a, b| time_s(a).total_cmp(&time_s(b)))?;
        traces.sort_by(|a, b| a.cutting_s.total_cmp(&b.cutting_s));
        let along = |share: f32| (0..STEPS).map(|step| quantile(&traces, step, share)).collect();
        let usual = Along {
            visits: traces.len(),
            cutting_s: traces[traces.len() / 2].cutting_s,
            load: along(0.5),
            load_low: along(0.25),
            load_high: along(0.75),
        };
        Some(usual).filter(|usual| usual.load.iter().any(Option::is_some))
    }
}

fn quantile(traces: &[&Trace], step: usize, share: f32) -> Option<f32> {
    let mut loads: Vec<f32> = traces.iter().filter_map(|trace| *trace.load.get(step)?).collect();
    loads.sort_by(f32::total_cmp);
    let load = loads.get((share * loads.len().checked_sub(1)? as f32).round() as usize)?;
    Some((load * 1000.0).round() / 1000.0)
}
