//! Writes one change into a plant file's tables.

use toml::{Table, Value};

use super::{Edit, NewSize, ToolWork};
use crate::{Units, file::inch_keys, program_name, spelling::same_tool};

/// Leaves room in a name of 64 characters for a number that tells two apart.
const ID_CHARACTERS: usize = 58;

/// Why a change was not written, or not all of it.
#[derive(Debug, PartialEq)]
pub(super) enum Clash {
    /// The plant file gives these keys, and with `is_whole` the change has no others.
    InFile {
        keys: Vec<String>,
        is_whole: bool,
    },
    NoMachine,
}

impl Edit {
    /// The order of writing. A size's process is only a default, so it comes after the cut's.
    pub(super) fn turn(&self) -> usize {
        match self {
            Self::Units { .. } => 0,
            Self::Machine { .. } => 1,
            Self::Cut { .. } => 2,
            Self::Size { .. } | Self::Undo { .. } | Self::TakenOver { .. } => 3,
        }
    }

    pub(super) fn write(&self, root: &mut Table) -> Result<(), Clash> {
        let units = if text(root, "units").eq_ignore_ascii_case("inch") {
            Units::Inch
        } else {
            Units::Metric
        };
        match self {
            Self::Units { .. } if root.contains_key("units") => Err(in_file("units")),
            Self::Units { units } => {
                root.insert("units".into(), units.name().into());
                Ok(())
            }
            Self::Machine { machine, cell, source } => add_machine(root, machine, cell, source),
            Self::Cut { work, keys } => add_keys(operation(root, work, None)?, keys, units),
            Self::Size { work, size } => {
                add_size(operation(root, work, Some(&size.process))?, size, units)
            }
            Self::Undo { .. } | Self::TakenOver { .. } => Ok(()),
        }
    }
}

fn in_file(key: &str) -> Clash {
    Clash::InFile { keys: vec![key.into()], is_whole: true }
}

/// A name may be written as a number.
fn name(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_owned())
}

fn text(table: &Table, key: &str) -> String {
    table.get(key).map(name).unwrap_or_default()
}

fn items<'a>(table: &'a Table, key: &str) -> &'a [Value] {
    table.get(key).and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

fn tables<'a>(table: &'a Table, key: &str) -> impl Iterator<Item = &'a Table> {
    items(table, key).iter().filter_map(Value::as_table)
}

fn push(table: &mut Table, key: &str, item: impl Into<Value>) {
    if let Value::Array(items) = table.entry(key).or_insert_with(|| Value::Array(Vec::new())) {
        items.push(item.into());
    }
}

fn with_id<'a>(root: &'a mut Table, key: &str, id: &str) -> Option<&'a mut Table> {
    let mut tables = root.get_mut(key)?.as_array_mut()?.iter_mut().filter_map(Value::as_table_mut);
    tables.find(|table| text(table, "id") == id)
}

/// In the spelling of the plant's units.
fn put(table: &mut Table, key: &str, value: &Value, units: Units) {
    let in_inches = inch_keys(key).next().filter(|_| units == Units::Inch);
    match in_inches.zip(value.as_float()) {
        Some(((key, unit), metric)) => {
            table.insert(key, cutwin_cutting::significant(units.value(metric, unit), 10).into())
        }
        None => table.insert(key.into(), value.clone()),
    };
}

fn add_machine(
    root: &mut Table,
    id: &str,
    cell: &str,
    source: &Option<Table>,
) -> Result<(), Clash> {
    if tables(root, "machine").any(|one| text(one, "id") == id || text(one, "formerly") == id) {
        return Err(in_file("id"));
    }
    let mut machine = Table::from_iter([("id".to_owned(), id.into())]);
    if !cell.is_empty() {
        machine.insert("cell".into(), cell.into());
    }
    if let Some(source) = source {
        machine.insert("source".into(), source.clone().into());
    }
    push(root, "machine", machine);
    Ok(())
}

fn add_keys(operation: &mut Table, keys: &Table, units: Units) -> Result<(), Clash> {
    let mut given = Vec::new();
    for (key, value) in keys {
        if operation.contains_key(key)
            || inch_keys(key).any(|(other, _)| operation.contains_key(&other))
        {
            given.push(key.clone());
        } else {
            put(operation, key, value, units);
        }
    }
    let is_whole = given.len() == keys.len();
    if given.is_empty() { Ok(()) } else { Err(Clash::InFile { keys: given, is_whole }) }
}

fn add_size(operation: &mut Table, size: &NewSize, units: Units) -> Result<(), Clash> {
    if tables(operation, "feature").any(|feature| text(feature, "id") == size.name) {
        return Err(in_file("name"));
    }
    let mut feature = Table::new();
    for (key, value) in [
        ("id", Value::from(size.name.as_str())),
        ("kind", if size.is_inner { "inner" } else { "outer" }.into()),
        ("measure", if size.is_length { "length" } else { "diameter" }.into()),
        ("min_mm", size.min_mm.into()),
        ("max_mm", size.max_mm.into()),
    ] {
        put(&mut feature, key, &value, units);
    }
    push(operation, "feature", feature);
    Ok(())
}

/// The operation for this work, made if need be. One that other machines run too is copied, since a
/// change on one machine's page must not reach them.
fn operation<'a>(
    root: &'a mut Table,
    work: &ToolWork,
    process: Option<&str>,
) -> Result<&'a mut Table, Clash> {
    let is_it =
        |one: &&Table| text(one, "id") == work.machine || text(one, "formerly") == work.machine;
    let machine = tables(root, "machine").find(is_it).ok_or(Clash::NoMachine)?;
    let machine_id = text(machine, "id");
    let runs =
        |machine: &Table, id: &str| items(machine, "operations").iter().any(|one| name(one) == id);
    let of_tool: Vec<&Table> = tables(root, "operation")
        .filter(|one| runs(machine, &text(one, "id")) && same_tool(&text(one, "tool"), &work.tool))
        .collect();
    let is_for = |one: &Table, program: &str| program_name(&text(one, "program")) == program;
    // Of a tool's passes, the one that makes its sizes.
    let pass_for = |program: &str| {
        let passes = of_tool.iter().filter(|one| is_for(one, program));
        passes.max_by_key(|one| one.contains_key("feature")).copied()
    };
    let found = pass_for(&work.program).or_else(|| pass_for(""));
    let old_id = found.map(|found| text(found, "id")).unwrap_or_default();
    let (mut new, wanted_id) = match found {
        Some(_) if tables(root, "machine").filter(|one| runs(one, &old_id)).count() == 1 => {
            return with_id(root, "operation", &old_id).ok_or(Clash::NoMachine);
        }
        Some(shared) => (shared.clone(), format!("{old_id} on {machine_id}")),
        None => {
            let id = format!("{machine_id} {} {}", work.tool, work.program);
            (new_operation(work, of_tool.first().copied(), process), id)
        }
    };
    let id = unused_id(root, wanted_id.trim_end());
    new.insert("id".into(), id.as_str().into());
    push(root, "operation", new);
    let machine = with_id(root, "machine", &machine_id).ok_or(Clash::NoMachine)?;
    if let Some(Value::Array(ids)) = machine.get_mut("operations") {
        ids.retain(|one| name(one) != old_id);
    }
    push(machine, "operations", id.as_str());
    with_id(root, "operation", &id).ok_or(Clash::NoMachine)
}

/// A tool's operations share its edge, so they spell it alike and have one limit of wear.
fn new_operation(work: &ToolWork, sibling: Option<&Table>, process: Option<&str>) -> Table {
    let mut operation = Table::from_iter([("tool".to_owned(), work.tool.as_str().into())]);
    for key in ["tool", "vb_max_mm", "vb_max_in"] {
        operation.extend(sibling.and_then(|one| Some((key.to_owned(), one.get(key)?.clone()))));
    }
    if !work.program.is_empty() {
        operation.insert("program".into(), work.program.as_str().into());
    }
    operation.extend(process.map(|process| ("process".to_owned(), process.into())));
    operation
}

fn unused_id(root: &Table, wanted: &str) -> String {
    let stem: String = wanted.chars().take(ID_CHARACTERS).collect();
    let stem = stem.trim_end();
    let mut id = stem.to_owned();
    for number in 2.. {
        if tables(root, "operation").all(|one| text(one, "id") != id) {
            break;
        }
        id = format!("{stem} {number}");
    }
    id
}
