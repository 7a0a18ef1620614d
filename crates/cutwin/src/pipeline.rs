//! Every service's step, chained in one thread with no broker and no disk.

use std::{collections::BTreeMap, sync::Arc};

use cutwin_advisor::Advisor;
use cutwin_api::{
    stream::Event,
    time,
    v1::{FeedOverride, MachineEvent, ToolWear},
};
use cutwin_bus::{Outputs, Service};
use cutwin_dispersion::Dispersion;
use cutwin_evaluator::Evaluator;
use cutwin_gateway::Outcome;
use cutwin_plant::{Machine, Plant, check_name, excerpt};
use cutwin_wear::Wear;

const DISCOVERED_MACHINES_MAX: usize = 1000;

struct Followed {
    machine: Machine,
    gateway: cutwin_gateway::State,
    wear: cutwin_wear::State,
    evaluator: cutwin_evaluator::State,
    dispersion: cutwin_dispersion::State,
    advisor: cutwin_advisor::State,
}

struct Services {
    dispersion: Dispersion,
    advisor: Advisor,
}

pub(crate) struct Pipeline {
    plant: Arc<Plant>,
    /// Any machine that an event names is followed, with every default.
    discovers_machines: bool,
    services: Services,
    machines: BTreeMap<String, Followed>,
    started_us: i64,
    /// It publishes each tool's state after each event.
    pub(crate) reports_tools: bool,
}

impl Pipeline {
    pub(crate) fn new(plant: Arc<Plant>) -> Self {
        let services =
            Services { dispersion: Dispersion::new(&plant), advisor: Advisor::new(&plant) };
        Self {
            plant,
            discovers_machines: false,
            services,
            machines: BTreeMap::new(),
            started_us: time::now_us(),
            reports_tools: false,
        }
    }

    pub(crate) fn with_no_plant_file() -> Self {
        Self { discovers_machines: true, ..Self::new(Arc::new(Plant::of_one_machine(""))) }
    }

    pub(crate) fn site(&self) -> &str {
        &self.plant.site
    }

    /// Adds to `out` the finished events and the messages that follow from one event.
    pub(crate) fn step(
        &mut self,
        machine: &str,
        event: &MachineEvent,
        out: &mut Outputs,
    ) -> Result<Outcome, String> {
        let followed = match self.machines.get_mut(machine) {
            Some(followed) => followed,
            None => {
                let followed = Followed::new(self.describe(machine)?);
                self.machines.entry(machine.to_owned()).or_insert(followed)
            }
        };
        let mut events = Vec::new();
        let outcome = followed.gateway.step(&followed.machine, event, self.started_us, &mut events);
        followed.pass_on(events, &self.services, self.reports_tools, out);
        outcome
    }

    /// A machine that was lost at work, and is not back when its log ends, raises its alert.
    pub(crate) fn end_log(&mut self, out: &mut Outputs) {
        for followed in self.machines.values_mut() {
            let mut events = Vec::new();
            followed.gateway.give_up(&followed.machine, &mut events);
            followed.pass_on(events, &self.services, self.reports_tools, out);
        }
    }

    pub(crate) fn close_work(&mut self, out: &mut Outputs) {
        for followed in self.machines.values_mut() {
            let mut events = Vec::new();
            followed.gateway.finish(&followed.machine, &mut events);
            followed.pass_on(events, &self.services, self.reports_tools, out);
        }
    }

    pub(crate) fn take_override(&mut self, machine: &str) -> Option<FeedOverride> {
        self.machines.get_mut(machine)?.gateway.take_override()
    }

    fn describe(&self, id: &str) -> Result<Machine, String> {
        if !self.discovers_machines {
            return self.plant.machine(id).cloned();
        }
        check_name(id).map_err(|why| format!("machine {:?} {why}", excerpt(id)))?;
        if self.machines.len() == DISCOVERED_MACHINES_MAX {
            return Err(format!("over {DISCOVERED_MACHINES_MAX} machines need a plant file"));
        }
        Ok(Machine::new(id))
    }
}

impl Followed {
    fn new(machine: Machine) -> Self {
        Self {
            machine,
            gateway: Default::default(),
            wear: Default::default(),
            evaluator: Default::default(),
            dispersion: Default::default(),
            advisor: Default::default(),
        }
    }

    fn pass_on(
        &mut self,
        events: Vec<Event>,
        services: &Services,
        reports_tools: bool,
        out: &mut Outputs,
    ) {
        for mut event in events {
            let machine = self.machine.running(&event.program);
            Wear.step(machine, &mut self.wear, &mut event, out);
            Evaluator.step(machine, &mut self.evaluator, &mut event, out);
            services.dispersion.step(machine, &mut self.dispersion, &mut event, out);
            if reports_tools {
                let report = |wear: &ToolWear| {
                    services.dispersion.report(machine, &self.dispersion, &wear.tool)
                };
                out.publications.extend(event.tools.iter().filter_map(report));
            }
            services.advisor.step(machine, &mut self.advisor, &mut event, out);
            for advice in &event.advice {
                self.gateway.heed(&self.machine, advice);
            }
            out.events.push(event);
        }
    }
}
