//! The dispersion service's step: takes an event into the state, then reviews what it touched.

mod format_1;
mod review;
mod take;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use cutwin_alerts::{Announcer, Board, Posting};
use cutwin_api::{
    Publication, RefusalNotice, Stage, Topics,
    v1::{Acknowledge, Alert, SizeChart, SizeForecast},
};
use cutwin_cutting::size::Situation;
use cutwin_engineering::LearntTool;
use cutwin_plant::{Feature, Machine, Operation, Plant};
use cutwin_step::{Body, Event, Outputs, Service, ServiceState, SetUpChange};
use serde::{Deserialize, Serialize};

use crate::{feature::FeatureState, rhythm::Rhythm, tool::Tool};

pub struct Dispersion {
    topics: Topics,
    announcer: Announcer,
}

/// All that is remembered of one machine.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    board: Board,
    work: Work,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Work {
    rhythm: Rhythm,
    tools: BTreeMap<String, Tool>,
    /// By operation, then by feature.
    features: BTreeMap<String, BTreeMap<String, FeatureState>>,
    /// Until a machine reports a part, each reading stands for one.
    reports_parts: bool,
    /// Since when the data has been whole; `None` while the source is lost.
    whole_since_us: Option<i64>,
}

/// One event's work on one machine.
struct Turn<'a> {
    machine: &'a Machine,
    work: &'a mut Work,
    posting: Posting<'a>,
    forecasts: &'a mut Vec<SizeForecast>,
    time_us: i64,
}

impl State {
    /// Of features that share a name, only the one that was last forecast.
    pub(crate) fn forecasts(&self, machine: &Machine) -> Vec<SizeForecast> {
        let mut forecasts: Vec<SizeForecast> = Vec::new();
        for (operation, feature) in machine.features() {
            let Some(state) = self.work.known_feature(operation, feature) else { continue };
            match forecasts.iter_mut().find(|other| other.feature == feature.id) {
                Some(other) if other.time_us < state.forecast.time_us => {
                    *other = state.forecast.clone()
                }
                Some(_) => {}
                None => forecasts.push(state.forecast.clone()),
            }
        }
        forecasts
    }

    pub(crate) fn charts(&self, machine: &Machine) -> Vec<SizeChart> {
        let rhythm = &self.work.rhythm;
        let situation = Situation { lead_parts: rhythm.lead_parts(machine), standing_mm: None };
        let mut charts = Vec::new();
        for operation in &machine.operations {
            for feature in &operation.features {
                let fresh = FeatureState::new(&machine.id, &operation.tool, feature);
                let state = self.work.known_feature(operation, feature).unwrap_or(&fresh);
                let tool =
                    self.work.tools.get(&operation.tool).filter(|_| state.tracker.readings() > 0);
                let outlook = tool.and_then(|tool| {
                    tool.outlook(operation, feature, rhythm, &state.tracker, situation)
                });
                charts.push(state.trail.chart(feature, state.forecast.clone(), outlook));
            }
        }
        charts
    }

    pub(crate) fn learnt(&self, operation: &Operation) -> LearntTool {
        let tracker = |feature: &Feature| {
            Some((feature.id.clone(), self.work.known_feature(operation, feature)?.tracker.clone()))
        };
        let tool = self.work.tools.get(&operation.tool).cloned().unwrap_or_default();
        LearntTool {
            cut_per_part_s: tool.cut_per_part_s.value(),
            fresh_life_shares: tool.fresh_life_shares,
            wear: tool.wear,
            finish: tool.finish,
            cycle_s: self.work.rhythm.cycle_s(),
            trackers: operation.features.iter().filter_map(tracker).collect(),
        }
    }

    pub(crate) fn alerts(&self) -> Vec<Alert> {
        self.board.messages()
    }

    /// Whether the feature's latest reading was so unlike the rest that it is held back.
    pub fn holds_reading(&self, operation: &Operation, feature: &Feature) -> bool {
        self.work
            .known_feature(operation, feature)
            .is_some_and(|state| state.tracker.held_mm().is_some())
    }
}

impl ServiceState for State {
    const STAGE: Stage = Stage::Dispersion;

    type Format1 = format_1::OldState;
    const FORMAT_1_FIELD: &str = "board";

    fn upgrade(old: format_1::OldState, machine: &Machine) -> Self {
        old.upgrade(machine)
    }

    fn change_set_up(&mut self, change: &SetUpChange<'_>) {
        self.board.change_set_up(change);
        change.respell_tools(&mut self.work.tools);
        for wear in self.work.tools.values_mut().filter_map(|tool| tool.wear.as_mut()) {
            change.rename_operation(&mut wear.operation);
        }
        change.rename_operations(&mut self.work.features);
        for state in self.work.features.values_mut().flat_map(BTreeMap::values_mut) {
            state.forecast.machine.clone_from(&change.after.id);
            change.respell_tool(&mut state.forecast.tool);
        }
    }
}

impl Dispersion {
    pub fn new(plant: &Plant) -> Self {
        Self { topics: Topics::new(&plant.site), announcer: Announcer::new(plant) }
    }

    fn acknowledge(
        &self,
        machine: &Machine,
        board: &mut Board,
        seen: &Acknowledge,
        time_us: i64,
    ) -> Publication {
        if board.acknowledge(&seen.alert_id, &seen.by) {
            return self.announcer.open_alerts(machine, board);
        }
        let reason = &format!("no open alert is {:?}", seen.alert_id);
        let notice = RefusalNotice { time_us, machine: &machine.id, index: None, reason };
        Publication::event(self.topics.refused(&machine.id), &notice)
    }
}

impl Service for Dispersion {
    type State = State;

    const REPORTS_TOOLS: bool = true;

    fn step(&self, machine: &Machine, state: &mut State, event: &mut Event, out: &mut Outputs) {
        let State { board, work } = state;
        // What a late event teaches is said as of the newest part, from which times are counted.
        let said_us = event.time_us.max(work.rhythm.last_part_us);
        let posting = Posting { board, machine, time_us: said_us, sent: &mut event.alerts };
        let mut turn = Turn {
            machine,
            work,
            posting,
            forecasts: &mut event.forecasts,
            time_us: event.time_us,
        };

        turn.watch_for_gaps(&event.body, event.lost_before);
        for (wear, finish) in event.tools.iter().zip(&event.finishes) {
            turn.wear(wear, finish);
        }
        match &event.body {
            Body::SetUp(_) => turn.set_up(),
            Body::Retirement => {
                turn.posting.clear_where(|_| true, "the plant file no longer has this machine")
            }
            Body::Window(window) => turn.window(&event.tool, window.cutting_s),
            Body::Part(part) => turn.part(&part.serial),
            Body::Gauge(gauge) => turn.gauge(&event.operation, gauge),
            Body::Offset(offset) => turn.offset(&event.operation, offset),
            Body::Overload(overload) => turn.overload(&event.tool, overload),
            _ => {}
        }
        for chatter in &event.chatter {
            turn.chatter(chatter);
        }
        for wear in &event.tools {
            turn.review_tool(&wear.tool);
        }

        if !event.alerts.is_empty() {
            out.publications.push(self.announcer.open_alerts(machine, board));
        }
        if let Body::Acknowledge(seen) = &event.body {
            out.publications.push(self.acknowledge(machine, board, seen, event.time_us));
        }
        for alert in &event.alerts {
            self.announcer.announce(alert, out);
        }
    }

    fn report(
        &self,
        machine: &Machine,
        State { work, .. }: &State,
        tool: &str,
    ) -> Option<Publication> {
        let features = machine.passes_of(tool).flat_map(|pass| work.known_features(pass));
        let parts_left = features.filter_map(|state| state.forecast.life_left_parts).min();
        let report = work.tools.get(tool)?.report(parts_left)?;
        Some(Publication::state(self.topics.tool(&machine.cell, &machine.id, tool), &report))
    }

    fn retained(&self, machine: &Machine, state: &State) -> Vec<Publication> {
        let tools = state.work.tools.keys().filter_map(|tool| self.report(machine, state, tool));
        tools.chain([self.announcer.open_alerts(machine, &state.board)]).collect()
    }
}

impl Work {
    /// `None` if the feature is new, or the set-up has made it another.
    fn known_feature(&self, operation: &Operation, feature: &Feature) -> Option<&FeatureState> {
        let state = self.features.get(&operation.id)?.get(&feature.id)?;
        Some(state).filter(|state| state.is_of(&operation.tool, feature))
    }

    fn known_features<'a>(
        &'a self,
        operation: &'a Operation,
    ) -> impl Iterator<Item = &'a FeatureState> {
        operation.features.iter().filter_map(|feature| self.known_feature(operation, feature))
    }

    /// A feature's state, begun afresh if it is not known.
    fn feature(
        &mut self,
        machine: &Machine,
        operation: &Operation,
        feature: &Feature,
    ) -> (&mut FeatureState, &Tool, &Rhythm) {
        let fresh = || FeatureState::new(&machine.id, &operation.tool, feature);
        let of_operation = self.features.entry(operation.id.clone()).or_default();
        let state = of_operation.entry(feature.id.clone()).or_insert_with(fresh);
        if !state.is_of(&operation.tool, feature) {
            *state = fresh();
        }
        (state, self.tools.entry(operation.tool.clone()).or_default(), &self.rhythm)
    }
}
