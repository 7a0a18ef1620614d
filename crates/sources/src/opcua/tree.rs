//! Finds nodes by their browse names, for the standards that fix those and leave the ids to the maker.

use std::collections::{HashSet, VecDeque};

use opcua::types::{
    BrowseDescription, BrowseDirection, BrowseResult, NodeClass, NodeId, ObjectId,
    ReferenceDescription, ReferenceTypeId, StatusCode,
};

use super::{
    OpcUaError,
    nodes::{Nodes, SERVER},
};
use crate::{SourceError, in_time};

pub(super) const NODES_MAX: usize = 20_000;
const DEPTH_MAX: usize = 16;
const REFERENCES_AT_ONCE: u32 = 1000;
/// OPC 40001 lists each machine of a server under this.
const MACHINES: &str = "Machines";

pub(super) struct Entry {
    /// The browse names that lead to it.
    pub(super) path: Vec<String>,
    pub(super) id: NodeId,
    pub(super) is_variable: bool,
}

/// The standard's own nodes are left out.
#[derive(Default)]
pub(super) struct Tree {
    pub(super) entries: Vec<Entry>,
}

pub(super) fn is_path(at: &str) -> bool {
    at.starts_with('/')
}

impl Tree {
    /// With a `machine`, only what lies under a node of that name.
    pub(super) async fn of_server(
        nodes: &Nodes,
        machine: Option<&str>,
    ) -> Result<Self, SourceError> {
        let is_wanted = |path: &[String]| match (path, machine) {
            ([first, own, ..], Some(machine)) if first == MACHINES => own == machine,
            _ => true,
        };
        let mut tree = Self::under(nodes, ObjectId::ObjectsFolder.into(), is_wanted).await?;
        if let Some(machine) = machine {
            tree.entries.retain(|entry| entry.path.iter().any(|name| name == machine));
            if tree.entries.is_empty() {
                return Err(OpcUaError::NoMachine { name: machine.into() }.into());
            }
        }
        Ok(tree)
    }

    pub(super) async fn under(
        nodes: &Nodes,
        root: NodeId,
        is_wanted: impl Fn(&[String]) -> bool,
    ) -> Result<Self, SourceError> {
        let mut waiting = VecDeque::from([(root, Vec::new())]);
        let mut seen = HashSet::new();
        let mut entries = Vec::new();
        let mut at_once = nodes.most_browsed;
        while !waiting.is_empty() && entries.len() < NODES_MAX {
            let parents: Vec<NodeId> =
                waiting.iter().take(at_once).map(|(id, _)| id.clone()).collect();
            let Some(families) = in_time(SERVER, children(nodes, &parents)).await? else {
                at_once = parents.len() / 2;
                continue;
            };
            let done: Vec<(NodeId, Vec<String>)> = waiting.drain(..parents.len()).collect();
            for ((_, above), family) in done.into_iter().zip(families) {
                for child in family {
                    let id = child.node_id.node_id;
                    let name = cutwin_plant::excerpt(child.browse_name.name.as_ref()).to_owned();
                    let path = [&above[..], &[name]].concat();
                    if id.namespace == 0
                        || path.len() > DEPTH_MAX
                        || !is_wanted(&path)
                        || !seen.insert(id.clone())
                    {
                        continue;
                    }
                    waiting.push_back((id.clone(), path.clone()));
                    entries.push(Entry {
                        path,
                        id,
                        is_variable: child.node_class == NodeClass::Variable,
                    });
                }
            }
        }
        Ok(Self { entries })
    }

    /// Those whose paths end so. `*` is any one name.
    pub(super) fn matching<'t>(&'t self, pattern: &'t str) -> impl Iterator<Item = &'t Entry> {
        self.entries.iter().filter(move |entry| {
            let mut names = entry.path.iter().rev();
            let mut steps = pattern.rsplit('/').filter(|step| !step.is_empty());
            steps.all(|step| names.next().is_some_and(|name| step == "*" || name == step))
        })
    }

    /// The machines that have such a node, where the server lists them by name.
    pub(super) fn machines_with(&self, pattern: &str) -> Vec<String> {
        let listed = self.matching(pattern).filter(|entry| entry.path[0] == MACHINES);
        let mut names: Vec<String> =
            listed.filter_map(|entry| entry.path.get(1).cloned()).collect();
        names.sort();
        names.dedup();
        names
    }

    /// By its id, or the first with that path. `None` if there is none.
    pub(super) fn find(&self, nodes: &Nodes, at: &str) -> Result<Option<NodeId>, OpcUaError> {
        if !is_path(at) {
            return nodes.id(at).map(Some);
        }
        match &self.machines_with(at)[..] {
            names @ [_, _, ..] => Err(OpcUaError::SeveralMachines { names: names.join(", ") }),
            _ => Ok(self.matching(at).next().map(|entry| entry.id.clone())),
        }
    }
}

/// Each parent's. `None` if those were more parents than the server takes at once.
async fn children(
    nodes: &Nodes,
    parents: &[NodeId],
) -> Result<Option<Vec<Vec<ReferenceDescription>>>, SourceError> {
    let of = |id: &NodeId| BrowseDescription {
        node_id: id.clone(),
        browse_direction: BrowseDirection::Forward,
        reference_type_id: ReferenceTypeId::HierarchicalReferences.into(),
        include_subtypes: true,
        node_class_mask: NodeClass::Object as u32 | NodeClass::Variable as u32,
        result_mask: 0x3F,
    };
    let failed = |why: opcua::types::Error| OpcUaError::Browse { why: why.to_string() };
    let wanted: Vec<BrowseDescription> = parents.iter().map(of).collect();
    let may_halve = parents.len() > 1;
    let results = match nodes.session.browse(&wanted, REFERENCES_AT_ONCE, None).await {
        Err(why) if may_halve && why.status() == StatusCode::BadTooManyOperations => {
            return Ok(None);
        }
        results => results.map_err(failed)?,
    };
    let is_short =
        |result: &BrowseResult| result.status_code == StatusCode::BadNoContinuationPoints;
    let is_refused = may_halve && results.iter().any(is_short);
    let mut families = Vec::new();
    for mut result in results {
        let mut family = Vec::new();
        loop {
            family.extend(result.references.into_iter().flatten());
            if result.continuation_point.is_null_or_empty() {
                break;
            }
            // A point that is no longer needed is given back, since a server has few.
            let is_enough = is_refused || family.len() > NODES_MAX;
            let next = nodes.session.browse_next(is_enough, &[result.continuation_point]).await;
            let Some(next) = next.map_err(failed)?.pop().filter(|_| !is_enough) else { break };
            result = next;
        }
        families.push(family);
    }
    Ok(Some(families).filter(|_| !is_refused))
}
