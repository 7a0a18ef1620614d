//! Takes every event but a sample or vibration: parts, readings, and what people report.

use cutwin_api::{
    Undone,
    stream::{Fault, RefusedReading, Watch},
    v1::{Gauge, Offset, ToolChange, machine_event::Kind},
};
use cutwin_plant::Machine;
use cutwin_step::{Body, Event};

use super::{Outcome, State};
use crate::{
    Refusal, change_reports::ReportedChange, clocks::Sender, seen, uncounted::Progress, validate,
};

impl State {
    pub(super) fn other(
        &mut self,
        machine: &Machine,
        [time_us, now_us]: [i64; 2],
        subject: &validate::Subject<'_>,
        mut kind: Kind,
        out: &mut Vec<Event>,
    ) -> Result<Outcome, Refusal> {
        let tool = subject.tool.as_deref().unwrap_or_default().to_owned();
        // Under one spelling of the tool, so that `3` repeats `T3`.
        match &mut kind {
            Kind::Roughness(reading) => reading.tool.clone_from(&tool),
            Kind::TrialPass(pass) => pass.tool.clone_from(&tool),
            Kind::TeachIn(teach) => teach.tool.clone_from(&tool),
            Kind::Wear(reading) => reading.tool.clone_from(&tool),
            Kind::ToolChange(change) => change.tool.clone_from(&tool),
            Kind::ToolLife(life) => life.tool.clone_from(&tool),
            Kind::Undo(undo) => undo.tool.clone_from(&tool),
            _ => {}
        }
        if !seen::is_new(&mut self.side_state, time_us, &kind, now_us.max(self.heard.1))? {
            return Ok(Outcome::Repeated);
        }
        self.close_window(machine, out);
        let body = match kind {
            Kind::Part(part) => {
                self.clocks.hear_machine(time_us);
                self.count_part(machine, time_us, part, out);
                return Ok(Outcome::Accepted);
            }
            Kind::SourceLost(_) | Kind::Sample(_) | Kind::Vibration(_) | Kind::Lessons(_) => {
                self.clocks.lose_machine();
                self.lose_sight(machine, time_us, out);
                return Ok(Outcome::Accepted);
            }
            Kind::Gauge(gauge) => Body::Gauge(gauge),
            Kind::Roughness(reading) => Body::Roughness(reading),
            Kind::TrialPass(pass) => Body::TrialPass(pass),
            Kind::TeachIn(teach) => {
                for pass in machine.passes_of(&tool).filter(|pass| pass.has_limit_to_teach()) {
                    self.feed_loop.teach(pass);
                }
                self.learn_anew(&tool);
                Body::TeachIn(teach)
            }
            Kind::Wear(reading) => {
                let is_whole = reading.vb_mm < machine.operation(&tool).life.vb_max_mm;
                if is_whole && self.learner.fault_of(&tool) != Fault::Unspecified {
                    self.learn_anew(&tool);
                }
                Body::WearReading(reading)
            }
            Kind::Offset(offset) => Body::Offset(offset),
            Kind::ToolChange(change) => Body::ToolChange(change),
            Kind::ToolLife(life) => Body::ToolLife(life),
            Kind::Undo(undo) => Body::Undo(undo),
            Kind::Acknowledge(seen) => Body::Acknowledge(seen),
        };
        let clock_ahead_us = match &body {
            Body::Gauge(_) => self.clocks.ahead_us(Sender::Gauge, time_us),
            Body::Offset(Offset { from_control: true, .. })
            | Body::ToolChange(ToolChange { from_control: true, .. })
            | Body::ToolLife(_) => 0,
            _ => self.clocks.ahead_us(Sender::Person, time_us),
        };
        match &body {
            Body::ToolChange(change) if self.repeats_change(change, time_us - clock_ahead_us) => {
                return Ok(Outcome::Repeated);
            }
            Body::ToolChange(_) => self.learner.change_edge(&tool),
            Body::Undo(undo) if undo.undone() == Some(Undone::ToolChange) => {
                self.tools.entry(tool.clone()).or_default().last_change = None;
            }
            _ => {}
        }
        if let Body::Gauge(gauge) = &body {
            let now = self.progress(time_us - clock_ahead_us);
            if let Some((made_us, parts)) = self.uncounted.read(gauge, now) {
                out.push(Event::new(
                    &machine.id,
                    made_us,
                    String::new(),
                    Body::InferredParts(parts),
                ));
            }
        }
        let event = Event::new(&machine.id, time_us, tool, body);
        out.push(Event { operation: subject.operation.to_owned(), clock_ahead_us, ..event });
        Ok(Outcome::Accepted)
    }

    /// A tool that has broken since the first report is being changed again.
    fn repeats_change(&mut self, change: &ToolChange, time_us: i64) -> bool {
        let report =
            ReportedChange { is_from_control: change.from_control, time_us, parts: self.parts };
        let is_sound = self.learner.fault_of(&change.tool) == Fault::Unspecified;
        let last = &mut self.tools.entry(change.tool.clone()).or_default().last_change;
        let is_repeat = is_sound && last.is_some_and(|earlier| report.repeats(&earlier));
        *last = if is_repeat { None } else { Some(report) };
        is_repeat
    }

    fn learn_anew(&mut self, tool: &str) {
        self.learner.learn_anew(&self.program, tool, &mut self.side_state);
        if let Some(known) = self.tools.get_mut(tool) {
            known.watch = Watch::Unspecified.into();
        }
    }

    pub(super) fn progress(&self, time_us: i64) -> Progress {
        let cut_s = self.tools.values().map(|tool| tool.total_cutting_s).sum();
        Progress { time_us, cut_s, sampled_us: self.heard.1 }
    }

    /// The sender hears of a refusal, but somebody must also learn that a size is not being watched.
    pub(super) fn tell_of_refused_reading(
        &self,
        machine: &Machine,
        gauge: &Gauge,
        gauge_time_us: i64,
        refusal: &Refusal,
        out: &mut Vec<Event>,
    ) {
        // A source that sends all that it has again is no fault.
        if matches!(refusal, Refusal::TooOld { .. }) {
            return;
        }
        let is_known = machine.makers_of(&gauge.feature).next().is_some();
        let feature = if is_known { gauge.feature.clone() } else { String::new() };
        let refused = RefusedReading { feature, reason: refusal.to_string() };
        let mut event = self.own_event(&machine.id, Body::RefusedReading(refused));
        if !matches!(refusal, Refusal::ClockNeverSet { .. } | Refusal::FarAhead { .. })
            && event.time_us == 0
        {
            event.time_us = gauge_time_us;
        }
        out.push(event);
    }
}
