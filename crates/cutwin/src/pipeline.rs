//! The gateway and its chain in one thread, with no broker and no disk.

use std::{collections::BTreeMap, sync::Arc};

use cutwin_api::{
    Publication, Stage, Stages, Topics, time,
    v1::{FeedOverride, LearntOperation, MachineEvent, machine_event::Kind},
};
use cutwin_gateway::{Library, Outcome, Reader, Refusal, State, put_in_force};
use cutwin_plant::{Machine, NameError, Plant, Units, check_name, excerpt};
use cutwin_step::{Chain, Event, MachineState, Outputs};

use crate::services;

const DISCOVERED_MACHINES_MAX: usize = 1000;

#[derive(Debug, thiserror::Error)]
pub(crate) enum StepError {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("machine {id:?} {cause}")]
    BadName { id: String, cause: NameError },
    #[error("over {DISCOVERED_MACHINES_MAX} machines need a plant file")]
    TooManyMachines,
}

struct Followed {
    machine: Arc<Machine>,
    gateway: MachineState<State>,
    /// `None` once its log has shown that it has its family's lessons in it.
    reader: Option<Reader>,
}

/// The services after the gateway.
struct Followers {
    chain: Chain,
    /// Stands for the gateway's clock.
    started_us: i64,
    reports_tools: bool,
    topics: Topics,
    library: Library,
}

pub(crate) struct Pipeline {
    plant: Arc<Plant>,
    /// Any machine that an event names is followed, with every default.
    discovers_machines: bool,
    machines: BTreeMap<String, Followed>,
    followers: Followers,
}

impl Pipeline {
    pub(crate) fn new(plant: Arc<Plant>) -> Self {
        let chain = services::chain(
            &plant,
            Machine::DEFAULT_CELL,
            Stages::new(Stage::Wear, Stage::Advisor),
        );
        let followers = Followers {
            chain,
            started_us: time::now_us(),
            reports_tools: false,
            topics: Topics::new(&plant.site),
            library: Library::default(),
        };
        Self { plant, discovers_machines: false, machines: BTreeMap::new(), followers }
    }

    pub(crate) fn with_no_plant_file() -> Self {
        Self { discovers_machines: true, ..Self::new(Arc::new(Plant::of_one_machine(""))) }
    }

    pub(crate) fn units(&self) -> Units {
        self.plant.units
    }

    pub(crate) fn site(&self) -> &str {
        &self.plant.site
    }

    /// Has it publish each tool's state after each event.
    pub(crate) fn report_tools(&mut self, is_wanted: bool) {
        self.followers.reports_tools = is_wanted;
    }

    /// Adds to `out` the finished events and the messages that follow from one event.
    pub(crate) fn step(
        &mut self,
        id: &str,
        event: &MachineEvent,
        out: &mut Outputs,
    ) -> Result<Outcome, StepError> {
        let mut events = Vec::new();
        let followed = match self.machines.get_mut(id) {
            Some(followed) => followed,
            None => {
                let mut new = Followed {
                    machine: self.describe(id)?,
                    gateway: MachineState::default(),
                    reader: Some(Reader::default()),
                };
                put_in_force(&mut new.gateway, &new.machine, None, &mut events);
                self.machines.entry(id.to_owned()).or_insert(new)
            }
        };
        let Followers { library, started_us, .. } = &self.followers;
        followed.reader.take_if(|_| matches!(event.kind, Some(Kind::Lessons(_))));
        if let Some(reader) = &mut followed.reader {
            for lessons in library.unread(&self.plant, &followed.machine, reader, *started_us) {
                followed.gateway.state.step(
                    &followed.machine,
                    &lessons,
                    *started_us,
                    &mut events,
                )?;
            }
        }
        let outcome = followed.gateway.state.step(
            &followed.machine,
            event,
            self.followers.started_us,
            &mut events,
        );
        if !events.is_empty() {
            self.followers.take(followed, events, out);
        }
        Ok(outcome?)
    }

    /// A machine that was lost at work, and is not back when its log ends, raises its alert.
    pub(crate) fn end_log(&mut self, out: &mut Outputs) {
        self.for_each_machine(State::give_up, out);
    }

    pub(crate) fn close_work(&mut self, out: &mut Outputs) {
        self.for_each_machine(State::finish, out);
    }

    /// Of every machine and program.
    pub(crate) fn learnt_operations(&self) -> Vec<LearntOperation> {
        let of_machine = |one: &Followed| one.gateway.state.learnt_operations(&one.machine, true);
        self.machines.values().flat_map(of_machine).collect()
    }

    #[cfg(test)]
    pub(crate) fn shift_ahead(
        &self,
        machine: &str,
        horizon_s: f64,
    ) -> Option<cutwin_api::v1::ShiftAhead> {
        let states = self.followers.chain.states::<cutwin_dispersion::State>()?;
        let states = cutwin_step::lock(&states);
        let own = states.get(machine)?;
        Some(own.state.shift_ahead(own.running()?, horizon_s))
    }

    pub(crate) fn take_override(&mut self, machine: &str) -> Option<FeedOverride> {
        self.machines.get_mut(machine)?.gateway.state.take_override()
    }

    fn for_each_machine(
        &mut self,
        work: fn(&mut State, &Machine, &mut Vec<Event>),
        out: &mut Outputs,
    ) {
        for followed in self.machines.values_mut() {
            let mut events = Vec::new();
            work(&mut followed.gateway.state, &followed.machine, &mut events);
            self.followers.take(followed, events, out);
        }
    }

    fn describe(&self, id: &str) -> Result<Arc<Machine>, StepError> {
        if !self.discovers_machines {
            return Ok(self.plant.machine(id).map_err(Refusal::from)?.clone());
        }
        check_name(id).map_err(|cause| StepError::BadName { id: excerpt(id).into(), cause })?;
        if self.machines.len() == DISCOVERED_MACHINES_MAX {
            return Err(StepError::TooManyMachines);
        }
        Ok(Arc::new(Machine::new(id)))
    }
}

impl Followers {
    fn take(&mut self, followed: &mut Followed, mut events: Vec<Event>, out: &mut Outputs) {
        followed.gateway.number(&mut events, self.started_us);
        for mut event in events {
            let first_new = out.publications.len();
            self.chain.step(&mut event, out);
            // Live, these and the advice go by way of the broker.
            for Publication { topic, json, .. } in &out.publications[first_new..] {
                if self.topics.is_lessons(topic)
                    && !json.is_empty()
                    && let Err(why) = self.library.shelve(json.as_bytes())
                {
                    tracing::warn!("{} has {why}", event.machine);
                }
            }
            if self.reports_tools {
                self.chain.take_reports(out);
            }
            for advice in &event.advice {
                followed.gateway.state.heed(&followed.machine, advice);
            }
            out.events.push(event);
        }
        // Nobody is there to take these.
        out.alerts.clear();
        out.spool(Stage::Dispersion).clear();
        out.spool(Stage::Advisor).clear();
    }
}
