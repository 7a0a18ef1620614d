//! The dispersion service's state as format 1 stored it: features were kept by name alone.

use std::collections::BTreeMap;

use cutwin_alerts::Board;
use cutwin_plant::Machine;
use serde::Deserialize;

use super::{State, Work};
use crate::{feature::FeatureState, rhythm::Rhythm, tool::Tool};

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct OldState {
    board: Board,
    work: OldWork,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct OldWork {
    rhythm: Rhythm,
    tools: BTreeMap<String, Tool>,
    features: BTreeMap<String, FeatureState>,
    reports_parts: bool,
    whole_since_us: Option<i64>,
}

impl OldState {
    pub(super) fn upgrade(self, machine: &Machine) -> State {
        let OldWork { rhythm, tools, features, reports_parts, whole_since_us } = self.work;
        let mut work =
            Work { rhythm, tools, features: BTreeMap::new(), reports_parts, whole_since_us };
        for (id, state) in features {
            // The one that its tool was last doing, where several make a feature of this name.
            let wear = work.tools.get(&state.forecast.tool).and_then(|tool| tool.wear.as_ref());
            let last_done = wear.map_or("", |wear| &wear.operation);
            let maker = machine.feature(last_done, &id).map_or(last_done, |(maker, _)| &maker.id);
            work.features.entry(maker.to_owned()).or_default().insert(id, state);
        }
        State { board: self.board, work }
    }
}
