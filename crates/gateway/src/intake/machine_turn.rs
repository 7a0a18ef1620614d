//! The gateway's work on one machine at one moment: a message of its own, or the end of a wait.

use cutwin_api::{
    RefusalNotice, Topics,
    v1::{self, BatchOutcome, MachineEvent},
};
use cutwin_bus::Health;
use cutwin_plant::Machine;
use cutwin_step::Outputs;

use super::refusals::Refusals;
use crate::{Outcome, Refusal, State};

const REASONS_PER_REPLY: usize = 100;

pub(super) struct MachineTurn<'a> {
    pub(super) machine: &'a Machine,
    pub(super) state: &'a mut State,
    pub(super) out: &'a mut Outputs,
    pub(super) health: &'a Health,
    pub(super) refusals: &'a mut Refusals,
    pub(super) topics: &'a Topics,
    pub(super) now_us: i64,
    /// For whoever records them; `None` if nobody does.
    pub(super) tapped: Option<Vec<MachineEvent>>,
    pub(super) outcome: BatchOutcome,
}

impl MachineTurn<'_> {
    /// `index` is the event's place in its message.
    pub(super) fn take(&mut self, index: Option<u32>, event: Result<&MachineEvent, Refusal>) {
        match event.and_then(|event| self.step_in_order(event)) {
            Ok(Outcome::Accepted) => self.outcome.accepted += 1,
            Ok(Outcome::Repeated) => self.outcome.repeated += 1,
            Err(refusal) => {
                self.refuse(index, &refusal);
                self.outcome.refused += 1;
                if self.outcome.refusals.len() < REASONS_PER_REPLY {
                    self.outcome.refusals.push(v1::Refusal { index, reason: refusal.to_string() });
                }
            }
        }
        if self.state.numbering.is_waiting() {
            self.release(i64::MIN);
        }
    }

    /// For an event that is not of the message in hand, and so no part of the answer to it.
    pub(super) fn take_own(&mut self, event: &MachineEvent) {
        if let Err(refusal) = self.step(event) {
            self.refuse(None, &refusal);
        }
    }

    /// Steps the events whose turn has come, and those that have waited since `given_up_us`.
    pub(super) fn release(&mut self, given_up_us: i64) {
        while let Some(event) = self.state.numbering.release(given_up_us) {
            self.take_own(&event);
        }
    }

    fn step_in_order(&mut self, event: &MachineEvent) -> Result<Outcome, Refusal> {
        let numbering = &mut self.state.numbering;
        match numbering.keep_if_early(event, self.now_us) {
            Some(true) => return Ok(Outcome::Accepted),
            Some(false) => return Ok(Outcome::Repeated),
            None if numbering.starts_anew(event) => self.release(i64::MAX),
            None => {}
        }
        self.step(event)
    }

    fn step(&mut self, event: &MachineEvent) -> Result<Outcome, Refusal> {
        let last = self.state.numbering.last();
        let result = self.state.step(self.machine, event, self.now_us, &mut self.out.events);
        // A record that lacked a number would show a loss.
        if let Some(tapped) = &mut self.tapped
            && (result == Ok(Outcome::Accepted) || self.state.numbering.last() != last)
        {
            tapped.push(event.clone());
        }
        result
    }

    fn refuse(&mut self, index: Option<u32>, refusal: &Refusal) {
        let reason = refusal.to_string();
        self.health.count_refused();
        let notice = RefusalNotice {
            time_us: self.now_us,
            machine: &self.machine.id,
            index,
            reason: &reason,
        };
        self.refusals.publish(&notice, true, self.topics, self.out);
        self.state.count_refusal(reason);
    }
}
