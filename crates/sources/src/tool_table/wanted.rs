//! Which values of the tool table a source must ask for.

use std::collections::BTreeSet;

use super::{
    Quantity, ToolTable,
    keys::Axis,
    registers::{axis_of, register_number, tool_number, usual_register},
    row_of,
};

/// A value that a source is to fetch.
#[derive(Clone, Debug)]
pub(crate) struct Wanted {
    pub(crate) at: String,
    pub(crate) topic: String,
    pub(crate) is_optional: bool,
    /// It should be read at every turn.
    pub(crate) is_urgent: bool,
}

impl ToolTable {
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

    fn registers_on(&self, axis: Axis) -> BTreeSet<u32> {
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
}
