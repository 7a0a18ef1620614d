//! Writes a machine's set-up into its log, and carries the gateway's own state over to it.

use std::sync::Arc;

use cutwin_api::{Stage, v1::machine_event::Kind};
use cutwin_plant::Machine;
use cutwin_step::{Body, Event, MachineState, NewSetUp, ServiceState, SetUpChange, SideState};

use super::State;
use crate::Refusal;

/// Adds to `out` the event that puts `machine`'s set-up in force, unless it already is.
pub fn put_in_force(
    log: &mut MachineState<State>,
    machine: &Arc<Machine>,
    formerly: Option<String>,
    out: &mut Vec<Event>,
) {
    if formerly.is_none() && log.has_set_up_of(machine) {
        return;
    }
    log.change_set_up(machine);
    let has_learnt = !log.state.learnt_regimes.is_empty() || !log.state.gauged_limits.is_empty();
    let completed = if has_learnt { log.state.completed(machine) } else { machine.clone() };
    let body = Body::SetUp(NewSetUp { machine: completed, formerly });
    out.push(log.state.own_event(&machine.id, body));
}

/// Adds to `out` the event that takes the machine out of the plant, unless it is out.
pub(crate) fn retire(log: &mut MachineState<State>, id: &str, out: &mut Vec<Event>) {
    if !std::mem::replace(&mut log.is_retired, true) {
        out.push(log.state.own_event(id, Body::Retirement));
    }
}

impl State {
    pub(crate) fn has_history(&self) -> bool {
        self.accepted > 0
    }

    pub(crate) fn program(&self) -> &str {
        &self.program
    }

    /// The typed machine, with all that has been learnt.
    pub(crate) fn completed(&self, machine: &Machine) -> Arc<Machine> {
        let mut set_up = machine.set_up().as_typed();
        for operation in &mut set_up.operations {
            self.gauged_limits.complete(operation);
            self.learnt_regimes.complete(operation);
        }
        Arc::new(Machine::from_set_up(&machine.id, &set_up))
    }

    /// For an event about a feature: the completed machine, if the typed one lacks some features.
    /// A reading may bring their limits.
    pub(super) fn with_gauged_features(
        &mut self,
        typed: &Machine,
        kind: &Kind,
        out: &mut Vec<Event>,
    ) -> Result<Option<Arc<Machine>>, Refusal> {
        let is_news = match kind {
            Kind::Gauge(gauge) => self.gauged_limits.take(typed.running(&self.program), gauge)?,
            Kind::Offset(_) | Kind::Undo(_) => false,
            _ => return Ok(None),
        };
        if self.gauged_limits.is_empty() {
            return Ok(None);
        }
        let machine = self.completed(typed);
        if is_news {
            let set_up = NewSetUp { machine: machine.clone(), formerly: None };
            out.push(self.own_event(&typed.id, Body::SetUp(set_up)));
        }
        Ok(Some(machine))
    }

    /// An event that the machine did not send. It is dated by the machine's clock, like the rest.
    pub(super) fn own_event(&self, id: &str, body: Body) -> Event {
        Event {
            program: self.program.clone(),
            ..Event::new(id, self.newest_us, String::new(), body)
        }
    }
}

impl ServiceState for State {
    const STAGE: Stage = Stage::Gateway;

    type Format1 = Self;
    const FORMAT_1_FIELD: &str = "coverage";

    fn upgrade(old: Self, _: &Machine) -> Self {
        old
    }

    fn change_set_up(&mut self, change: &SetUpChange<'_>) {
        change.respell_tools(&mut self.tools);
        self.coverage.held_tools().for_each(|tool| change.respell_tool(tool));
        if let Some(window) = &mut self.window {
            change.respell_tool(&mut window.tool);
        }
        self.pace.respell(change);
        self.learnt_regimes.change_set_up(change);
        self.gauged_limits.change_set_up(change);
        self.feed_loop.change_set_up(change);
    }

    fn side_state(&mut self) -> Option<&mut SideState> {
        Some(&mut self.side_state)
    }
}
