#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use cutwin_api::{Stage, Undone, stream::InferredParts, v1::ToolWear};
use cutwin_plant::Machine;
use cutwin_step::{Body, Event, FinishedPart, Outputs, Service, ServiceState, SetUpChange};
use serde::{Deserialize, Serialize};

use crate::{format_1::OldState, tool::Tool};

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

impl ServiceState for State {
    const STAGE: Stage = Stage::Wear;

    type Format1 = OldState;
    const FORMAT_1_FIELD: &str = "reports_parts";

    fn upgrade(old: OldState, machine: &Machine) -> Self {
        let tools = old.tools.into_iter().map(|(name, tool)| (name, tool.upgrade(machine)));
        Self { tools: tools.collect(), reports_parts: old.reports_parts }
    }

    fn change_set_up(&mut self, change: &SetUpChange<'_>) {
        change.respell_tools(&mut self.tools);
        self.tools.values_mut().for_each(|tool| tool.change_set_up(change));
    }
}

impl Service for Wear {
    type State = State;

    fn step(&self, machine: &Machine, state: &mut State, event: &mut Event, _: &mut Outputs) {
        event.tools = match &event.body {
            Body::SetUp(_) => state.describe_all(machine, event.time_us),
            Body::Part(part) => state.finish_part(machine, part, event.time_us),
            Body::InferredParts(parts) => state.take_inferred(machine, parts, event.time_us),
            Body::Vibration(_) => return,
            _ if event.tool.is_empty() => return,
            _ => vec![state.take(machine, event)],
        };
    }
}

impl State {
    pub(crate) fn tools(&self) -> Vec<ToolWear> {
        self.tools.values().map(|tool| tool.wear.clone()).collect()
    }

    /// So that an edit shows at once, on a machine that is standing too.
    fn describe_all(&mut self, machine: &Machine, time_us: i64) -> Vec<ToolWear> {
        let describe = |tool: &mut Tool| {
            tool.follow_program(machine, false);
            tool.describe(machine, time_us)
        };
        self.tools.values_mut().map(describe).collect()
    }

    fn finish_part(
        &mut self,
        machine: &Machine,
        part: &FinishedPart,
        time_us: i64,
    ) -> Vec<ToolWear> {
        self.reports_parts = true;
        let mut touched = Vec::new();
        for (name, tool) in &mut self.tools {
            if part.cycle.is_unseen {
                if tool.cut_unseen(machine, 1, time_us) {
                    touched.push(tool.describe(machine, time_us));
                }
                continue;
            }
            tool.count_part();
            let air_s = part.air_s.get(name).copied().unwrap_or(0.0);
            if tool.stint_s() + air_s > 0.0 {
                tool.follow_program(machine, true);
                tool.finish_stint(machine, air_s);
                touched.push(tool.describe(machine, time_us));
            }
        }
        touched
    }

    fn take_inferred(
        &mut self,
        machine: &Machine,
        parts: &InferredParts,
        time_us: i64,
    ) -> Vec<ToolWear> {
        let mut touched = Vec::new();
        for tool in self.tools.values_mut().filter(|_| self.reports_parts) {
            tool.drop_stint();
            if parts.is_unseen && tool.cut_unseen(machine, parts.count, time_us) {
                touched.push(tool.describe(machine, time_us));
            }
        }
        touched
    }

    /// Takes an event about one tool.
    fn take(&mut self, machine: &Machine, event: &Event) -> ToolWear {
        let tool =
            self.tools.entry(event.tool.clone()).or_insert_with(|| Tool::new(machine, &event.tool));
        tool.follow_program(machine, matches!(event.body, Body::Window(_)));
        let time_us = event.machine_time_us();
        let is_current = tool.is_current(time_us);
        match &event.body {
            Body::Window(window) => {
                let cut_s = tool.unseen_cutting_s(window, event.epoch, time_us);
                if is_current && cut_s > 0.0 {
                    tool.cut(machine, window, cut_s, time_us);
                }
                if !self.reports_parts && tool.stint_s() >= STINT_S {
                    tool.finish_stint(machine, 0.0);
                }
            }
            Body::Undo(undo) => match undo.undone() {
                Some(Undone::ToolChange) => tool.undo_change(machine),
                Some(Undone::Wear) => tool.undo_measurement(machine),
                _ => {}
            },
            _ if !is_current => {}
            Body::ToolChange(_) => tool.change_edge(machine, time_us),
            Body::WearReading(reading) => tool.measure(machine, reading.vb_mm, time_us),
            Body::Offset(offset) => {
                if let Some((_, feature)) = machine.feature(&event.operation, &offset.feature) {
                    tool.offset(machine, feature, offset.change_mm);
                }
            }
            Body::Gauge(gauge) => {
                if let Some((operation, feature)) =
                    machine.feature(&event.operation, &gauge.feature)
                    && operation.id == tool.wear.operation
                {
                    tool.gauge(machine, feature, gauge.value_mm);
                }
            }
            _ => {}
        }
        tool.describe(machine, time_us)
    }
}
