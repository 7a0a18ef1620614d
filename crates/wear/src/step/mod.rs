#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use cutwin_api::{
    Stage,
    stream::{Event, event::Body},
    v1::ToolWear,
};
use cutwin_bus::{Outputs, Service};
use cutwin_plant::Machine;
use serde::{Deserialize, Serialize};

use crate::tool::Tool;

/// On a machine that reports no parts, this much cutting stands for one.
const STINT_S: f64 = 30.0;

pub struct Wear;

/// One machine's tools, by name.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    tools: BTreeMap<String, Tool>,
    reports_parts: bool,
}

impl State {
    pub(crate) fn tools(&self) -> Vec<ToolWear> {
        // A state from before `assumed` existed lacks it until the tool next cuts.
        let describe =
            |tool: &Tool| ToolWear { assumed: tool.wear.operation.is_empty(), ..tool.wear.clone() };
        self.tools.values().map(describe).collect()
    }
}

impl Service for Wear {
    const STAGE: Stage = Stage::Wear;
    type State = State;

    fn step(&self, machine: &Machine, state: &mut State, event: &mut Event, _: &mut Outputs) {
        let Some(body) = &event.body else { return };
        if let Body::Part(_) = body {
            state.reports_parts = true;
            for (name, tool) in &mut state.tools {
                tool.take_up(machine.operation(name));
                tool.count_part();
                let air_s = event.air_s.get(name).copied().unwrap_or(0.0);
                if tool.stint_s() + air_s > 0.0 {
                    tool.finish_stint(machine.operation(name), air_s);
                    event.tools.push(tool.describe(machine.operation(name), event.time_us));
                }
            }
        }
        if event.tool.is_empty() || matches!(body, Body::Vibration(_)) {
            return;
        }
        let operation = machine.operation(&event.tool);
        let tool = state
            .tools
            .entry(event.tool.clone())
            .or_insert_with(|| Tool::new(machine, &event.tool));
        tool.take_up(operation);
        let is_current = tool.is_current(event.time_us);
        match body {
            Body::Window(window) => {
                let cut_s = tool.unseen_cutting_s(window, event.epoch);
                if is_current {
                    tool.cut(operation, window, cut_s, event.time_us);
                }
                if !state.reports_parts && tool.stint_s() >= STINT_S {
                    tool.finish_stint(operation, 0.0);
                }
            }
            _ if !is_current => {}
            Body::ToolChange(_) => tool.change_edge(operation, event.time_us),
            Body::WearReading(reading) => tool.measure(operation, reading.vb_mm, event.time_us),
            Body::Offset(offset) => tool.offset(&offset.feature, offset.change_mm),
            Body::Gauge(gauge) => machine
                .feature(&gauge.feature)
                .into_iter()
                .filter(|(own, _)| own.id == operation.id)
                .for_each(|(_, feature)| tool.gauge(operation, feature, gauge.value_mm)),
            _ => {}
        }
        event.tools.push(tool.describe(operation, event.time_us));
    }
}
