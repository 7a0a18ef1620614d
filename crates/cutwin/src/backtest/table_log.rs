//! A machine's log that is made from a table's rows, and goes through the real chain.
//!
//! A table holds no samples, so its events enter where the gateway's would: after it.

use std::sync::Arc;

use cutwin_api::{Stage, Stages, time};
use cutwin_plant::{Machine, OperationSpec, Origins, Plant, SetUp, Timing};
use cutwin_step::{Body, Chain, Event, MachineState, NewSetUp, Outputs};

use crate::services;

pub(super) const MACHINE: &str = "table";
const TOOL: &str = "tool";
const OPERATION: &str = "table";

pub(super) struct TableLog {
    pub(super) chain: Chain,
    numbers: MachineState<()>,
    time_us: i64,
}

/// The operation that stands for the table's work.
pub(super) fn operation() -> OperationSpec {
    OperationSpec {
        id: OPERATION.into(),
        tool: TOOL.into(),
        origins: Origins::default(),
        ..OperationSpec::assumed()
    }
}

impl TableLog {
    /// The chain ends with `last`.
    pub(super) fn new(last: Stage) -> Self {
        let plant = Arc::new(Plant::of_one_machine(MACHINE));
        let chain = services::chain(&plant, Machine::DEFAULT_CELL, Stages::new(Stage::Wear, last));
        Self { chain, numbers: MachineState::default(), time_us: 0 }
    }

    /// Every instruction is carried out before the next part, so none needs any lead.
    pub(super) fn set_up(&mut self, operation: OperationSpec) -> Arc<Machine> {
        let set_up = SetUp {
            cell: Machine::DEFAULT_CELL.into(),
            timing: Timing { lead_time_s: 0.0, lead_parts: 0, ..Timing::default() },
            operations: vec![operation],
            ..SetUp::default()
        };
        let machine = Arc::new(Machine::from_set_up(MACHINE, &set_up));
        self.send(Body::SetUp(NewSetUp { machine: machine.clone(), formerly: None }));
        machine
    }

    pub(super) fn wait(&mut self, seconds: f64) {
        self.time_us = self.time_us.saturating_add(time::micros(seconds));
    }

    /// Gives the event with the services' findings.
    pub(super) fn send(&mut self, body: Body) -> Event {
        self.time_us = self.time_us.saturating_add(1);
        let tool = if matches!(body, Body::Part(_) | Body::SetUp(_)) { "" } else { TOOL };
        let mut event = Event::new(MACHINE, self.time_us, tool.into(), body);
        self.numbers.number(std::slice::from_mut(&mut event), 1);
        self.chain.step(&mut event, &mut Outputs::default());
        event
    }
}
