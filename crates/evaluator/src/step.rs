use std::collections::BTreeMap;

use cutwin_api::{
    Stage,
    stream::{Event, event::Body},
    v1::{Finish, ToolWear},
};
use cutwin_bus::{Outputs, Service};
use cutwin_cutting::{
    Z_90,
    finish::{Calibration, Surface},
};
use cutwin_plant::{Machine, Operation};
use serde::{Deserialize, Serialize};

/// One reading could be of a scratch.
const READINGS_TO_FORECAST: u32 = 2;

pub struct Evaluator;

/// One machine's tools, by name.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    tools: BTreeMap<String, Tool>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Tool {
    calibration: Calibration,
    edge: u32,
    finish: Finish,
}

impl State {
    pub(crate) fn finishes(&self) -> Vec<Finish> {
        self.tools.values().map(|tool| tool.finish.clone()).collect()
    }
}

impl Service for Evaluator {
    const STAGE: Stage = Stage::Evaluator;
    type State = State;

    fn step(&self, machine: &Machine, state: &mut State, event: &mut Event, _: &mut Outputs) {
        for wear in &event.tools {
            let (operation, tool) =
                (machine.operation(&wear.tool), state.tools.entry(wear.tool.clone()).or_default());
            if std::mem::replace(&mut tool.edge, wear.edge) != wear.edge {
                tool.calibration.change_edge();
            }
            // A reading on an edge that has not cut is of the last edge's part.
            if let Some(Body::Roughness(reading)) = &event.body
                && event.time_us > wear.edge_started_us
                && (wear.cutting_s > 0.0 || wear.edge == 1)
            {
                let published_um =
                    operation.laws.ra_um.at(operation.factors(wear.speed_m_min, wear.feed_mm_rev));
                tool.calibration.read(surface(operation, wear), reading.ra_um / published_um);
            }
            tool.finish = evaluate(operation, wear, &tool.calibration);
            event.finishes.push(tool.finish.clone());
        }
    }
}

fn surface(operation: &Operation, wear: &ToolWear) -> Surface {
    Surface {
        worn: wear.vb_mm / operation.life.vb_max_mm,
        feed_ratio: wear.feed_mm_rev / operation.programmed.feed_mm_rev,
    }
}

fn evaluate(operation: &Operation, wear: &ToolWear, calibration: &Calibration) -> Finish {
    let (laws, factors, surface) = (
        &operation.laws,
        operation.factors(wear.speed_m_min, wear.feed_mm_rev),
        surface(operation, wear),
    );
    let (factor, deviation) = calibration.factor(surface);
    let (ra_um, doubt) = (factor * laws.ra_um.at(factors), (Z_90 * deviation).exp());
    // Once measured, the limit is held by nineteen parts in twenty, and not only by their mean.
    let is_calibrated = calibration.readings() >= READINGS_TO_FORECAST;
    let margin = if is_calibrated { (Z_90 * calibration.scatter()).exp() } else { 1.0 };
    let room = operation.ra_max_um.map(|ra_max_um| ra_max_um / (ra_um * margin));
    let due_in_s = room
        .filter(|_| is_calibrated)
        .and_then(|room| calibration.worn_when_grown(surface, room))
        .filter(|worn| *worn <= surface.worn.max(1.0));
    let cut = operation.cut(wear.speed_m_min, wear.feed_mm_rev);
    let feed_exponent = (laws.ra_um.feed_exponent() + calibration.feed_gain()).max(0.3);
    Finish {
        machine: wear.machine.clone(),
        tool: wear.tool.clone(),
        time_us: wear.time_us,
        model: laws.to_string(),
        ra_um,
        ra_low_um: ra_um / doubt,
        ra_high_um: ra_um * doubt,
        sm_mm: laws.sm_mm.at(factors),
        pz_n: laws.pz_n.at(factors),
        warnings: operation.finish_warnings(wear.speed_m_min, wear.feed_mm_rev),
        readings: calibration.readings(),
        due_in_s: due_in_s.map(|worn| {
            operation.wear_law.time_between_s(&cut, wear.vb_mm, worn * operation.life.vb_max_mm)
                / wear.pace
        }),
        fresh_edge_holds: room.is_none_or(|room| {
            room * factor > calibration.factor(Surface { worn: 0.0, ..surface }).0
        }),
        feed_at_limit_mm_rev: room.map(|room| wear.feed_mm_rev * room.powf(1.0 / feed_exponent)),
        feed_exponent,
    }
}

#[cfg(test)]
mod tests {
    use cutwin_api::v1::Roughness;
    use cutwin_plant::Plant;

    use super::*;

    fn wear(tool: &str, speed_m_min: f64, feed_mm_rev: f64) -> ToolWear {
        ToolWear {
            tool: tool.into(),
            speed_m_min,
            feed_mm_rev,
            edge: 1,
            pace: 1.0,
            cutting_s: 1.0,
            ..ToolWear::default()
        }
    }

    fn step(machine: &str, state: &mut State, wear: ToolWear, ra_um: Option<f64>) -> Finish {
        let plant = Plant::parse(include_str!("../../../deploy/plant.toml")).unwrap();
        let body = ra_um.map(|ra_um| Body::Roughness(Roughness { tool: wear.tool.clone(), ra_um }));
        let mut event = Event { time_us: 1, tools: vec![wear], body, ..Event::default() };
        Evaluator.step(&plant.machines[machine], state, &mut event, &mut Outputs::default());
        event.finishes.remove(0)
    }

    fn finish(machine: &str, wear: ToolWear) -> Finish {
        step(machine, &mut State::default(), wear, None)
    }

    #[test]
    fn the_finish_is_that_of_the_present_regime() {
        let found = finish("lathe-1", wear("T3", 150.0, 0.15));
        assert!(
            (found.ra_um - 1.086).abs() < 0.001
                && (found.sm_mm - 0.1363).abs() < 1e-4
                && (found.pz_n - 1608.0).abs() < 1.0
        );
        assert_eq!(
            (found.model.as_str(), found.warnings.len()),
            ("Ingemansson 2020, group P, finish turning", 0)
        );
        assert!(
            (found.feed_at_limit_mm_rev.unwrap() - 0.15 * (1.6f64 / 1.086).powf(1.0 / 1.08)).abs()
                < 1e-4
        );
    }

    #[test]
    fn milling_is_judged_by_its_feed_a_tooth() {
        assert_eq!(finish("mill-1", wear("T7", 140.0, 0.24)).warnings, Vec::<String>::new());
        assert_eq!(
            finish("mill-1", wear("T7", 140.0, 0.6)).warnings,
            ["feed 0.2 mm/tooth is outside the fitted 0.06 to 0.12"]
        );
    }

    #[test]
    fn a_tool_with_no_operation_states_its_assumptions() {
        assert!(
            finish("lathe-1", wear("T9", 150.0, 0.2)).warnings[0].contains("assumed turning C45")
        );
    }

    #[test]
    fn one_measured_edge_gives_the_next_a_time_to_its_limit() {
        let mut state = State::default();
        for step_count in 0..=15 {
            let vb_mm = f64::from(step_count) * 0.02;
            step(
                "lathe-1",
                &mut state,
                ToolWear { vb_mm, ..wear("T3", 160.0, 0.12) },
                Some(1.1 + 9.0 * vb_mm * vb_mm),
            );
        }
        let fresh =
            step("lathe-1", &mut state, ToolWear { edge: 2, ..wear("T3", 160.0, 0.12) }, None);
        assert!((fresh.ra_um - 1.1).abs() < 0.08 && fresh.fresh_edge_holds);
        // The mean reaches 1.6 at VB 0.236, after about 1,450 s.
        assert!((1100.0..1450.0).contains(&fresh.due_in_s.unwrap()), "{fresh:?}");
    }

    #[test]
    fn a_feed_that_no_edge_can_hold_is_told_apart_from_wear() {
        let mut state = State::default();
        assert_eq!(step("lathe-1", &mut state, wear("T3", 160.0, 0.12), Some(1.9)).due_in_s, None);
        let second = step("lathe-1", &mut state, wear("T3", 160.0, 0.12), Some(1.9));
        assert!(
            second.due_in_s == Some(0.0)
                && !second.fresh_edge_holds
                && second.feed_at_limit_mm_rev.unwrap() < 0.1
        );
    }
}
