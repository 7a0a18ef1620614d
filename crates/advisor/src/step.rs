use std::collections::BTreeMap;

use cutwin_api::{
    Publication, Stage, Topics,
    stream::Event,
    v1::{FeedAdvice, Finish, ToolWear},
};
use cutwin_bus::{Outputs, Service};
use cutwin_cutting::finish::Gains;
use cutwin_plant::{Machine, Operation, Plant};
use serde::{Deserialize, Serialize};

use crate::learnt::Learnt;

/// Advice is given again only when the feed has moved by more than this share.
const WORTH_SAYING: f64 = 0.02;

pub struct Advisor {
    topics: Topics,
}

impl Advisor {
    pub fn new(plant: &Plant) -> Self {
        Self { topics: Topics::new(&plant.site) }
    }

    fn publication(&self, machine: &Machine, advice: &FeedAdvice) -> Publication {
        Publication::state(self.topics.advice(&machine.cell, &machine.id, &advice.tool), advice)
    }
}

/// The standing advice for each of one machine's tools.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    advice: BTreeMap<String, FeedAdvice>,
    pub(crate) learnt: BTreeMap<String, Learnt>,
}

impl State {
    pub(crate) fn advice(&self) -> Vec<FeedAdvice> {
        self.advice.values().cloned().collect()
    }
}

impl Service for Advisor {
    const STAGE: Stage = Stage::Advisor;
    type State = State;

    fn step(&self, machine: &Machine, state: &mut State, event: &mut Event, out: &mut Outputs) {
        for (wear, finish) in event.tools.iter().zip(&event.finishes) {
            state.learnt.entry(wear.tool.clone()).or_default().update(wear, finish);
            let Some(advice) = advise(machine.operation(&wear.tool), wear, finish) else {
                continue;
            };
            let stands = |old: &FeedAdvice| {
                old.ra_max_um == advice.ra_max_um
                    && (advice.feed_mm_rev - old.feed_mm_rev).abs()
                        <= WORTH_SAYING * old.feed_mm_rev
            };
            if !state.advice.get(&wear.tool).is_some_and(stands) {
                out.publications.push(self.publication(machine, &advice));
                state.advice.insert(advice.tool.clone(), advice.clone());
                event.advice.push(advice);
            }
        }
    }

    fn retained(&self, machine: &Machine, state: &State) -> Vec<Publication> {
        state.advice.values().map(|advice| self.publication(machine, advice)).collect()
    }
}

fn advise(operation: &Operation, wear: &ToolWear, finish: &Finish) -> Option<FeedAdvice> {
    let at_limit = finish.feed_at_limit_mm_rev?;
    let highest_known =
        *operation.roughness.learnt(finish.emf_mv, Gains::default()).feed_range_mm_rev().end();
    let highest_known = highest_known.max(operation.programmed.feed_mm_rev);
    let feed_mm_rev = (at_limit.min(highest_known) * 1e4).floor() / 1e4;
    Some(FeedAdvice {
        machine: wear.machine.clone(),
        tool: wear.tool.clone(),
        time_us: wear.time_us,
        feed_mm_rev,
        programmed_feed_mm_rev: operation.programmed.feed_mm_rev,
        limit: if at_limit <= highest_known { "roughness" } else { "model_range" }.into(),
        ra_max_um: operation.ra_max_um?,
        ra_um: finish.ra_um * (feed_mm_rev / wear.feed_mm_rev).powf(finish.feed_exponent),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The evaluator finds `ra_um` at the programmed feed, in proportion to the feed.
    fn step(state: &mut State, ra_um: f64) -> Option<FeedAdvice> {
        let plant = Plant::parse(include_str!("../../../deploy/plant.toml")).unwrap();
        let wear = ToolWear {
            tool: "T3".into(),
            speed_m_min: 160.0,
            feed_mm_rev: 0.12,
            ..ToolWear::default()
        };
        let finish = Finish {
            ra_um,
            feed_exponent: 1.0,
            feed_at_limit_mm_rev: Some(0.12 * 1.6 / ra_um),
            ..Finish::default()
        };
        let mut event = Event { tools: vec![wear], finishes: vec![finish], ..Event::default() };
        Advisor::new(&plant).step(
            &plant.machines["lathe-1"],
            state,
            &mut event,
            &mut Outputs::default(),
        );
        event.advice.pop()
    }

    #[test]
    fn the_advised_feed_just_holds_the_limit() {
        let advice = step(&mut State::default(), 0.9).unwrap();
        assert_eq!((advice.feed_mm_rev, advice.limit.as_str()), (0.2133, "roughness"));
        assert!((1.599..=1.6).contains(&advice.ra_um));
    }

    #[test]
    fn no_feed_is_advised_beyond_what_the_law_was_fitted_on() {
        let advice = step(&mut State::default(), 0.3).unwrap();
        assert_eq!((advice.feed_mm_rev, advice.limit.as_str()), (0.25, "model_range"));
    }

    #[test]
    fn advice_is_repeated_only_when_it_changes() {
        let mut state = State::default();
        assert_eq!(
            [0.8, 0.805, 0.9].map(|ra_um| step(&mut state, ra_um).is_some()),
            [true, false, true]
        );
    }
}
