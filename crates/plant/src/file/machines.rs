//! The `[[machine]]` tables, and `[defaults]` for them.

use std::{collections::BTreeMap, sync::Arc};

use super::{Files, fields::Fields, operations::Operations, sources};
use crate::{Machine, Operation, nearest, spelling::same_tool};

pub(super) fn read_all(
    root: &mut Fields<'_>,
    operations: &Operations,
    files: Files<'_>,
) -> BTreeMap<String, Machine> {
    let mut defaults = Machine::new("");
    if let Some(mut table) = root.table("defaults") {
        read_settings(&mut table, &mut defaults);
    }
    let tables = root.tables("machine");
    if tables.is_empty() {
        root.problem("machine", "there is no machine; add a [[machine]] table with an id");
    }
    let mut machines = BTreeMap::new();
    for mut table in tables {
        table.require(&["id"]);
        let id = table.id("id");
        table.call("machine", id.as_deref());
        let mut machine = defaults.clone();
        read_settings(&mut table, &mut machine);
        for name in table.names("operations") {
            match operations.get(name) {
                Some(Some(operation)) => add_operation(&table, &mut machine, operation),
                Some(None) => {}
                None => {
                    let hint = nearest(name, operations.keys().map(String::as_str));
                    table.problem("operations", format!("there is no operation {name:?}{hint}"));
                }
            }
        }
        machine.id = id.clone().unwrap_or_default();
        machine.sort_by_program();
        machine.sources = sources::read_all(&mut table, &machine, files);
        if let Some(id) = id
            && machines.insert(id, machine).is_some()
        {
            table.problem("id", "an earlier machine has this id");
        }
    }
    machines
}

fn read_settings(table: &mut Fields<'_>, machine: &mut Machine) {
    if let Some(cell) = table.id("cell") {
        machine.cell = cell;
    }
    machine.window_s = table.number("window_s", 0.1..=60.0).unwrap_or(machine.window_s);
    machine.sample_timeout_s =
        table.number("sample_timeout_s", 0.1..=600.0).unwrap_or(machine.sample_timeout_s);
    machine.clock_ahead_max_s =
        table.number("clock_ahead_max_s", 0.0..=1e9).unwrap_or(machine.clock_ahead_max_s);
    machine.reorder_wait_s =
        table.number("reorder_wait_s", 0.0..=600.0).unwrap_or(machine.reorder_wait_s);
    if let Some(hours) = table.number("link_down_alert_h", 0.0..=1e5) {
        machine.link_down_alert_s = 3600.0 * hours;
    }
    machine.lead_time_s =
        table.number("lead_time_s", 0.0..=86_400.0).unwrap_or(machine.lead_time_s);
    machine.lead_parts = table.count("lead_parts", 0..=200).unwrap_or(machine.lead_parts);
}

fn add_operation(table: &Fields<'_>, machine: &mut Machine, operation: &Arc<Operation>) {
    let Operation { id, tool, features, .. } = operation.as_ref();
    let sharing = || machine.all_operations.iter().filter(|other| same_tool(&other.tool, tool));
    if let Some(other) = sharing().find(|other| other.program == operation.program) {
        table.problem(
            "operations",
            format!(
                "operations {:?} and {id:?} both use tool {tool}; give each its program",
                other.id
            ),
        );
    } else if let Some(other) = sharing()
        .find(|other| other.tool != *tool || other.life.vb_max_mm != operation.life.vb_max_mm)
    {
        let why = "so they must spell it alike and have one vb_max_mm";
        table.problem(
            "operations",
            format!("operations {:?} and {id:?} share the edge of tool {tool}, {why}", other.id),
        );
    } else if let Some((other, feature)) =
        features.iter().find_map(|feature| machine.feature(&feature.id))
    {
        table.problem(
            "operations",
            format!("operations {:?} and {id:?} both make feature {:?}", other.id, feature.id),
        );
    }
    machine.all_operations.push(Arc::clone(operation));
}
