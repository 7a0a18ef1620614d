use std::collections::BTreeMap;

use cutwin_api::{Stage, stream::Event, v1::Finish};
use cutwin_bus::{Outputs, Service};
use cutwin_cutting::{Z_90, power_law::LOG_DEVIATION};
use cutwin_plant::Machine;
use serde::{Deserialize, Serialize};

pub struct Evaluator;

/// The latest finish of each of one machine's tools.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    finishes: BTreeMap<String, Finish>,
}

impl State {
    pub(crate) fn finishes(&self) -> Vec<Finish> {
        self.finishes.values().cloned().collect()
    }
}

impl Service for Evaluator {
    const STAGE: Stage = Stage::Evaluator;
    type State = State;

    fn step(&self, machine: &Machine, state: &mut State, event: &mut Event, _: &mut Outputs) {
        let Some(wear) = &event.wear else { return };
        let operation = machine.operation(&wear.tool);
        let (laws, factors) =
            (&operation.laws, operation.factors(wear.speed_m_min, wear.feed_mm_rev));
        let (ra_um, doubt) = (laws.ra_um.at(factors), (Z_90 * LOG_DEVIATION).exp());
        let finish = Finish {
            machine: machine.id.clone(),
            tool: wear.tool.clone(),
            time_us: wear.time_us,
            model: laws.to_string(),
            ra_um,
            ra_low_um: ra_um / doubt,
            ra_high_um: ra_um * doubt,
            sm_mm: laws.sm_mm.at(factors),
            pz_n: laws.pz_n.at(factors),
            warnings: operation.finish_warnings(wear.speed_m_min, wear.feed_mm_rev),
        };
        state.finishes.insert(finish.tool.clone(), finish.clone());
        event.finish = Some(finish);
    }
}

#[cfg(test)]
mod tests {
    use cutwin_api::v1::ToolWear;
    use cutwin_plant::Plant;

    use super::*;

    fn finish(machine: &str, tool: &str, speed_m_min: f64, feed_mm_rev: f64) -> Finish {
        let plant = Plant::parse(include_str!("../../../deploy/plant.toml")).unwrap();
        let wear = ToolWear { tool: tool.into(), speed_m_min, feed_mm_rev, ..ToolWear::default() };
        let mut event = Event { wear: Some(wear), ..Event::default() };
        Evaluator.step(
            &plant.machines[machine],
            &mut State::default(),
            &mut event,
            &mut Outputs::default(),
        );
        event.finish.unwrap()
    }

    #[test]
    fn the_finish_is_that_of_the_present_regime() {
        let found = finish("lathe-1", "T3", 150.0, 0.15);
        assert!(
            (found.ra_um - 1.086).abs() < 0.001
                && (found.sm_mm - 0.1363).abs() < 1e-4
                && (found.pz_n - 1608.0).abs() < 1.0
        );
        assert_eq!(
            (found.model.as_str(), found.warnings.len()),
            ("Ingemansson 2020, group P, finish turning", 0)
        );
    }

    #[test]
    fn milling_is_judged_by_its_feed_a_tooth() {
        assert_eq!(finish("mill-1", "T7", 140.0, 0.24).warnings, Vec::<String>::new());
        assert_eq!(
            finish("mill-1", "T7", 140.0, 0.6).warnings,
            ["feed 0.2 mm/tooth is outside the fitted 0.06 to 0.12"]
        );
    }

    #[test]
    fn a_tool_with_no_operation_states_its_assumptions() {
        assert!(
            finish("lathe-1", "T9", 150.0, 0.2)
                .warnings
                .iter()
                .any(|warning| warning.contains("assumed turning C45"))
        );
    }
}
