//! Reads a control's tool table: the nodes that the plant file names, and OPC 40501's list of tools.
//!
//! They are read and not subscribed to, since a control allows few monitored items.

use std::time::{Duration, Instant};

use opcua::types::{DataValue, EUInformation, NodeId, Variant};

use super::{
    nodes::{Nodes, lack, value},
    tree::Tree,
};
use crate::{
    SourceError,
    port::Port,
    tool_table::{LifeUnit, RecordLife, ToolRecord},
    value::Value,
};

const READ_EVERY: Duration = Duration::from_secs(1);
/// Tools are loaded and unloaded.
const BROWSE_EVERY: Duration = Duration::from_secs(60);
const OF_TOOL: [&str; 3] = ["ControlIdentifier1", "Name", "Identifier"];
const OF_LIFE: [&str; 5] =
    ["IsCountingUp", "Indication", "StartValue", "LimitValue", "EngineeringUnits"];

#[derive(Default)]
pub(super) struct Tools {
    read_at: Option<Instant>,
    list: Option<NodeId>,
    browsed_at: Option<Instant>,
    listed: Vec<Listed>,
}

/// One tool of the list.
pub(super) struct Listed {
    id: String,
    /// As its record last had it.
    tool: String,
    /// Those of [`OF_TOOL`]; then for each life, itself and those of [`OF_LIFE`]. One that it lacks is null.
    nodes: Vec<NodeId>,
}

impl Tools {
    pub(super) fn new(list: Option<NodeId>) -> Self {
        Self { list, ..Self::default() }
    }

    pub(super) async fn follow(
        &mut self,
        nodes: &Nodes,
        tree: &Tree,
        port: &mut Port,
    ) -> Result<(), SourceError> {
        if self.read_at.is_some_and(|at| at.elapsed() < READ_EVERY) {
            return Ok(());
        }
        self.read_at = Some(Instant::now());
        let wanted = port.watch.tools.wanted();
        let ids = wanted.iter().map(|cell| Ok(tree.find(nodes, &cell.at)?.unwrap_or_default()));
        let read = nodes.read(&ids.collect::<Result<Vec<NodeId>, SourceError>>()?).await?;
        for (cell, data) in wanted.iter().zip(read) {
            match value(&data) {
                Some(value) => port.observe_tools(None, "", &cell.at, &value),
                None if cell.is_optional => {}
                None => port.complain(format!("{} gives no value: {}", cell.at, lack(&data))),
            }
        }
        self.follow_list(nodes, port).await
    }

    /// Between two looks at the whole list, only the tools that matter are read.
    async fn follow_list(&mut self, nodes: &Nodes, port: &mut Port) -> Result<(), SourceError> {
        let Some(list) = &self.list else { return Ok(()) };
        let is_browsed = self.browsed_at.is_none_or(|at| at.elapsed() >= BROWSE_EVERY);
        if is_browsed {
            self.listed = listed(nodes, list).await?;
            self.browsed_at = Some(Instant::now());
            port.watch.tools.keep_records(|id| self.listed.iter().any(|one| one.id == id));
        }
        let mut records = Vec::new();
        for listed in &mut self.listed {
            if !is_browsed && !port.watch.tools.knows(&listed.tool) {
                continue;
            }
            match listed.read(nodes).await? {
                Some(record) => {
                    listed.tool.clone_from(&record.tool);
                    records.push((listed.id.clone(), record));
                }
                None => port.watch.tools.remove_record(&listed.id),
            }
        }
        let time_us = port.watch.time_us();
        port.watch.tools.set_records(records, time_us);
        Ok(())
    }
}

pub(super) async fn listed(nodes: &Nodes, list: &NodeId) -> Result<Vec<Listed>, SourceError> {
    let tree = Tree::under(nodes, list.clone(), |path| path.len() <= 4).await?;
    let by_path: std::collections::BTreeMap<&[String], &NodeId> =
        tree.entries.iter().map(|entry| (&entry.path[..], &entry.id)).collect();
    let child = |path: &[String], name: &str| {
        by_path
            .get(&[path, &[name.to_owned()]].concat()[..])
            .map(|id| (*id).clone())
            .unwrap_or_default()
    };
    let mut all = Vec::new();
    for tool in tree.entries.iter().filter(|entry| entry.path.len() == 1 && !entry.is_variable) {
        let mut own = OF_TOOL.map(|name| child(&tool.path, name)).to_vec();
        let under = by_path.range(&tool.path[..]..).take_while(|(path, _)| path[0] == tool.path[0]);
        for (path, id) in under.filter(|(path, _)| path.len() == 3 && path[1] == "ToolLife") {
            own.push((*id).clone());
            own.extend(OF_LIFE.map(|name| child(path, name)));
        }
        all.push(Listed { id: tool.path[0].clone(), tool: String::new(), nodes: own });
    }
    Ok(all)
}

impl Listed {
    pub(super) async fn read(&self, nodes: &Nodes) -> Result<Option<ToolRecord>, SourceError> {
        let read = nodes.read(&self.nodes).await?;
        let Some(([number, name, serial], lives)) = read.split_first_chunk() else {
            return Ok(None);
        };
        let text = |data: &DataValue| {
            value(data).as_ref().map(Value::text).filter(|text| !text.is_empty())
        };
        let lives = lives.as_chunks().0.iter().filter_map(life).collect();
        let record = |tool: String| ToolRecord {
            tool,
            serial: text(serial).unwrap_or_default(),
            lives,
            is_new: None,
        };
        Ok(text(number).or(text(name)).map(record))
    }
}

fn life([shown, is_up, indication, start, limit, units]: &[DataValue; 6]) -> Option<RecordLife> {
    let number = |data: &DataValue| value(data)?.number().filter(|number| number.is_finite());
    let unit_name = match &units.value {
        Some(Variant::ExtensionObject(object)) => {
            object.inner_as::<EUInformation>().map(|unit| unit.display_name.text.as_ref())
        }
        _ => None,
    };
    let (unit, factor) = match (number(indication)? as u8, unit_name) {
        (0, Some("s")) => (LifeUnit::Seconds, 1.0),
        (0, Some("min")) => (LifeUnit::Seconds, 60.0),
        (0, Some("h")) => (LifeUnit::Seconds, 3600.0),
        (1 | 2, _) => (LifeUnit::Parts, 1.0),
        _ => (LifeUnit::Other, 1.0),
    };
    let figures = [number(shown)?, number(start).unwrap_or(0.0), number(limit).unwrap_or(0.0)];
    Some(RecordLife::of(unit, number(is_up)? == 0.0, figures, factor))
}
