//! One machine's open alerts. One cause gives one alert: raised, updated when the instruction
//! changes, and cleared.

use cutwin_api::{AlertKind, AlertState, v1::SizeChange};
use cutwin_plant::Machine;
use cutwin_step::{Alert, SetUpChange};
use serde::{Deserialize, Serialize};

use crate::Due;

#[derive(Clone, Copy, Debug)]
pub struct Cause<'a> {
    pub kind: AlertKind,
    pub tool: &'a str,
    pub feature: Option<&'a str>,
}

/// What to tell the operator.
#[derive(Debug)]
pub struct Instruction {
    /// Tells instructions of one kind apart, without their figures.
    pub reason: &'static str,
    pub text: String,
    pub due: Due,
    pub correction: Option<Correction>,
    /// With a tool change: what undoes the old edge's offsets.
    pub take_back: Vec<SizeChange>,
    /// The frequency of chatter, and the speed to change to.
    pub chatter: Option<(f64, Option<f64>)>,
}

#[derive(Debug)]
pub struct Correction {
    /// Of each size on the register.
    pub moves: Vec<SizeChange>,
    /// How far the amount may move before the operator is told again.
    pub slack_mm: f64,
    pub follows_jump: bool,
}

impl Correction {
    fn change_mm(&self) -> Option<f64> {
        self.moves.first().map(|first| first.change_mm)
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Open {
    pub alert: Alert,
    pub raised_us: i64,
    pub reason: String,
    revision: u32,
    /// Once due, an alert stays due: a forecast that wavers is no new instruction.
    was_due: bool,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Board {
    open: Vec<Open>,
    /// Taken off the board between events. The next event tells of it.
    withdrawn: Vec<Open>,
    /// The newest time at which an alert was raised, and how many have been raised since at no
    /// later time. An id is made of the two, so it needs no clock and no count of all history.
    newest_us: i64,
    raised_since: u32,
}

/// The board during one event.
pub struct Posting<'a> {
    pub board: &'a mut Board,
    pub machine: &'a Machine,
    pub time_us: i64,
    pub sent: &'a mut Vec<Alert>,
}

impl Board {
    /// As outsiders get them.
    pub fn messages(&self) -> Vec<cutwin_api::v1::Alert> {
        self.open.iter().map(|open| open.alert.to_message()).collect()
    }

    pub fn change_set_up(&mut self, change: &SetUpChange<'_>) {
        for open in &mut self.open {
            open.alert.cell.clone_from(&change.after.cell);
            change.respell_tool(&mut open.alert.tool);
        }
    }

    fn position(&self, cause: Cause<'_>) -> Option<usize> {
        let is_it = |alert: &Alert| {
            alert.kind == cause.kind
                && alert.tool == cause.tool
                && alert.feature.as_deref() == cause.feature
        };
        self.open.iter().position(|open| is_it(&open.alert))
    }

    /// False if no such alert is open.
    pub fn acknowledge(&mut self, alert_id: &str, by: &str) -> bool {
        let mut alerts = self.open.iter_mut().map(|open| &mut open.alert);
        let Some(alert) = alerts.find(|alert| alert.alert_id == alert_id || alert.id == alert_id)
        else {
            return false;
        };
        alert.acknowledged = true;
        alert.acknowledged_by = Some(by.to_owned()).filter(|by| !by.is_empty());
        true
    }

    pub fn withdraw(&mut self, kind: AlertKind) {
        self.withdrawn.extend(self.open.extract_if(.., |open| open.alert.kind == kind));
    }

    pub fn find(&self, cause: Cause<'_>) -> Option<&Open> {
        self.open.get(self.position(cause)?)
    }
}

impl Posting<'_> {
    /// Raises or updates the alert; with no instruction, clears it for the reason `otherwise`.
    pub fn set(&mut self, cause: Cause<'_>, instruction: Option<Instruction>, otherwise: &str) {
        match instruction {
            Some(instruction) => self.post(cause, instruction),
            None => self.clear(cause, otherwise),
        }
    }

    pub fn post(&mut self, cause: Cause<'_>, instruction: Instruction) {
        let index = match self.board.position(cause) {
            Some(index) if !differs(&self.board.open[index], &instruction) => return,
            Some(index) => index,
            None => self.open(cause),
        };
        let open = &mut self.board.open[index];
        open.reason = instruction.reason.into();
        open.was_due |= instruction.due.is_now();
        let correction = instruction.correction;
        open.alert.change_mm = correction.as_ref().and_then(Correction::change_mm);
        open.alert.follows_jump = correction.as_ref().is_some_and(|one| one.follows_jump);
        open.alert.moves = correction.map(|one| one.moves).unwrap_or_default();
        open.alert.take_back = instruction.take_back;
        open.alert.due_in_parts = instruction.due.parts;
        open.alert.due_in_s = instruction.due.seconds;
        open.alert.frequency_hz = instruction.chatter.map(|(frequency_hz, _)| frequency_hz);
        open.alert.spindle_rpm = instruction.chatter.and_then(|(_, rpm)| rpm);
        open.alert.instruction =
            instruction.text.replacen(&format!(" {}", instruction.due.spoken()), "", 1);
        let state = if open.revision == 0 { AlertState::Raised } else { AlertState::Updated };
        self.sent.push(open.next_message(state, &instruction.text, self.time_us));
    }

    pub fn clear(&mut self, cause: Cause<'_>, text: &str) {
        if let Some(index) = self.board.position(cause) {
            self.clear_at(index, text);
        }
    }

    pub fn clear_where(&mut self, is_void: impl Fn(&Alert) -> bool, text: &str) {
        while let Some(index) = self.board.open.iter().position(|open| is_void(&open.alert)) {
            self.clear_at(index, text);
        }
    }

    /// Returns whether there were any.
    pub fn clear_withdrawn(&mut self, text: &str) -> bool {
        let withdrawn = std::mem::take(&mut self.board.withdrawn);
        let has_any = !withdrawn.is_empty();
        withdrawn.into_iter().for_each(|open| self.tell_cleared(open, text));
        has_any
    }

    fn clear_at(&mut self, index: usize, text: &str) {
        let open = self.board.open.remove(index);
        self.tell_cleared(open, text);
    }

    fn tell_cleared(&mut self, mut open: Open, text: &str) {
        // A program that enters whatever offset it is sent must not enter this one again.
        open.alert.change_mm = open.alert.change_mm.map(|_| 0.0);
        for size in &mut open.alert.moves {
            size.change_mm = 0.0;
            size.register_change_mm = 0.0;
        }
        open.alert.take_back.clear();
        open.alert.due_in_parts = None;
        open.alert.due_in_s = None;
        open.alert.spindle_rpm = None;
        text.clone_into(&mut open.alert.instruction);
        self.sent.push(open.next_message(AlertState::Cleared, text, self.time_us));
    }

    fn open(&mut self, cause: Cause<'_>) -> usize {
        let board = &mut *self.board;
        board.raised_since =
            if self.time_us > board.newest_us { 0 } else { board.raised_since.wrapping_add(1) };
        board.newest_us = board.newest_us.max(self.time_us);
        let alert = Alert {
            alert_id: format!(
                "{}:{}:{}-{}",
                self.machine.id, cause.kind, board.newest_us, board.raised_since
            ),
            kind: cause.kind,
            state: AlertState::Raised,
            cell: self.machine.cell.clone(),
            machine: self.machine.id.clone(),
            tool: cause.tool.into(),
            feature: cause.feature.map(str::to_owned),
            id: String::new(),
            time_us: 0,
            message: String::new(),
            instruction: String::new(),
            change_mm: None,
            due_in_s: None,
            due_in_parts: None,
            acknowledged: false,
            acknowledged_by: None,
            frequency_hz: None,
            spindle_rpm: None,
            moves: Vec::new(),
            take_back: Vec::new(),
            follows_jump: false,
        };
        board.open.push(Open {
            alert,
            raised_us: self.time_us,
            reason: String::new(),
            revision: 0,
            was_due: false,
        });
        board.open.len() - 1
    }
}

impl Open {
    fn next_message(&mut self, state: AlertState, text: &str, time_us: i64) -> Alert {
        self.revision += 1;
        let alert = &mut self.alert;
        alert.id = format!("{}:{}", alert.alert_id, self.revision);
        alert.state = state;
        alert.acknowledged = false;
        alert.acknowledged_by = None;
        alert.time_us = alert.time_us.max(time_us);
        alert.message = match alert.tool.as_str() {
            "" => format!("{}: {text}", alert.machine),
            tool => format!("{}, {tool}: {text}", alert.machine),
        };
        alert.clone()
    }
}

fn differs(open: &Open, instruction: &Instruction) -> bool {
    let moved = instruction.correction.as_ref().is_some_and(|new| {
        let old_mm = open.alert.change_mm.unwrap_or(0.0);
        let new_mm = new.change_mm().unwrap_or(0.0);
        (new_mm - old_mm).abs() > new.slack_mm || new_mm * old_mm < 0.0
    });
    let has_new_speed = instruction.chatter.and_then(|(_, rpm)| rpm) != open.alert.spindle_rpm;
    moved
        || open.alert.take_back != instruction.take_back
        || has_new_speed
        || open.reason != instruction.reason
        || (instruction.due.is_now() && !open.was_due)
}
