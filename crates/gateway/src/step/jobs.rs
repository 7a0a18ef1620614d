//! Passes on what the machine's work shows: a new job, and the spans, visits and parts that end.

use cutwin_api::{
    stream::{Cycle, Verdict, Visit},
    time,
    v1::{Part, Sample},
};
use cutwin_plant::Machine;
use cutwin_step::{Body, Event, FinishedPart, NewSetUp};

use super::State;
use crate::{
    engagement::{Engagement, may_be_cutting},
    execution::Execution,
    work::{Finding, Moment, Report},
};

impl State {
    /// Closes all that is open, at the end of a log.
    pub fn finish(&mut self, machine: &Machine, out: &mut Vec<Event>) {
        let first_new = out.len();
        let machine = machine.running(&self.program);
        let mut found = Vec::new();
        self.close_window(machine, out);
        self.work.finish(&mut found);
        self.pass_on(machine, self.newest_us, found, out);
        self.name_program(&mut out[first_new..]);
    }

    /// A late sample is taken under the present job, and one with no program leaves it as it is.
    #[inline]
    pub(super) fn follow_program(
        &mut self,
        machine: &Machine,
        time_us: i64,
        sample: &Sample,
        out: &mut Vec<Event>,
    ) {
        if sample.program.is_empty() || self.coverage.is_late(time_us) {
            return;
        }
        let report = Report {
            time_us,
            program: &sample.program,
            execution: Execution::parse(&sample.execution),
            may_be_cutting: may_be_cutting(sample),
        };
        let mut found = Vec::new();
        let next = self.work.follow_program(
            machine,
            &self.program,
            &report,
            &mut self.side_state,
            &mut found,
        );
        let Some(next) = next else { return };

        let first_new = out.len();
        let before = machine.running(&self.program);
        self.close_window(before, out);
        self.pass_on(before, time_us, found, out);
        self.name_program(&mut out[first_new..]);
        // One operation's cutting load may be another's air.
        for (name, tool) in &mut self.tools {
            let operation = machine.running(&next).operation(name);
            if operation.is_stand_in() || operation.id != before.operation(name).id {
                tool.engagement = Engagement::default();
                tool.other_passes.clear();
            }
        }
        self.program = next;
    }

    #[inline]
    pub(super) fn follow_work(
        &mut self,
        machine: &Machine,
        moment: &Moment<'_>,
        out: &mut Vec<Event>,
    ) {
        let mut found = Vec::new();
        self.work.take(moment, &mut found);
        if !found.is_empty() {
            self.pass_on(machine, moment.time_us, found, out);
        }
    }

    /// Takes a part that the machine has counted.
    pub(super) fn count_part(
        &mut self,
        machine: &Machine,
        time_us: i64,
        part: Part,
        out: &mut Vec<Event>,
    ) {
        self.coverage.rest(time_us);
        self.sight.rest(time_us);
        let mut found = Vec::new();
        let cycle = self.work.count(&mut found);
        self.pass_on(machine, time_us, found, out);
        self.is_last_part_counted = true;
        // A serial number is passed on in any case, since readings will name it.
        if cycle.is_some() || !part.part.is_empty() {
            self.finish_part(machine, time_us, part, cycle.unwrap_or_default(), out);
        }
    }

    /// A part is dated when it is found, which may be after its cycle ended.
    fn pass_on(
        &mut self,
        machine: &Machine,
        now_us: i64,
        found: Vec<Finding>,
        out: &mut Vec<Event>,
    ) {
        for finding in found {
            self.close_window(machine, out);
            match finding {
                Finding::Span(ended_us, span) => {
                    out.push(Event::new(&machine.id, ended_us, String::new(), Body::Span(span)));
                }
                Finding::Visit(ended_us, visit) => self.end_visit(machine, ended_us, visit, out),
                Finding::Part(cycle) => {
                    self.is_last_part_counted = false;
                    self.finish_part(machine, now_us, Part::default(), cycle, out);
                }
            }
        }
    }

    /// One in which nothing was cut is passed on only if that is a fault.
    fn end_visit(
        &mut self,
        machine: &Machine,
        ended_us: i64,
        mut visit: Visit,
        out: &mut Vec<Event>,
    ) {
        let outcome = self.learner.end_visit(&mut self.side_state);
        let known = self.tools.get_mut(&visit.tool);
        let mut has_learnt = false;
        if let Some((outcome, known)) = outcome.zip(known) {
            visit.set_verdict(outcome.verdict);
            known.watch = outcome.watch.into();
            has_learnt = self.learnt_regimes.take(machine, &visit.tool, &outcome.operations);
        }
        visit.watch = self.tools.get(&visit.tool).map_or(0, |known| known.watch);
        visit.set_fault(self.learner.fault_of(&visit.tool));
        if visit.cutting_s > 0.0 || visit.verdict() == Verdict::NoLoad {
            out.push(Event::new(&machine.id, ended_us, String::new(), Body::Visit(visit)));
        }
        if has_learnt {
            let set_up = NewSetUp { machine: self.completed(machine), formerly: None };
            out.push(Event::new(&machine.id, ended_us, String::new(), Body::SetUp(set_up)));
        }
    }

    fn finish_part(
        &mut self,
        machine: &Machine,
        time_us: i64,
        part: Part,
        mut cycle: Cycle,
        out: &mut Vec<Event>,
    ) {
        let is_silent = time::seconds(time_us - self.heard.1)
            > self.cadence.hold_s(machine.timing.sample_timeout_s);
        cycle.is_unseen = self.uncounted.count_part(self.progress(time_us)) && is_silent;
        self.parts += 1;
        self.feed_loop.finish_part();
        let part = FinishedPart { serial: part.part, cycle };
        out.push(Event::new(&machine.id, time_us, String::new(), Body::Part(part)));
    }

    pub(super) fn name_program(&self, events: &mut [Event]) {
        for event in events {
            event.program.clone_from(&self.program);
        }
    }
}
