//! The shop and a twin in one thread, as fast as they will go.

use std::sync::Arc;

use anyhow::anyhow;
use cutwin_api::v1::EventBatch;
use cutwin_plant::Plant;
use cutwin_simulator::{Settings, Shop, Truth};
use cutwin_step::{Alert, Event, Outputs};

use crate::pipeline::Pipeline;

pub(super) struct Offline {
    pub(super) shop: Shop,
    pub(super) pipeline: Pipeline,
}

#[derive(Default)]
pub(super) struct Second {
    pub(super) batches: Vec<EventBatch>,
    pub(super) truths: Vec<Truth>,
    /// What the twin made of it.
    pub(super) events: Vec<Event>,
}

pub(super) fn plant_of(shop: &Shop) -> anyhow::Result<Plant> {
    Plant::parse(&shop.plant_file())
        .map_err(|problems| anyhow!("the simulator's plant file is wrong: {problems:?}"))
}

impl Offline {
    pub(super) fn new(settings: &Settings) -> anyhow::Result<Self> {
        let shop = Shop::new(settings);
        Ok(Self::with_plant(plant_of(&shop)?, shop))
    }

    pub(super) fn with_plant(plant: Plant, shop: Shop) -> Self {
        Self { pipeline: Pipeline::new(Arc::new(plant)), shop }
    }

    /// Runs for a second. The operators hear those alerts that `are_heard`.
    pub(super) fn second(&mut self, are_heard: impl Fn(&Alert) -> bool) -> anyhow::Result<Second> {
        let mut second = Second::default();
        let mut out = Outputs::default();
        let end_s = self.shop.elapsed_s() + 1.0;
        while self.shop.elapsed_s() < end_s {
            let (batches, truths) = self.shop.run_until(self.shop.elapsed_s() + Shop::TICK_S);
            for EventBatch { machine, events } in &batches {
                for event in events {
                    self.pipeline
                        .step(machine, event, &mut out)
                        .map_err(|why| anyhow!("a simulated event was refused: {why}"))?;
                }
                self.pipeline
                    .take_override(machine)
                    .into_iter()
                    .for_each(|advice| self.shop.set_override(machine, &advice));
            }
            second.batches.extend(batches);
            second.truths.extend(truths);
        }
        second.events = out.events;
        second
            .events
            .iter()
            .flat_map(|event| &event.advice)
            .for_each(|advice| self.shop.take_advice(advice));
        second
            .events
            .iter()
            .flat_map(|event| &event.alerts)
            .filter(|alert| are_heard(alert))
            .for_each(|alert| self.shop.hear(&alert.to_message()));
        Ok(second)
    }
}
