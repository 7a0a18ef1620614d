//! The one rule by which every service's state follows an edit of the set-up.
//!
//! What belongs to an edge is kept by tool, and what was learnt of the work is kept by operation.
//! An edit that only respells a tool, or gives an operation another id, loses neither.

use std::collections::BTreeMap;

use cutwin_plant::{Machine, Operation, tool_name};

pub struct SetUpChange<'a> {
    before: &'a Machine,
    pub after: &'a Machine,
    /// Each operation's old id and new one, where they differ.
    new_ids: Vec<(&'a str, &'a str)>,
}

impl<'a> SetUpChange<'a> {
    pub fn new(before: &'a Machine, after: &'a Machine) -> Self {
        let only_in = |one: &'a Machine, other: &Machine| -> Vec<&'a Operation> {
            let own = one.all_operations.iter().map(AsRef::as_ref);
            own.filter(|operation: &&Operation| other.find_operation(&operation.id).is_none())
                .collect()
        };
        let mut added = only_in(after, before);
        let mut new_ids = Vec::new();
        for old in only_in(before, after) {
            let heirs = added.iter().enumerate().filter(|(_, new)| is_same_work(old, new));
            // Of a tool's passes, the one with the same regime.
            if let Some((index, _)) = heirs.min_by_key(|(_, new)| new.programmed != old.programmed)
            {
                new_ids.push((old.id.as_str(), added.remove(index).id.as_str()));
            }
        }
        Self { before, after, new_ids }
    }

    /// The operation that has this id now as it was before, if it was stated otherwise.
    pub fn before_edit(&self, id: &str) -> Option<&Operation> {
        let old_id = self.new_ids.iter().find(|(_, new)| *new == id).map_or(id, |(old, _)| old);
        let new = self.after.find_operation(id)?;
        self.before.find_operation(old_id).filter(|old| old.spec != new.spec)
    }

    pub fn respell_tool(&self, tool: &mut String) {
        if let Some(spelling) = self.after.new_spelling(tool) {
            *tool = spelling;
        }
    }

    pub fn rename_operation(&self, id: &mut String) {
        if let Some((_, new)) = self.new_ids.iter().find(|(old, _)| old == id) {
            *id = (*new).to_owned();
        }
    }

    pub fn respell_tools<V>(&self, by_tool: &mut BTreeMap<String, V>) {
        rename_keys(by_tool, |tool| self.respell_tool(tool));
    }

    pub fn rename_operations<V>(&self, by_operation: &mut BTreeMap<String, V>) {
        rename_keys(by_operation, |id| self.rename_operation(id));
    }
}

fn is_same_work(old: &Operation, new: &Operation) -> bool {
    tool_name(&old.tool) == tool_name(&new.tool)
        && old.program == new.program
        && (old.spec.material.name == new.spec.material.name
            || !old.spec.origins.material.is_known())
}

/// An entry that moves replaces any that had its new key.
fn rename_keys<V>(map: &mut BTreeMap<String, V>, rename: impl Fn(&mut String)) {
    for old in map.keys().cloned().collect::<Vec<_>>() {
        let mut new = old.clone();
        rename(&mut new);
        if new != old
            && let Some(value) = map.remove(&old)
        {
            map.insert(new, value);
        }
    }
}
