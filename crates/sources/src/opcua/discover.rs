//! Browses a server for nodes whose names look like the signals that the twin uses.

use std::collections::{HashSet, VecDeque};

use opcua::types::{
    BrowseDescription, BrowseDirection, NodeClass, NodeId, ObjectId, ReferenceDescription,
    ReferenceTypeId,
};

use super::{
    Client, OpcUaError,
    client::{Nodes, value},
};
use crate::{Found, FoundSignal, SourceError, in_time, sampler::Value};

const NODES_MAX: usize = 20_000;
const BROWSED_AT_ONCE: usize = 50;
const ALTERNATIVES: usize = 3;
/// A signal's key, its likeliest unit, and the words that its name may hold, the surest first.
const WORDS: [(&str, Option<&str>, &[&str]); 10] = [
    ("override", None, &["feedoverride", "feedrateovr", "feedrateipoovr", "feedovr"]),
    ("part_count", None, &["partcount", "partsproduced", "partscompleted", "actparts"]),
    ("spindle_speed", None, &["spindlespeed", "actspeed", "rpm"]),
    ("feed", Some("mm/min"), &["actfeed", "feedrate", "feed"]),
    ("load", None, &["spindleload", "driveload", "load"]),
    ("power", Some("kW"), &["spindlepower", "actpower", "power"]),
    ("torque", Some("Nm"), &["torque"]),
    ("running", None, &["execution", "running"]),
    ("program", None, &["progname", "programname", "program"]),
    ("tool", None, &["toolnumber", "acttnumber", "toolid", "tool"]),
];

pub async fn discover(client: &Client) -> Result<Found, SourceError> {
    let url = &client.server.url;
    let (signals, count) = client.with_session(|nodes| async move { guess(&nodes).await }).await?;
    let mut notes = vec![format!(
        "of {count} variables, these were picked by their names: check each, and its unit"
    )];
    notes.extend(if count >= NODES_MAX {
        Some(format!("only the first {NODES_MAX} nodes were looked at"))
    } else {
        None
    });
    let keys = vec![("type", "opcua".into()), ("url", url.to_string())];
    Ok(Found { name: url.host_str().unwrap_or_default().into(), keys, signals, notes })
}

async fn guess(nodes: &Nodes) -> Result<(Vec<FoundSignal>, usize), SourceError> {
    let mut variables = variables(nodes).await?;
    let count = variables.len();
    let mut signals = Vec::new();
    for (key, unit, words) in WORDS {
        let rank = |name: &str| words.iter().position(|word| name.contains(word));
        let mut candidates: Vec<(String, NodeId)> =
            variables.extract_if(.., |(name, _)| rank(name).is_some()).collect();
        candidates.sort_by_key(|(name, _)| (rank(name), name.len()));
        let mut ids = candidates.iter().map(|(_, id)| id);
        let Some(best) = ids.next() else { continue };
        let now = match nodes.read(std::slice::from_ref(best)).await?.first().and_then(value) {
            Some(Value::Number(number)) => number.to_string(),
            Some(Value::Text(text)) => format!("{text:?}"),
            None => "unavailable".into(),
        };
        let others: String =
            ids.take(ALTERNATIVES).map(|id| format!("; or {}", nodes.text(id))).collect();
        signals.push(FoundSignal {
            key,
            at: nodes.text(best),
            unit,
            remark: format!("now {now}{others}"),
        });
    }
    Ok((signals, count))
}

/// Each under its name, in small letters and digits alone. The standard's own nodes are left out.
async fn variables(nodes: &Nodes) -> Result<Vec<(String, NodeId)>, SourceError> {
    let mut waiting = VecDeque::from([NodeId::from(ObjectId::ObjectsFolder)]);
    let mut seen = HashSet::new();
    let mut found = Vec::new();
    while !waiting.is_empty() && seen.len() < NODES_MAX {
        let parents: Vec<NodeId> = waiting.drain(..waiting.len().min(BROWSED_AT_ONCE)).collect();
        for child in in_time("the server", children(nodes, parents)).await? {
            let id = child.node_id.node_id;
            if id.namespace == 0 || !seen.insert(id.clone()) {
                continue;
            }
            if child.node_class == NodeClass::Variable {
                let letters =
                    child.browse_name.name.as_ref().chars().filter(char::is_ascii_alphanumeric);
                found.push((letters.collect::<String>().to_lowercase(), id.clone()));
            }
            waiting.push_back(id);
        }
    }
    Ok(found)
}

async fn children(
    nodes: &Nodes,
    parents: Vec<NodeId>,
) -> Result<Vec<ReferenceDescription>, SourceError> {
    let of = |node_id: NodeId| BrowseDescription {
        node_id,
        browse_direction: BrowseDirection::Forward,
        reference_type_id: ReferenceTypeId::HierarchicalReferences.into(),
        include_subtypes: true,
        node_class_mask: NodeClass::Object as u32 | NodeClass::Variable as u32,
        result_mask: 0x3F,
    };
    let failed = |why: opcua::types::Error| OpcUaError::Browse { why: why.to_string() };
    let mut results = nodes
        .session
        .browse(&parents.into_iter().map(of).collect::<Vec<_>>(), 1000, None)
        .await
        .map_err(failed)?;
    let mut children = Vec::new();
    loop {
        let more: Vec<_> = results
            .iter()
            .map(|result| result.continuation_point.clone())
            .filter(|point| !point.is_null_or_empty())
            .collect();
        children.extend(results.into_iter().filter_map(|result| result.references).flatten());
        if more.is_empty() || children.len() > NODES_MAX {
            return Ok(children);
        }
        results = nodes.session.browse_next(false, &more).await.map_err(failed)?;
    }
}
