//! Follows a control's tool table, and finds in it the fresh edges and the offsets that nobody reports.
//!
//! A source hands over values by their addresses, in any of the shapes that controls use: one for a
//! tool, a list, a table, or one for whichever tool is in position.

mod address;
mod cell;
mod events;
mod keys;
mod memory;
mod position;
mod records;
mod registers;
#[cfg(test)]
mod tests;

use std::{collections::BTreeSet, sync::Arc};

use cutwin_api::{
    time,
    v1::{MachineEvent, Sample, machine_event::Kind},
};
use cutwin_plant::{Machine, excerpt, tool_name};

pub(crate) use self::{
    address::Address,
    keys::{Column, IDENTITY, LifeUnit, Quantity, ToolKeys},
    memory::Memory,
    records::{RecordLife, ToolRecord},
};
use self::{
    cell::Content,
    memory::{Finding, Row},
    position::Position,
    records::{OF_RECORDS, Records},
    registers::{axis_of, register_number, tool_number, usual_register},
};
use crate::{
    sampler::{UNNAMED_TOOL, is_among},
    value::Value,
};

const TOOLS_MAX: usize = 1000;
const REGISTERS_OF_A_TOOL_MAX: usize = 8;
const MM_PER_INCH: f64 = 25.4;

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

/// A value that a source is to fetch.
#[derive(Clone, Debug)]
pub(crate) struct Wanted {
    pub(crate) at: String,
    pub(crate) topic: String,
    pub(crate) is_optional: bool,
    /// It should be read at every turn.
    pub(crate) is_urgent: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum TableError {
    #[error("{key} at {at} is {text:?}, which is not a number")]
    NotANumber { key: &'static str, at: String, text: String },
    #[error(
        "{key} at {at} has rows like {text}; say which field is meant, with `field` and `tool_field`"
    )]
    NoField { key: &'static str, at: String, text: String },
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

    /// For a source that must ask. An offset is wanted only where it moves a size.
    pub(crate) fn wanted(&self) -> Vec<Wanted> {
        let flag = self.keys.inch_when.iter();
        let mut wanted: Vec<Wanted> = flag
            .map(|flag| Wanted {
                at: flag.at.clone(),
                topic: flag.topic.clone(),
                is_optional: false,
                is_urgent: true,
            })
            .collect();
        let tools: BTreeSet<u32> =
            self.known_tools().iter().filter_map(|tool| tool_number(tool)).collect();
        for (column, id) in self.keys.columns.iter().zip(&self.ids) {
            let rows = match column.quantity {
                _ if !column.address.is_numbered() => BTreeSet::from([0]),
                Quantity::Wear { axis, .. } => self.registers_on(axis),
                _ => tools.clone(),
            };
            for row in rows {
                let cell = self.memory.cell(id, &row_of(column, row));
                wanted.push(Wanted {
                    at: column.address.of_row(row),
                    topic: column.topic.clone(),
                    is_optional: column.is_optional,
                    is_urgent: !column.address.is_numbered()
                        || cell.is_some_and(|cell| cell.pending.is_some()),
                });
            }
        }
        wanted
    }

    fn registers_on(&self, axis: keys::Axis) -> BTreeSet<u32> {
        let mut registers = BTreeSet::new();
        for operation in self.machine.iter().flat_map(|machine| machine.all_operations.iter()) {
            let typed =
                operation.features.iter().map(|size| (size.physics.diameter, size.register_name()));
            let gauged = operation
                .spec
                .gauged_features
                .iter()
                .map(|size| (size.is_diameter, size.register_name.as_deref()));
            for (_, name) in typed
                .chain(gauged)
                .filter(|(is_diameter, _)| axis_of(operation.setup.process, *is_diameter) == axis)
            {
                registers.extend(
                    name.and_then(register_number)
                        .or(usual_register(&operation.tool, &self.memory)),
                );
            }
        }
        registers
    }

    /// Takes the value at an address, for each column that is there. A bad row is refused alone.
    pub(crate) fn set(
        &mut self,
        topic: &str,
        at: &str,
        value: &Value,
        now_us: i64,
    ) -> Result<(), TableError> {
        self.settle(now_us);
        if let Some(flag) =
            self.keys.inch_when.as_ref().filter(|flag| flag.at == at && flag.topic == topic)
        {
            let known = value.single().filter(|value| !value.is_unavailable());
            known
                .map(|value| is_among(std::slice::from_ref(&flag.is), value))
                .into_iter()
                .for_each(|is_inch| self.set_inch(is_inch));
        }
        let mut result = Ok(());
        for index in 0..self.keys.columns.len() {
            let column = &self.keys.columns[index];
            if let Some(number) = column.address.row_in(at).filter(|_| column.topic == topic) {
                result = result.and(self.set_column(index, number, value, now_us));
            }
        }
        result
    }

    /// The offsets are then shown in the other unit, which is no change in them.
    fn set_inch(&mut self, is_inch: bool) {
        if self.memory.is_inch.replace(is_inch) != Some(is_inch) {
            self.memory.columns.retain(|_, cells| !matches!(cells.quantity, Quantity::Wear { .. }));
            self.memory.has_changed = true;
        }
    }

    fn set_column(
        &mut self,
        index: usize,
        number: Option<u32>,
        value: &Value,
        now_us: i64,
    ) -> Result<(), TableError> {
        let column = self.keys.columns[index].clone();
        let own = match (number, &column.feature, &column.tool) {
            (Some(number), ..) => Some(row_of(&column, number)),
            (_, Some(feature), _) => Some(Row::Feature(feature.clone())),
            (_, _, tool) => tool.as_deref().and_then(tool_name).map(Row::Tool),
        };
        let is_text = column.quantity == Quantity::Identity
            && !matches!(value, Value::Text(text) if text.contains('='));
        let unpacked = value.unpacked().filter(|_| !is_text);
        let value = unpacked.as_ref().unwrap_or(value);
        let rows: Vec<(Option<Row>, &Value)> = match value {
            _ if own.is_some() => vec![(own, value)],
            Value::List(items) if items.len() > 1 || column.tool_field.is_some() => (column
                .first..)
                .zip(items)
                .map(|(number, item)| (Some(row_of(&column, number)), item))
                .collect(),
            Value::Table(entries) if value.single().is_none() => {
                entries.iter().map(|(key, item)| (named_row(&column, key), item)).collect()
            }
            _ => {
                let content = self.content(&column, value);
                self.position.set(index, content.as_ref().ok().cloned().flatten(), now_us);
                return content.map(drop);
            }
        };
        let mut result = Ok(());
        for (row, item) in rows {
            let row = match &column.tool_field {
                Some(field) => item.field(field).and_then(|tool| named_row(&column, &tool.text())),
                None => row,
            };
            match self.content(&column, item) {
                Ok(content) => row
                    .zip(content)
                    .into_iter()
                    .for_each(|(row, content)| self.set_cell(index, row, content, [now_us; 2])),
                Err(why) => result = Err(why),
            }
        }
        result
    }

    /// `None` for a value that is blank or unavailable, or an offset whose unit is not yet known.
    fn content(&self, column: &Column, item: &Value) -> Result<Option<Content>, TableError> {
        let at = || column.address.text.clone();
        let value = match &column.field {
            Some(field) if matches!(item, Value::Table(_)) => item.field(field),
            _ => Some(item),
        };
        // A row may tell only of the fields that have changed.
        let Some(value) = value else { return Ok(None) };
        let value = value.single().ok_or_else(|| TableError::NoField {
            key: column.key,
            at: at(),
            text: value.text(),
        })?;
        let text = value.text();
        if value.is_unavailable() || text.is_empty() {
            return Ok(None);
        }
        let unit = match (column.quantity, column.unit.or(self.keys.unit)) {
            (Quantity::Identity, _) => {
                // Controls give 0 while no tool is in position.
                return Ok(Some(Content::Name(text)).filter(|_| value.number() != Some(0.0)));
            }
            (_, Some(unit)) => unit,
            _ if self.keys.inch_when.is_none() => 1.0,
            _ => match self.memory.is_inch {
                Some(is_inch) => {
                    if is_inch {
                        MM_PER_INCH
                    } else {
                        1.0
                    }
                }
                None => return Ok(None),
            },
        };
        let number = value
            .number()
            .map(|number| number * unit * column.scale)
            .filter(|number| number.abs() < 1e9);
        Ok(Some(Content::Number(number.ok_or_else(|| TableError::NotANumber {
            key: column.key,
            at: at(),
            text,
        })?)))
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

fn named_row(column: &Column, name: &str) -> Option<Row> {
    let name = excerpt(name);
    match tool_number(name).or(register_number(name)) {
        Some(number) => Some(row_of(column, number)),
        None => tool_name(name).map(Row::Tool),
    }
}
