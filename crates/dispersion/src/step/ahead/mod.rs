//! A machine's next hours: what falls due, and whether it can be left alone for them.

mod sizes;
mod timeline;
mod tools;

use cutwin_api::{
    AlertKind, time,
    v1::{ShiftAhead, ShiftTask},
};
use cutwin_plant::Machine;
use cutwin_step::{Body, Event};

use self::{
    timeline::{Odds, SAFE, Timeline},
    tools::ToolAhead,
};
use super::State;

pub(crate) const USUAL_HORIZON_S: f64 = 8.0 * 3600.0;
const DUE_MAX: usize = 50;
const INTO_HISTORY_EVERY_US: u64 = 300_000_000;

/// What is found of one machine, tool by tool.
struct Findings {
    as_is: Odds,
    prepared: Odds,
    /// Whether any life or size is in the odds.
    has_odds: bool,
    before_leaving: Vec<ShiftTask>,
    due: Vec<ShiftTask>,
    unknowns: Vec<String>,
}

fn task(kind: AlertKind, tool: &str, what: &str, due_in_s: f64) -> ShiftTask {
    ShiftTask {
        kind: kind.name().into(),
        tool: tool.into(),
        instruction: if tool.is_empty() { what.into() } else { format!("{tool}: {what}") },
        due_in_s: due_in_s.round(),
        ..ShiftTask::default()
    }
}

impl State {
    pub fn shift_ahead(&self, machine: &Machine, horizon_s: f64) -> ShiftAhead {
        let mut ahead = ShiftAhead { machine: machine.id.clone(), horizon_s, ..Default::default() };
        let Some(cycle_s) = self.work.rhythm.cycle_s() else {
            ahead.unknowns.push("its cycle has not been timed yet".into());
            return conclude(ahead);
        };
        let timeline = Timeline::new(horizon_s, cycle_s);
        let mut found = Findings {
            as_is: Odds::certain(),
            prepared: Odds::certain(),
            has_odds: false,
            before_leaving: Vec::new(),
            due: Vec::new(),
            unknowns: Vec::new(),
        };
        self.add_open_alerts(&mut found);
        for tool in ToolAhead::at_work(machine, &self.work, &timeline) {
            tool.add_to(&mut found);
            if !tool.is_watched() {
                ahead.unwatched_tools.push(tool.name.to_owned());
            }
        }
        if !found.has_odds && found.unknowns.is_empty() {
            found.unknowns.push("no tool is seen to cut its parts".into());
        }
        found.due.sort_by(|a, b| a.due_in_s.total_cmp(&b.due_in_s));
        found.due.truncate(DUE_MAX);
        let told = |odds: &Odds| Some(timeline.summary(odds)).filter(|_| found.has_odds);
        conclude(ShiftAhead {
            parts: Some(timeline.parts as u32),
            as_is: told(&found.as_is),
            prepared: told(&found.prepared),
            before_leaving: found.before_leaving,
            due: found.due,
            unknowns: found.unknowns,
            ..ahead
        })
    }

    /// With a part every few minutes, and whenever an alert changes.
    pub(super) fn ahead_for_history(
        &mut self,
        machine: &Machine,
        event: &Event,
    ) -> Option<ShiftAhead> {
        let is_due = matches!(event.body, Body::Part(_))
            && event.time_us.abs_diff(self.work.looked_ahead_us) >= INTO_HISTORY_EVERY_US;
        if !is_due && event.alerts.is_empty() {
            return None;
        }
        // The first parts only time the cycle, and the answer is worth giving as soon as there is one.
        if self.work.rhythm.cycle_s().is_some() {
            self.work.looked_ahead_us = event.time_us;
        }
        Some(self.shift_ahead(machine, USUAL_HORIZON_S))
    }

    /// Those that no forecast of a life or a size covers.
    fn add_open_alerts(&self, found: &mut Findings) {
        for alert in self.board.messages() {
            let Some(kind) = alert.known_kind() else { continue };
            let step = task(kind, &alert.tool, &alert.instruction, 0.0);
            match kind {
                AlertKind::DataGap | AlertKind::ReadingsUnused => {
                    found.unknowns.push(step.instruction);
                }
                AlertKind::ToolBroken
                | AlertKind::ToolMissing
                | AlertKind::Overload
                | AlertKind::Chatter
                | AlertKind::ProgramChange
                | AlertKind::SizeJump
                | AlertKind::EdgeUnconfirmed => {
                    found.due.push(step.clone());
                    found.before_leaving.push(step);
                }
                AlertKind::OffsetCorrection
                | AlertKind::GaugeRequest
                | AlertKind::ToolChange
                | AlertKind::Roughness => {}
            }
        }
    }
}

/// What is known may be enough for a no, and is never enough for a yes while something is not.
fn conclude(ahead: ShiftAhead) -> ShiftAhead {
    let [chance_as_is, chance] = [ahead.as_is, ahead.prepared].map(|odds| odds.map(|o| o.chance));
    let has_steps = !ahead.before_leaving.is_empty();
    let (verdict, message) = match chance.zip(chance_as_is) {
        Some((chance, _)) if chance < SAFE => {
            let how = if has_steps { "even after the steps" } else { "as it stands" };
            let safe = match ahead.prepared.map_or(0.0, |odds| odds.safe_for_s) {
                0.0 => "it should not be left".into(),
                safe_s => format!("it can be left for {}", time::spoken(safe_s)),
            };
            ("no", format!("no: the odds are {} {how}; {safe}", percent(chance)))
        }
        Some((chance, as_is)) if ahead.unknowns.is_empty() && has_steps => {
            let odds = format!("{}, and {} as it stands", percent(chance), percent(as_is));
            ("prepare", format!("yes, after the steps: the odds are then {odds}"))
        }
        Some((chance, _)) if ahead.unknowns.is_empty() => {
            ("yes", format!("yes: the odds are {}", percent(chance)))
        }
        _ => ("unknown", format!("not known: {}", ahead.unknowns.join("; "))),
    };
    ShiftAhead { verdict: verdict.into(), message, ..ahead }
}

/// No forecast is certain, so neither end is ever said.
fn percent(chance: f64) -> String {
    match (100.0 * chance).floor() {
        ..1.0 => "under 1 %".into(),
        whole => format!("{} %", whole.min(99.0)),
    }
}
