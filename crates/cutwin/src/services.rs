//! The one place that says which services make up a chain.

use std::sync::Arc;

use cutwin_advisor::Advisor;
use cutwin_api::{Stage, Stages};
use cutwin_bus::Wiring;
use cutwin_dispersion::Dispersion;
use cutwin_evaluator::Evaluator;
use cutwin_historian::Historian;
use cutwin_plant::Plant;
use cutwin_step::Chain;
use cutwin_wear::Wear;

pub(crate) fn chain(plant: &Arc<Plant>, cell: &str, stages: Stages) -> Chain {
    let mut chain = Chain::new(plant.clone(), cell);
    for stage in stages.iter() {
        match stage {
            Stage::Gateway => chain.add_head::<cutwin_gateway::State>(),
            Stage::Wear => chain.add(Wear::new(plant)),
            Stage::Evaluator => chain.add(Evaluator),
            Stage::Dispersion => chain.add(Dispersion::new(plant)),
            Stage::Advisor => chain.add(Advisor::new(plant)),
            Stage::Historian => chain.add(Historian::new(plant)),
        }
    }
    chain
}

pub(crate) fn wiring(plant: Arc<Plant>, afresh: bool) -> Wiring {
    Wiring { plant, chain, afresh }
}
