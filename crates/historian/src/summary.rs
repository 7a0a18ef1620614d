//! What dashboards need that no one event says: a machine's standing, its hour's totals, each edge's
//! life, and what was predicted before a reading. With these, a plant's view reads a point for each
//! machine, or for each hour, and never the points of each second.

use std::collections::BTreeMap;

use cutwin_api::{
    AlertState, LifeBasis, time,
    v1::{Finish, ToolWear},
};
use cutwin_plant::Machine;
use cutwin_step::{Body, Event, SetUpChange};
use serde::{Deserialize, Serialize};

use crate::line::Line;

const HOUR_US: i64 = 3_600_000_000;
/// In the middle of a cut, the summary is written this often.
const EVERY_US: i64 = 30_000_000;
/// A tool's share of the time is judged over about this long.
const DUTY_OVER_S: f64 = 1800.0;
/// Stands for never, since a field that is left out would keep its last value.
const NEVER_S: f64 = 1e9;
/// The place in the queue of an alert that names no time.
const WHEN_CONVENIENT_S: f64 = 900.0;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Summary {
    hour: i64,
    totals: Totals,
    written_us: i64,
    tools: BTreeMap<String, Tool>,
    centres_mm: BTreeMap<String, f64>,
    /// By id: when it is due, and its message.
    alerts: BTreeMap<String, (i64, String)>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Totals {
    parts: f64,
    cutting_s: f64,
    saved_s: f64,
    shadow_saved_s: f64,
    readings: f64,
    out_of_tolerance: f64,
    alerts: f64,
    gaps: f64,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Tool {
    operation: String,
    edge: u32,
    cutting_s: f64,
    vb_mm: f64,
    ra_um: f64,
    life_left_s: f64,
    life_basis: LifeBasis,
    time_us: i64,
    /// Fading sums of the time that it cut, and of all time.
    cut_s: f64,
    elapsed_s: f64,
}

impl Tool {
    /// By the clock, with the machine running as it has been.
    fn change_in_s(&self) -> f64 {
        if self.cut_s > 0.0 {
            (self.life_left_s * (self.elapsed_s / self.cut_s).max(1.0)).min(NEVER_S)
        } else {
            NEVER_S
        }
    }
}

impl Summary {
    /// What the twin expected of this event's reading. Ask before [`Self::take`].
    pub(crate) fn predicted(&self, event: &Event) -> Option<f64> {
        let known_tool = || self.tools.get(&event.tool).filter(|tool| !tool.operation.is_empty());
        match &event.body {
            Body::Gauge(gauge) => self.centres_mm.get(&gauge.feature).copied(),
            Body::Roughness(_) => known_tool().map(|tool| tool.ra_um),
            Body::WearReading(_) => known_tool().map(|tool| tool.vb_mm),
            _ => None,
        }
    }

    pub(crate) fn change_set_up(&mut self, change: &SetUpChange<'_>) {
        change.respell_tools(&mut self.tools);
    }

    pub(crate) fn change_in_s(&self, tool: &str) -> Option<f64> {
        self.tools.get(tool).map(Tool::change_in_s)
    }

    /// Gives lines, each with the time that it is to have. `start` begins one for a tool, or for none.
    pub(crate) fn take(
        &mut self,
        machine: &Machine,
        event: &Event,
        start: impl Fn(&'static str, &str) -> Line,
    ) -> Vec<(Line, i64)> {
        let mut lines = Vec::new();
        // An event that comes late counts in the hour that is open, since each hour is one point.
        let hour = event.time_us / HOUR_US;
        if hour > self.hour || hour < self.hour - 1 {
            lines.extend((self.hour > 0).then(|| self.hourly(start("totals", ""))));
            self.hour = hour;
            self.totals = Totals::default();
        }
        self.count(machine, event);
        for (wear, finish) in event.tools.iter().zip(&event.finishes) {
            lines.extend(
                self.follow(wear, finish, start("edge", &wear.tool))
                    .map(|line| (line, event.time_us)),
            );
        }
        for size in event.forecasts.iter().filter(|size| size.readings > 0) {
            self.centres_mm.insert(size.feature.clone(), size.centre_mm);
        }
        for message in &event.alerts {
            let due_us =
                message.time_us + time::micros(message.due_in_s.unwrap_or(WHEN_CONVENIENT_S));
            match message.state {
                AlertState::Cleared => self.alerts.remove(&message.alert_id),
                _ => self.alerts.insert(
                    message.alert_id.clone(),
                    (due_us, format!("{} {}", message.tool, message.instruction).trim().into()),
                ),
            };
        }
        let is_routine = (event.is_routine() || matches!(event.body, Body::Vibration(_)))
            && event.alerts.is_empty();
        if !is_routine || event.time_us - self.written_us >= EVERY_US {
            self.written_us = event.time_us.max(self.written_us + 1);
            lines.extend([
                self.hourly(start("totals", "")),
                (self.standing(start("machine_state", "")), self.written_us),
            ]);
        }
        lines
    }

    fn count(&mut self, machine: &Machine, event: &Event) {
        let totals = &mut self.totals;
        totals.saved_s += event.saved_s;
        totals.shadow_saved_s += event.shadow_saved_s;
        totals.alerts +=
            event.alerts.iter().filter(|message| message.state == AlertState::Raised).count()
                as f64;
        totals.gaps += f64::from(event.lost_before > 0);
        match &event.body {
            Body::Window(window) => totals.cutting_s += window.cutting_s,
            Body::Part(_) => totals.parts += 1.0,
            Body::Gap(_) => totals.gaps += 1.0,
            Body::Gauge(gauge) => {
                let room_mm = machine
                    .feature(&event.operation, &gauge.feature)
                    .map(|(_, feature)| feature.control.tolerance.room_mm(gauge.value_mm));
                totals.readings += 1.0;
                totals.out_of_tolerance += f64::from(room_mm.is_some_and(|room_mm| room_mm < 0.0));
            }
            _ => {}
        }
    }

    /// Gives the line of an edge that has come out.
    fn follow(&mut self, wear: &ToolWear, finish: &Finish, line: Line) -> Option<Line> {
        let tool = self.tools.entry(wear.tool.clone()).or_default();
        let is_new = tool.edge != wear.edge;
        let ended = if is_new && tool.cutting_s > 0.0 {
            Some(
                line.tag("operation", &tool.operation)
                    .number("life_s", tool.cutting_s)
                    .number("vb_mm", Some(tool.vb_mm).filter(|_| tool.life_basis.gives_wear())),
            )
        } else {
            None
        };
        let cut_s = if is_new { 0.0 } else { wear.cutting_s - tool.cutting_s };
        // A night's stop is not how the machine runs.
        let elapsed_s = if tool.edge == 0 {
            0.0
        } else {
            time::seconds(wear.time_us - tool.time_us).clamp(0.0, DUTY_OVER_S / 2.0)
        };
        let kept = (-elapsed_s / DUTY_OVER_S).exp();
        *tool = Tool {
            operation: wear.operation.clone(),
            edge: wear.edge,
            cutting_s: wear.cutting_s,
            vb_mm: wear.vb_mm,
            ra_um: finish.ra_um,
            life_left_s: wear.life_left_s,
            life_basis: wear.basis_of_life(),
            time_us: wear.time_us,
            cut_s: kept * tool.cut_s + cut_s,
            elapsed_s: kept * tool.elapsed_s + elapsed_s,
        };
        ended
    }

    fn hourly(&self, line: Line) -> (Line, i64) {
        let totals = &self.totals;
        let line = line
            .number("parts", totals.parts)
            .number("cutting_s", totals.cutting_s)
            .number("saved_s", totals.saved_s)
            .number("shadow_saved_s", totals.shadow_saved_s)
            .number("readings", totals.readings)
            .number("out_of_tolerance", totals.out_of_tolerance)
            .number("alerts", totals.alerts)
            .number("gaps", totals.gaps);
        (line, self.hour * HOUR_US)
    }

    /// The most urgent alert; with none, the next tool to wear out.
    fn standing(&self, line: Line) -> Line {
        let known = self.tools.iter().filter(|(_, tool)| tool.life_basis.gives_life());
        let changes =
            known.map(|(name, tool)| (self.written_us + time::micros(tool.change_in_s()), name));
        let change = || changes.min().map(|(due_us, name)| (due_us, format!("{name} wears out")));
        let (due_us, next) = (self.alerts.values().min().cloned().or_else(change))
            .unwrap_or((self.written_us + time::micros(NEVER_S), "nothing".into()));
        line.number("open_alerts", self.alerts.len() as f64)
            .number("due_at_ms", (due_us / 1000) as f64)
            .text("next", &next)
    }
}
