use std::collections::BTreeMap;

use cutwin_api::{Publication, Stage, Topics, stream::Event, v1::FeedAdvice};
use cutwin_bus::{Outputs, Service};
use cutwin_plant::{Machine, Plant};
use serde::{Deserialize, Serialize};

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
        let (Some(wear), Some(finish)) = (&event.wear, &event.finish) else { return };
        let operation = machine.operation(&wear.tool);
        let Some(ra_max_um) = operation.ra_max_um else { return };

        // The evaluator's Ra is the one to hold; the law only says how Ra moves with the feed.
        let (law, factors) =
            (&operation.laws.ra_um, operation.factors(wear.speed_m_min, wear.feed_mm_rev));
        let scale = finish.ra_um / law.at(factors);
        let teeth = operation.setup.process.teeth();
        let at_limit = teeth * law.feed_for(ra_max_um / scale, factors);
        let highest_known =
            (teeth * operation.laws.feed_range_mm().end()).max(operation.programmed.feed_mm_rev);
        let feed_mm_rev = (at_limit.min(highest_known) * 1e4).floor() / 1e4;
        let advice = FeedAdvice {
            machine: machine.id.clone(),
            tool: wear.tool.clone(),
            time_us: event.time_us,
            feed_mm_rev,
            programmed_feed_mm_rev: operation.programmed.feed_mm_rev,
            limit: if at_limit <= highest_known { "roughness" } else { "model_range" }.into(),
            ra_max_um,
            ra_um: scale * law.at(operation.factors(wear.speed_m_min, feed_mm_rev)),
        };
        let stands = |old: &FeedAdvice| {
            old.ra_max_um == ra_max_um
                && (feed_mm_rev - old.feed_mm_rev).abs() <= WORTH_SAYING * old.feed_mm_rev
        };
        if !state.advice.get(&wear.tool).is_some_and(stands) {
            out.publications.push(self.publication(machine, &advice));
            state.advice.insert(advice.tool.clone(), advice.clone());
            event.advice = Some(advice);
        }
    }

    fn retained(&self, machine: &Machine, state: &State) -> Vec<Publication> {
        state.advice.values().map(|advice| self.publication(machine, advice)).collect()
    }
}

#[cfg(test)]
mod tests {
    use cutwin_api::v1::{Finish, ToolWear};

    use super::*;

    fn advise(state: &mut State, ra_um: f64) -> Option<FeedAdvice> {
        let plant = Plant::parse(include_str!("../../../deploy/plant.toml")).unwrap();
        let wear = ToolWear {
            tool: "T3".into(),
            speed_m_min: 160.0,
            feed_mm_rev: 0.12,
            ..ToolWear::default()
        };
        let mut event = Event {
            wear: Some(wear),
            finish: Some(Finish { ra_um, ..Finish::default() }),
            ..Event::default()
        };
        Advisor::new(&plant).step(
            &plant.machines["lathe-1"],
            state,
            &mut event,
            &mut Outputs::default(),
        );
        event.advice
    }

    #[test]
    fn the_advised_feed_just_holds_the_limit() {
        let advice = advise(&mut State::default(), 0.8).unwrap();
        assert!((advice.feed_mm_rev - 0.12 * 2f64.powf(1.0 / 1.08)).abs() < 1e-4);
        assert!(advice.limit == "roughness" && (1.599..=1.6).contains(&advice.ra_um));
        assert!(advise(&mut State::default(), 2.0).unwrap().feed_mm_rev < 0.1);
    }

    #[test]
    fn no_feed_is_advised_beyond_what_the_law_was_fitted_on() {
        let advice = advise(&mut State::default(), 0.3).unwrap();
        assert_eq!((advice.feed_mm_rev, advice.limit.as_str()), (0.25, "model_range"));
    }

    #[test]
    fn advice_is_repeated_only_when_it_changes() {
        let mut state = State::default();
        assert_eq!(
            [0.8, 0.805, 0.9].map(|ra_um| advise(&mut state, ra_um).is_some()),
            [true, false, true]
        );
    }
}
