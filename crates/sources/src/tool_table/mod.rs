//! Follows a control's tool table, and finds in it the fresh edges and the offsets that nobody reports.
//!
//! A source hands over values by their addresses, in any of the shapes that controls use: one for a
//! tool, a list, a table, or one for whichever tool is in position.

mod address;
mod cell;
mod events;
mod intake;
mod keys;
mod memory;
mod position;
mod records;
mod registers;
#[cfg(test)]
mod tests;
mod wanted;

use std::{collections::BTreeSet, sync::Arc};

use cutwin_api::{
    time,
    v1::{MachineEvent, Sample, machine_event::Kind},
};
use cutwin_plant::{Machine, excerpt, tool_name};

pub(crate) use self::{
    address::Address,
    intake::TableError,
    keys::{Column, IDENTITY, LifeUnit, Quantity, ToolKeys},
    memory::Memory,
    records::{RecordLife, ToolRecord},
};
use self::{
    cell::Content,
    memory::{Finding, Row},
    position::Position,
    records::{OF_RECORDS, Records},
    registers::tool_number,
};
use crate::sampler::UNNAMED_TOOL;

const TOOLS_MAX: usize = 1000;
const REGISTERS_OF_A_TOOL_MAX: usize = 8;

#[derive(Clone, Debug, Default)]
pub(crate) struct ToolTable {
    keys: ToolKeys,
    /// Of the columns, in their order.
    ids: Vec<String>,
    /// As the plant file has it.
    pub(crate) machine: Option<Arc<Machine>>,
    memory: Memory,
    position: Position,
    records: Records,
    findings: Vec<Finding>,
    /// The size of each offset that the twin has lately written, and when.
    written: Vec<(f64, i64)>,
    last_set_back: Option<String>,
    rows_refused: u64,
}

impl ToolTable {
    pub(crate) fn new(keys: &ToolKeys, machine: Arc<Machine>) -> Self {
        let ids = keys.columns.iter().map(|column| column.id(keys.unit)).collect();
        Self { keys: keys.clone(), ids, machine: Some(machine), ..Self::default() }
    }

    /// False, and nothing is taken, if a later release has stored it.
    pub(crate) fn restore(&mut self, mut memory: Memory) -> bool {
        if memory.version > memory::VERSION {
            return false;
        }
        memory.columns.retain(|id, _| self.ids.contains(id) || id.starts_with(OF_RECORDS));
        memory.lose_sight();
        self.memory = memory;
        true
    }

    /// What is to be stored, if it has changed since this was last asked.
    pub(crate) fn changed_memory(&mut self) -> Option<&Memory> {
        self.memory.version = memory::VERSION;
        if std::mem::take(&mut self.memory.has_changed) { Some(&self.memory) } else { None }
    }

    pub(crate) fn keys(&self) -> &ToolKeys {
        &self.keys
    }

    /// A table that has given nothing costs nothing.
    #[inline]
    pub(crate) fn is_in_use(&self) -> bool {
        !self.memory.columns.is_empty()
            || self.position.has_values()
            || self.keys.columns.iter().any(|column| column.address.is_numbered())
    }

    pub(crate) fn lose_sight(&mut self) {
        self.memory.lose_sight();
        self.position.lose_sight();
    }

    #[inline]
    pub(crate) fn settle(&mut self, now_us: i64) {
        self.memory.settle(now_us, &mut self.findings);
    }

    /// Takes the samples that the source has just made.
    #[inline]
    pub(crate) fn follow(&mut self, events: &[MachineEvent]) {
        for event in events.iter().take(if self.is_in_use() { usize::MAX } else { 0 }) {
            match &event.kind {
                Some(Kind::Sample(sample)) => self.follow_sample(sample, event.time_us),
                Some(Kind::SourceLost(_)) => self.lose_sight(),
                _ => {}
            }
        }
    }

    fn follow_sample(&mut self, sample: &Sample, time_us: i64) {
        self.settle(time_us);
        self.memory.regain_sight(time_us);
        let (cut_us, owned) = self.position.follow(sample, time_us);
        let Some(tool) = self.plain_name(&sample.tool).filter(|tool| tool != UNNAMED_TOOL) else {
            return;
        };
        if self.memory.tools.len() >= TOOLS_MAX && !self.memory.tools.contains_key(&tool) {
            return;
        }
        let code = tool_number(&sample.tool).filter(|code| Some(*code) != tool_number(&tool));
        let seen = self.memory.tools.entry(tool.clone()).or_default();
        seen.cut_since_edge_s += time::seconds(cut_us);
        self.memory.has_changed |= !std::mem::replace(&mut seen.is_used, true);
        // Register 0 cancels the offset.
        if let Some(register @ 1..) = code.map(|code| code % 100)
            && seen.registers.len() < REGISTERS_OF_A_TOOL_MAX
        {
            self.memory.has_changed |= seen.registers.insert(register);
        }
        for one in owned {
            self.set_cell(
                one.column,
                Row::Tool(tool.clone()),
                one.content,
                [time_us, one.dated_us],
            );
        }
    }

    /// The one spelling of a tool as a program calls it.
    fn plain_name(&self, reported: &str) -> Option<String> {
        tool_name(&self.machine.as_ref()?.tool_name(excerpt(reported))?)
    }

    /// Those that the plant file names, and those that have been in position.
    fn known_tools(&self) -> BTreeSet<String> {
        let planned = self.machine.iter().flat_map(|machine| machine.all_operations.iter());
        let used =
            self.memory.tools.iter().filter(|(_, seen)| seen.is_used).map(|(tool, _)| tool.clone());
        planned.filter_map(|operation| tool_name(&operation.tool)).chain(used).collect()
    }

    pub(crate) fn knows(&self, reported: &str) -> bool {
        let Some(tool) = tool_name(reported) else { return false };
        let mut planned = self.machine.iter().flat_map(|machine| machine.all_operations.iter());
        self.memory.tools.get(&tool).is_some_and(|seen| seen.is_used)
            || planned.any(|operation| tool_name(&operation.tool).as_ref() == Some(&tool))
    }

    fn set_cell(&mut self, index: usize, row: Row, content: Content, times_us: [i64; 2]) {
        let quantity = self.keys.columns[index].quantity;
        self.rows_refused +=
            u64::from(!self.memory.set(&self.ids[index], quantity, row, content, times_us));
    }

    pub(crate) fn notes(&self) -> Vec<String> {
        let mut read = Vec::new();
        let mut silent = Vec::new();
        for (column, id) in self.keys.columns.iter().zip(&self.ids) {
            match self.memory.columns.get(id) {
                Some(cells) => read.push(format!("{} ({})", column.key, cells.rows.len())),
                None if !column.is_optional => {
                    silent.push(format!("{} ({})", column.address.text, column.key))
                }
                None => {}
            }
        }
        read.extend(
            Some(self.records.count())
                .filter(|count| *count > 0)
                .map(|count| format!("records ({count})")),
        );
        let mut notes = Vec::new();
        if !read.is_empty() {
            notes.push(format!("from the tool table, read {}", read.join(", ")));
        }
        if !silent.is_empty() {
            notes.push(format!("of the tool table, never reported: {}", silent.join(", ")));
        }
        notes.extend(self.last_set_back.clone());
        notes
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        let is_unitless = |(column, id): (&Column, &String)| {
            matches!(column.quantity, Quantity::Wear { .. })
                && column.unit.is_none()
                && self.memory.columns.contains_key(id)
        };
        let is_unit_assumed = self.keys.unit.is_none() && self.keys.inch_when.is_none();
        let mut warnings = Vec::new();
        if is_unit_assumed && self.keys.columns.iter().zip(&self.ids).any(is_unitless) {
            warnings.push("the control's offsets are taken to be in millimetres; say so, or otherwise, with tools.unit = \"mm\" or \"in\"".into());
        }
        if self.rows_refused > 0 {
            warnings.push(format!(
                "the tool table has over {} rows, and the rest are not followed",
                address::ROWS_MAX
            ));
        }
        warnings
    }
}

fn row_of(column: &Column, number: u32) -> Row {
    match column.quantity {
        Quantity::Wear { .. } => Row::Register(number),
        _ => Row::Tool(format!("T{number}")),
    }
}
