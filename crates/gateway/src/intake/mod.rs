//! Takes a cell's messages off the bus, and gives each to its machine's state.

mod decode;
mod refusals;
mod visit;

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
    time::Duration,
};

use cutwin_api::{
    Publication, RefusalNotice, Stage, Topics,
    stream::SourceBatch,
    time,
    v1::{BatchOutcome, EventBatch, FeedAdvice},
};
use cutwin_bus::{Annex, Intake, Message, Outputs, Turn};
use cutwin_plant::{Machine, Plant, excerpt};
use prost::Message as _;
use tokio::sync::broadcast;

use self::{
    decode::{decode, is_own},
    refusals::Refusals,
    visit::Visit,
};
use crate::{
    Events, State,
    allowance::{self, Allowance},
    freshness::Freshness,
};

/// To notice a misspelt machine, one gateway must read every cell's messages. A plant with more
/// machines than this is spared the cost.
const SMALL_PLANT: usize = 100;
/// The memory of a larger message's events is not kept for the next.
const SMALL_MESSAGE_BYTES: usize = 64 << 10;
const WATCH_EVERY_US: i64 = 1_000_000;

pub struct Gateway {
    plant: Arc<Plant>,
    cell: String,
    topics: Topics,
    reads_all_input: bool,
    runs_a_feed_loop: bool,
    refusals: Refusals,
    events: Events,
    senders: HashMap<String, Sender>,
    /// The machines that may have events waiting for a lower number.
    waiting: BTreeSet<String>,
    /// When the machines were last looked over for one that has fallen silent.
    watched_us: i64,
    /// Carries the accepted events to whoever records them.
    tap: broadcast::Sender<EventBatch>,
    sourced_topic: String,
}

/// What is known of a machine by the gateway's own clock, and so is not stored.
#[derive(Default)]
struct Sender {
    freshness: Freshness,
    allowance: Allowance,
}

impl Gateway {
    pub fn new(plant: Arc<Plant>, cell: &str, tap: broadcast::Sender<EventBatch>) -> Self {
        let machines = || plant.machines.values().filter(|machine| machine.cell == cell);
        let mut operations = machines().flat_map(|machine| &machine.all_operations);
        Self {
            cell: cell.to_owned(),
            topics: Topics::new(&plant.site),
            reads_all_input: plant.machines.len() <= SMALL_PLANT
                && plant.cells().first() == Some(&cell),
            runs_a_feed_loop: operations.any(|operation| operation.is_governed()),
            refusals: Refusals::default(),
            events: Events::default(),
            senders: machines().map(|machine| (machine.id.clone(), Sender::default())).collect(),
            waiting: machines().map(|machine| machine.id.clone()).collect(),
            watched_us: 0,
            tap,
            sourced_topic: Topics::new(&plant.site).sourced(),
            plant: plant.clone(),
        }
    }

    fn visit(
        &mut self,
        machine: &Machine,
        now_us: i64,
        Turn { states, out, health }: Turn<'_, State>,
        work: impl FnOnce(&mut Visit<'_>),
    ) -> BatchOutcome {
        let (first_new, numbered) = (out.events.len(), states.change(&machine.id));
        let mut visit = Visit {
            machine,
            numbered,
            out,
            health,
            refusals: &mut self.refusals,
            topics: &self.topics,
            now_us,
            tapped: (self.tap.receiver_count() > 0).then(Vec::new),
            outcome: BatchOutcome::default(),
        };
        work(&mut visit);
        visit.number_from(first_new);
        let Visit { tapped, outcome, .. } = visit;
        health.count_events(outcome.accepted.into(), outcome.repeated.into());
        if let Some(events) = tapped.filter(|events| !events.is_empty()) {
            // This fails only when the last watcher has just left.
            drop(self.tap.send(EventBatch { machine: machine.id.clone(), events }));
        }
        if numbered.state.numbering.is_waiting() {
            self.waiting.insert(machine.id.clone());
        }
        self.send_override(machine, &mut numbered.state, now_us, out);
        outcome
    }

    fn take_sourced(&mut self, message: &Message, turn: Turn<'_, State>) -> Option<BatchOutcome> {
        let SourceBatch { machine, events, source, cursor } =
            SourceBatch::decode(message.payload.as_deref().ok()?).ok()?;
        let plant = Arc::clone(&self.plant);
        Some(self.visit(plant.machines.get(&machine)?, time::now_us(), turn, |visit| {
            if let Some(cursor) = cursor {
                *visit.numbered.state.annex.change(source) = cursor;
            }
            events.iter().for_each(|event| visit.take(None, Ok(event)));
        }))
    }

    fn take_input(
        &mut self,
        machine: &Machine,
        message: &Message,
        encoding: Option<cutwin_api::Encoding>,
        turn: Turn<'_, State>,
    ) -> BatchOutcome {
        let (now_us, mut cost) = (time::now_us(), 0);
        let sender = self.senders.get_mut(&machine.id);
        let mut events = std::mem::take(&mut self.events);
        let decoded = match sender.is_some_and(|sender| sender.allowance.is_spent(now_us)) {
            true => Err(format!(
                "the machine sends too much: its messages have long made over {} windows, refusals and other events a second",
                allowance::PER_SECOND
            )),
            false => decode(message, &machine.id, encoding, &mut events).inspect_err(|_| cost = 1),
        };
        let outcome = self.visit(machine, now_us, turn, |visit| match decoded {
            Err(reason) => visit.take(None, Err(reason)),
            Ok(()) => {
                let first_new = visit.out.events.len();
                for (index, read) in (0..).zip(events.iter()) {
                    let own = |(named, event)| is_own(named, &machine.id).map(|()| event);
                    visit.take(Some(index), read.and_then(own));
                }
                cost = visit.out.events.len() - first_new + visit.outcome.refused as usize;
            }
        });
        if message.payload.as_ref().is_ok_and(|bytes| bytes.len() <= SMALL_MESSAGE_BYTES) {
            self.events = events;
        }
        self.senders
            .get_mut(&machine.id)
            .into_iter()
            .for_each(|sender| sender.allowance.spend(cost));
        outcome
    }

    fn send_override(
        &mut self,
        machine: &Machine,
        state: &mut State,
        now_us: i64,
        out: &mut Outputs,
    ) {
        let Some(advice) = state.take_override() else { return };
        let sender = self.senders.get_mut(&machine.id);
        if sender.is_some_and(|sender| sender.freshness.is_fresh(advice.time_us, now_us)) {
            out.fleeting
                .push(Publication::event(self.topics.feed(&machine.cell, &machine.id), &advice));
        } else {
            state.withheld += 1;
        }
    }

    /// Silence is no event, so the gateway makes one, and a record of the stream replays the same.
    /// Nothing can come while the broker is away, so that time does not count.
    fn watch_for_silence(&mut self, connected_for: Duration, now_us: i64, turn: Turn<'_, State>) {
        if (0..WATCH_EVERY_US).contains(&(now_us - self.watched_us)) {
            return;
        }
        self.watched_us = now_us;
        let Turn { states, out, health } = turn;
        let plant = Arc::clone(&self.plant);
        for machine in plant.machines.values() {
            let state = states.get(&machine.id).filter(|_| machine.cell == self.cell);
            let loss = state.and_then(|state| state.overdue(machine, now_us, connected_for));
            if let Some(loss) = loss {
                let turn = Turn { states, out, health };
                self.visit(machine, now_us, turn, |visit| visit.take(None, Ok(&loss)));
            }
        }
    }

    /// The advisor's word on a tool of this cell, for the feed loop.
    fn heed(&self, message: &Message, turn: Turn<'_, State>) {
        let advice = (message.payload.as_deref().ok())
            .and_then(|bytes| serde_json::from_slice::<FeedAdvice>(bytes).ok());
        let is_own = |advice: &FeedAdvice| {
            self.topics.advice(&self.cell, &advice.machine, &advice.tool) == message.topic
        };
        match advice
            .filter(is_own)
            .and_then(|advice| Some((self.plant.machines.get(&advice.machine)?, advice)))
        {
            Some((machine, advice)) => turn.states.change(&machine.id).state.heed(machine, &advice),
            None => turn.health.count_dropped(1, "a message that names no machine of this cell"),
        }
    }
}

impl Intake for Gateway {
    const STAGE: Stage = Stage::Gateway;

    type State = State;
    type Reply = BatchOutcome;

    fn subscriptions(&self) -> Vec<String> {
        let machines = || self.plant.machines.values().filter(|machine| machine.cell == self.cell);
        let mut filters: Vec<String> = match self.reads_all_input {
            true => vec![self.topics.all(&["in"])],
            false => machines().map(|machine| self.topics.all(&["in", &machine.id])).collect(),
        };
        for machine in machines() {
            let capped = machine
                .all_operations
                .iter()
                .filter(|o| o.adaptive_feed.is_some() && o.ra_max_um.is_some());
            filters.extend(
                capped
                    .map(|operation| self.topics.advice(&self.cell, &machine.id, &operation.tool)),
            );
        }
        filters
    }

    fn is_in_a_hurry(&self) -> bool {
        self.runs_a_feed_loop
    }

    fn annex(state: &mut State) -> Option<&mut Annex> {
        Some(&mut state.annex)
    }

    fn receive(&mut self, message: &Message, turn: Turn<'_, State>) -> BatchOutcome {
        if message.topic == self.sourced_topic {
            return self.take_sourced(message, turn).unwrap_or_default();
        }
        let plant = Arc::clone(&self.plant);
        match self
            .topics
            .parse_input(&message.topic)
            .map(|(name, encoding)| (plant.machine(name), name, encoding))
        {
            Some((Ok(machine), _, encoding)) if machine.cell == self.cell => {
                return self.take_input(machine, message, encoding, turn);
            }
            Some((Ok(_), ..)) => {}
            Some((Err(reason), name, _)) => {
                turn.health
                    .count_dropped(1, "a message for a machine that is not in the plant file");
                let notice = RefusalNotice {
                    time_us: time::now_us(),
                    machine: excerpt(name),
                    index: None,
                    reason: &reason,
                };
                self.refusals.publish(&notice, false, &self.topics, turn.out);
            }
            None => self.heed(message, turn),
        }
        BatchOutcome::default()
    }

    /// An event that is awaited cannot come while the broker is away, so that time does not count.
    fn tick(&mut self, connected_for: Duration, Turn { states, out, health }: Turn<'_, State>) {
        let (plant, now_us) = (Arc::clone(&self.plant), time::now_us());
        for machine in
            std::mem::take(&mut self.waiting).iter().filter_map(|id| plant.machines.get(id))
        {
            if states.get(&machine.id).is_some_and(|state| state.numbering.is_waiting()) {
                let has_waited = connected_for.as_secs_f64() >= machine.reorder_wait_s;
                let given_up_us = if has_waited {
                    now_us - time::micros(machine.reorder_wait_s)
                } else {
                    i64::MIN
                };
                self.visit(machine, now_us, Turn { states, out, health }, |visit| {
                    visit.release(given_up_us)
                });
            }
        }
        self.watch_for_silence(connected_for, now_us, Turn { states, out, health });
    }
}
