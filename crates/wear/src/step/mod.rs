use std::collections::BTreeMap;

use cutwin_api::{
    Stage,
    stream::{Event, Window, event::Body},
    v1::{Load, ToolWear},
};
use cutwin_bus::{Outputs, Service};
use cutwin_cutting::{Cut, Z_90};
use cutwin_plant::{Machine, Operation};
use serde::{Deserialize, Serialize};

use crate::trail::Trail;

/// One deviation of the logarithm of tool life about the plant file's figure.
const LIFE_DOUBT: f64 = 0.3;
/// One deviation of a wear reading.
const READING_DOUBT_MM: f64 = 0.01;

pub struct Wear;

/// One machine's tools, by name.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    tools: BTreeMap<String, Tool>,
}

impl State {
    pub(crate) fn tools(&self) -> Vec<ToolWear> {
        self.tools.values().map(|tool| tool.wear.clone()).collect()
    }
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Tool {
    wear: ToolWear,
    edge_started_us: i64,
    trail: Trail,
    /// The gateway's running total as last seen, and the epoch that it counts in.
    total_cutting_s: f64,
    epoch: i64,
}

impl Service for Wear {
    const STAGE: Stage = Stage::Wear;
    type State = State;

    fn step(&self, machine: &Machine, state: &mut State, event: &mut Event, _: &mut Outputs) {
        let Some(body @ (Body::Window(_) | Body::ToolChange(_) | Body::WearReading(_))) =
            &event.body
        else {
            return;
        };
        let operation = machine.operation(&event.tool);
        let tool = state
            .tools
            .entry(event.tool.clone())
            .or_insert_with(|| Tool::new(machine, &event.tool));
        // What is dated before the present edge went in was done by the one before.
        let is_current = event.time_us > tool.edge_started_us;
        match body {
            Body::Window(window) => {
                let cut_s = tool.unseen_cutting_s(window, event.epoch);
                if is_current {
                    tool.cut(operation, window, cut_s, event.time_us);
                }
            }
            Body::ToolChange(_) if is_current => tool.change_edge(operation, event.time_us),
            Body::WearReading(reading) if is_current => {
                tool.measure(operation, reading.vb_mm, event.time_us)
            }
            _ => {}
        }
        tool.describe(operation, event.time_us);
        event.wear = Some(tool.wear.clone());
    }
}

impl Tool {
    fn new(machine: &Machine, name: &str) -> Self {
        let programmed = machine.operation(name).programmed;
        let wear = ToolWear {
            machine: machine.id.clone(),
            tool: name.to_owned(),
            edge: 1,
            pace: 1.0,
            speed_m_min: programmed.speed_m_min,
            feed_mm_rev: programmed.feed_mm_rev,
            ..ToolWear::default()
        };
        Self { wear, ..Self::default() }
    }

    /// The window's own time, and that of any windows lost before it.
    fn unseen_cutting_s(&mut self, window: &Window, epoch: i64) -> f64 {
        let seen_s = if self.epoch == epoch { self.total_cutting_s } else { 0.0 };
        (self.total_cutting_s, self.epoch) = (window.total_cutting_s, epoch);
        (window.total_cutting_s - seen_s).max(window.cutting_s)
    }

    fn present_cut(&self, operation: &Operation) -> Cut {
        operation.cut(self.wear.speed_m_min, self.wear.feed_mm_rev)
    }

    fn cut(&mut self, operation: &Operation, window: &Window, cut_s: f64, end_us: i64) {
        let regime = operation.regime(window.spindle_rpm, window.feed_mm_rev);
        (self.wear.speed_m_min, self.wear.feed_mm_rev) = (regime.speed_m_min, regime.feed_mm_rev);
        self.wear.cutting_s += cut_s;
        self.trail.add(end_us, cut_s);
        self.advance(operation, cut_s);
        for load in &window.loads {
            let known = self.wear.loads.iter_mut().find(|known| known.signal == load.signal);
            let before = known.as_ref().map_or(load.mean, |known| known.life_mean);
            let life_mean = before + (load.mean - before) * cut_s / self.wear.cutting_s;
            match known {
                Some(known) => *known = Load { life_mean, ..load.clone() },
                None => self.wear.loads.push(Load { life_mean, ..load.clone() }),
            }
        }
    }

    fn advance(&mut self, operation: &Operation, cut_s: f64) {
        let (cut, law, doubt) =
            (self.present_cut(operation), &operation.wear_law, (Z_90 * LIFE_DOUBT).exp());
        let paced_s = cut_s * self.wear.pace;
        self.wear.vb_mm = law.step(&cut, self.wear.vb_mm, paced_s);
        self.wear.vb_low_mm = law.step(&cut, self.wear.vb_low_mm, paced_s / doubt);
        self.wear.vb_high_mm = law.step(&cut, self.wear.vb_high_mm, paced_s * doubt);
    }

    fn change_edge(&mut self, operation: &Operation, time_us: i64) {
        let cut_since_s = self.trail.cut_since_s(time_us);
        let was_used = self.wear.cutting_s > cut_since_s || self.edge_started_us > 0;
        let wear = &mut self.wear;
        wear.edge += u32::from(was_used);
        (wear.vb_mm, wear.vb_low_mm, wear.vb_high_mm, wear.pace, wear.cutting_s) =
            (0.0, 0.0, 0.0, 1.0, cut_since_s);
        wear.loads.clear();
        self.edge_started_us = time_us;
        self.advance(operation, cut_since_s);
    }

    fn measure(&mut self, operation: &Operation, vb_mm: f64, time_us: i64) {
        let cut_since_s = self.trail.cut_since_s(time_us);
        let needed_s = operation.wear_law.time_between_s(&self.present_cut(operation), 0.0, vb_mm);
        // A tenth of a life on both sides keeps an early reading from setting the pace alone.
        let damping_s = operation.life.life_s / 10.0;
        let wear = &mut self.wear;
        wear.pace = (needed_s + damping_s) / ((wear.cutting_s - cut_since_s).max(0.0) + damping_s);
        let doubt_mm = Z_90 * READING_DOUBT_MM;
        (wear.vb_mm, wear.vb_low_mm, wear.vb_high_mm) =
            (vb_mm, (vb_mm - doubt_mm).max(0.0), vb_mm + doubt_mm);
        self.advance(operation, cut_since_s);
    }

    /// Works out all that follows from the wear.
    fn describe(&mut self, operation: &Operation, time_us: i64) {
        let (cut, law, doubt) =
            (self.present_cut(operation), &operation.wear_law, (Z_90 * LIFE_DOUBT).exp());
        let wear = &mut self.wear;
        let forces = cut.forces(wear.vb_mm);
        wear.time_us = wear.time_us.max(time_us);
        wear.operation.clone_from(&operation.id);
        wear.vb_max_mm = law.vb_max_mm();
        (wear.force_n, wear.radial_force_n, wear.temperature_c) =
            (forces.cutting_n, forces.radial_n, cut.temperature_c(wear.vb_mm));
        wear.life_left_s = law.life_left_s(&cut, wear.vb_mm) / wear.pace;
        wear.life_left_low_s = law.life_left_s(&cut, wear.vb_high_mm) / wear.pace / doubt;
        wear.life_left_high_s = law.life_left_s(&cut, wear.vb_low_mm) / wear.pace * doubt;
    }
}

#[cfg(test)]
mod tests;
