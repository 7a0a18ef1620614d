//! Sorts what a source has read, of whatever shape, into the tool table's cells.

use cutwin_plant::{excerpt, tool_name};

use cutwin_table::MM_PER_INCH;

use super::{
    Column, Quantity, ToolTable,
    cell::Content,
    memory::Row,
    registers::{register_number, tool_number},
    row_of,
};
use crate::{sampler::is_among, value::Value};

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
                Some(true) => MM_PER_INCH,
                Some(false) => 1.0,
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
}

fn named_row(column: &Column, name: &str) -> Option<Row> {
    let name = excerpt(name);
    match tool_number(name).or(register_number(name)) {
        Some(number) => Some(row_of(column, number)),
        None => tool_name(name).map(Row::Tool),
    }
}
