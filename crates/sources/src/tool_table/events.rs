//! Turns what has changed in the tool table into the twin's events.

use cutwin_api::{
    time,
    v1::{MachineEvent, Offset, ToolChange, ToolLife, Undo, machine_event::Kind},
};
use cutwin_plant::{Machine, tool_name};

use super::{
    ToolTable,
    cell::{Change, Dating},
    keys::{LifeUnit, Quantity},
    memory::{Finding, Row},
    registers::{moved_by, size_change_mm},
};

/// Two columns that show a fresh edge within this much cutting show the same one. For a tool whose
/// cutting is not seen, it is this much time.
const SAME_EDGE_CUT_S: f64 = 10.0;
const SAME_EDGE_US: i64 = 60_000_000;
/// An offset that the twin has written shows in the table within this time, and this closely.
const WRITTEN_WITHIN_US: i64 = 60_000_000;
const WRITTEN_WITHIN_MM: f64 = 6e-4;

impl ToolTable {
    /// Whether [`Self::add_events`] will need the machine's sizes.
    pub(crate) fn has_findings(&self) -> bool {
        !self.findings.is_empty()
    }

    /// The twin has entered this offset itself, and has told of it.
    pub(crate) fn expect_offset(&mut self, change_mm: f64) {
        let time_us = self.memory.time_us;
        self.written.retain(|(_, at_us)| time_us - at_us < WRITTEN_WITHIN_US);
        self.written.push((change_mm.abs(), time_us));
    }

    /// `running` is the machine on its present program.
    pub(crate) fn add_events(&mut self, running: &Machine, out: &mut Vec<MachineEvent>) {
        let mut findings = std::mem::take(&mut self.findings);
        findings
            .sort_by_key(|one| (one.dating.time_us, matches!(one.change, Change::Moved { .. })));
        for finding in findings {
            match (finding.change, finding.quantity, &finding.row) {
                (Change::Moved { by_mm }, Quantity::Wear { axis, on_radius }, row) => {
                    for (operation, size) in moved_by(running, row, axis, &self.memory) {
                        let offset = Offset {
                            feature: size.id.clone(),
                            change_mm: size_change_mm(size, on_radius, by_mm),
                            tool: operation.tool.clone(),
                            from_control: true,
                        };
                        if !self.is_told_already(&offset, finding.dating) {
                            out.push(MachineEvent::new(
                                finding.dating.time_us,
                                Kind::Offset(offset),
                            ));
                        }
                    }
                }
                (_, _, Row::Tool(tool)) => out.extend(self.edge_event(tool, &finding)),
                _ => {}
            }
        }
    }

    fn is_told_already(&mut self, offset: &Offset, dating: Dating) -> bool {
        let seen = tool_name(&offset.tool).and_then(|tool| self.memory.tools.get(&tool));
        let edge_us = seen.and_then(|seen| seen.last_edge.as_ref()).map(|(_, time_us)| *time_us);
        // It went in with a fresh edge, in the same gap.
        if dating
            .unseen_since_us
            .zip(edge_us)
            .is_some_and(|(since_us, edge_us)| edge_us >= since_us)
        {
            return true;
        }
        let own = self.written.iter().position(|(change_mm, at_us)| {
            (change_mm - offset.change_mm.abs()).abs() < WRITTEN_WITHIN_MM
                && dating.time_us - at_us < WRITTEN_WITHIN_US
        });
        own.map(|index| self.written.remove(index)).is_some()
    }

    fn edge_event(&mut self, tool: &str, finding: &Finding) -> Option<MachineEvent> {
        if !self.knows(tool) {
            return None;
        }
        let Dating { time_us, unseen_since_us } = finding.dating;
        let seen = self.memory.tools.entry(tool.into()).or_default();
        match finding.change {
            Change::FreshEdge { is_unused } => {
                // All that was cut out of sight is put down to the new edge, which errs on the safe side.
                let time_us =
                    unseen_since_us.filter(|_| !is_unused).map_or(time_us, |since_us| since_us + 1);
                let is_same = seen.last_edge.as_ref().is_some_and(|(column, edge_us)| {
                    let is_soon = time_us - edge_us < SAME_EDGE_US;
                    let is_uncut = seen.cut_since_edge_s < SAME_EDGE_CUT_S;
                    *column != finding.column
                        && is_uncut
                        && (is_soon || (seen.is_used && unseen_since_us.is_none()))
                });
                if is_same {
                    return None;
                }
                seen.last_edge = Some((finding.column.clone(), time_us));
                seen.cut_since_edge_s = 0.0;
                let change = ToolChange { from_control: true, ..ToolChange::of(tool) };
                Some(MachineEvent::new(time_us, Kind::ToolChange(change)))
            }
            Change::SameEdge => {
                seen.last_edge.take_if(|(column, _)| *column == finding.column)?;
                let undo =
                    Undo { report: "tool_change".into(), tool: tool.into(), ..Undo::default() };
                Some(MachineEvent::new(time_us, Kind::Undo(undo)))
            }
            Change::SetBack | Change::Moved { .. } => {
                let at = time::format(time_us);
                self.last_set_back = Some(format!(
                    "{tool}'s life counter was set back at {at}, too little for a fresh edge"
                ));
                None
            }
        }
    }

    /// Tells of each limit that is new, for the tools that are planned or used.
    pub(crate) fn add_lives(&mut self, out: &mut Vec<MachineEvent>) {
        for tool in self.known_tools() {
            let row = Row::Tool(tool.clone());
            let units =
                [(LifeUnit::Seconds, ToolLife::SECONDS), (LifeUnit::Parts, ToolLife::PARTS)];
            let limits = units
                .iter()
                .filter_map(|(unit, name)| Some((*unit, *name, self.memory.limit(&row, *unit)?)));
            let told = self.memory.tools.get(&tool).and_then(|seen| seen.told_limit);
            let withdrawn = told.map(|_| (LifeUnit::Seconds, ToolLife::SECONDS, 0.0));
            let Some((unit, name, limit)) = limits.into_iter().next().or(withdrawn) else {
                continue;
            };
            let used = self.memory.cells_of(&row).find_map(|(quantity, cell)| match quantity {
                Quantity::Life { unit: own, counts_down } if own == unit => {
                    Some(cell.used(cell.content.number(), counts_down, Some(limit)))
                }
                _ => None,
            });
            if told == Some((unit, limit)) {
                continue;
            }
            self.memory.tools.entry(tool.clone()).or_default().told_limit = Some((unit, limit));
            self.memory.has_changed = true;
            let life =
                ToolLife { tool, unit: name.into(), limit, used: used.unwrap_or(0.0).max(0.0) };
            out.push(MachineEvent::new(self.memory.time_us, Kind::ToolLife(life)));
        }
    }
}
