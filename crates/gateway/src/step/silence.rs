//! Passes on a loss of signals, and their return.

use std::time::Duration;

use cutwin_api::{
    stream::Gap,
    time,
    v1::{MachineEvent, SourceLost, machine_event::Kind},
};
use cutwin_plant::Machine;
use cutwin_step::{Body, Event};

use super::State;
use crate::{coverage::Hole, execution::Execution, sight::Patience, work::Moment};

impl State {
    /// For the end of a log, which has no timer: a machine that was lost at work is not coming back.
    pub fn give_up(&mut self, machine: &Machine, out: &mut Vec<Event>) {
        let is_lost_at_work = self.sight.is_lost() && self.sight.was_at_work();
        if let Some(due_us) = self.sight.due_us(self.patience(machine)).filter(|_| is_lost_at_work)
        {
            let first_new = out.len();
            self.lose_sight(machine, due_us, out);
            self.name_program(&mut out[first_new..]);
        }
    }

    /// The event that raises an alert, once the machine has been silent for long enough by the
    /// gateway's clock.
    pub(crate) fn overdue(
        &self,
        machine: &Machine,
        now_us: i64,
        listened_for: Duration,
    ) -> Option<MachineEvent> {
        let due_after_s = self.sight.due_after_s(self.patience(machine))?;
        let silent_s = time::seconds(now_us - self.heard.0);
        // A backlog may be on its way after a start. That takes less time than days of silence.
        let has_listened = listened_for.as_secs_f64() >= due_after_s.min(60.0);
        if silent_s < due_after_s || !has_listened {
            return None;
        }
        let due_us = self.sight.due_us(self.patience(machine))?;
        Some(MachineEvent::new(due_us, Kind::SourceLost(SourceLost {})))
    }

    pub(super) fn lose_sight(&mut self, machine: &Machine, time_us: i64, out: &mut Vec<Event>) {
        self.coverage.forget_held(time_us);
        if !self.sight.is_lost() {
            out.push(Event::new(&machine.id, time_us, String::new(), Body::Gap(Gap::default())));
        }
        if let Some(blindness) = self.sight.lose(time_us, self.patience(machine)) {
            out.push(Event::new(&machine.id, time_us, String::new(), Body::Blindness(blindness)));
        }
    }

    #[inline]
    pub(super) fn see(
        &mut self,
        machine: &Machine,
        moment: &Moment<'_>,
        hole: Option<Hole>,
        out: &mut Vec<Event>,
    ) {
        let is_at_work = moment.is_cutting || moment.execution == Some(Execution::Active);
        if hole.is_some() || self.sight.is_lost() {
            let hole_from_us = hole.map(|hole| hole.from_us);
            let patience = self.patience(machine);
            for (time_us, news) in
                self.sight.regain(moment.time_us, hole_from_us, is_at_work, patience)
            {
                out.push(Event::new(&machine.id, time_us, String::new(), Body::Blindness(news)));
            }
        }
        self.sight.see(moment.time_us, is_at_work);
    }

    fn patience(&self, machine: &Machine) -> Patience {
        Patience {
            hold_s: self.cadence.hold_s(machine.timing.sample_timeout_s),
            while_idle_s: machine.timing.link_down_alert_s,
        }
    }
}
