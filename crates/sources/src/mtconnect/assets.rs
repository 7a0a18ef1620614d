//! `CuttingTool` assets, as an agent lists them and as an adapter sends and updates them.

use cutwin_plant::excerpt;
use roxmltree::Node;

use crate::{
    tool_table::{LifeUnit, RecordLife, ToolRecord, ToolTable},
    value::Value,
    xml::{self, XmlError, child, is, text_at},
};

const CUTTING_TOOL: &str = "CuttingTool";
const LIVES_MAX: usize = 3;

/// What an adapter says of an asset.
#[derive(Debug, PartialEq)]
pub(super) enum AssetNews {
    Whole {
        id: String,
        xml: String,
    },
    /// Pieces of XML, or pairs like `ToolLife@type=MINUTES` and a value.
    Update {
        id: String,
        fields: Vec<String>,
    },
    Removed {
        id: String,
    },
    AllRemoved,
}

impl AssetNews {
    /// `None` for a command about something else.
    pub(super) fn of(command: &str, fields: &[&str]) -> Option<Self> {
        let id = excerpt(fields.first()?).to_owned();
        match (command, &fields[1..]) {
            ("@ASSET@", [CUTTING_TOOL, xml @ ..]) => Some(Self::Whole { id, xml: xml.join("|") }),
            ("@UPDATE_ASSET@", rest) => Some(Self::Update {
                id,
                fields: rest.iter().map(|field| (*field).into()).collect(),
            }),
            ("@REMOVE_ASSET@", _) => Some(Self::Removed { id }),
            ("@REMOVE_ALL_ASSETS@", _) if id == CUTTING_TOOL => Some(Self::AllRemoved),
            _ => None,
        }
    }

    pub(super) fn tell(self, table: &mut ToolTable, time_us: i64) -> Result<(), XmlError> {
        match self {
            Self::Whole { id, xml } => {
                let document = xml::parse(xml.trim())?;
                match document.descendants().find(|node| is(node, CUTTING_TOOL)).and_then(record) {
                    Some(record) => table.set_records(vec![(id, record)], time_us),
                    None => table.remove_record(&id),
                }
            }
            Self::Update { id, fields } => {
                if let Some(mut record) = table.record(&id).cloned() {
                    update(&mut record, &fields)?;
                    table.set_records(vec![(id, record)], time_us);
                }
            }
            Self::Removed { id } => table.remove_record(&id),
            Self::AllRemoved => table.keep_records(|_| false),
        }
        Ok(())
    }
}

/// Those of one device, by their ids.
pub(super) fn listed(root: Node<'_, '_>, device_uuid: &str) -> Vec<(String, ToolRecord)> {
    let is_own = |node: &Node<'_, '_>| {
        is(node, CUTTING_TOOL)
            && node
                .attribute("deviceUuid")
                .is_none_or(|own| own == device_uuid || device_uuid.is_empty())
    };
    let with_id =
        |node: Node<'_, '_>| Some((excerpt(node.attribute("assetId")?).into(), record(node)?));
    root.descendants().filter(is_own).filter_map(with_id).collect()
}

/// `None` for one that has been removed, or that no program could call.
fn record(tool: Node<'_, '_>) -> Option<ToolRecord> {
    let cycle = child(tool, "CuttingToolLifeCycle")
        .filter(|_| tool.attribute("removed") != Some("true"))?;
    let name = text_at(cycle, &["ProgramToolNumber"])
        .or(tool.attribute("toolId"))
        .or(tool.attribute("assetId"))?;
    let mut lives: Vec<RecordLife> =
        cycle.children().filter(|node| is(node, "ToolLife")).filter_map(life).collect();
    if lives.is_empty() {
        // A tool with one insert may keep its life with that.
        lives.extend(cycle.descendants().find(|node| is(node, "ItemLife")).and_then(life));
    }
    lives.truncate(LIVES_MAX);
    Some(ToolRecord {
        tool: excerpt(name).into(),
        serial: excerpt(tool.attribute("serialNumber").unwrap_or_default()).into(),
        lives,
        is_new: child(cycle, "CutterStatus")
            .and_then(|all| is_new(all.children().filter_map(|one| one.text()))),
    })
}

fn is_new<'a>(statuses: impl Iterator<Item = &'a str>) -> Option<bool> {
    let told = statuses.filter_map(|status| match status.trim() {
        "NEW" | "RECONDITIONED" => Some(true),
        "USED" | "EXPIRED" | "BROKEN" => Some(false),
        _ => None,
    });
    told.min()
}

fn unit(kind: &str) -> (LifeUnit, f64) {
    match kind {
        "MINUTES" => (LifeUnit::Seconds, 60.0),
        "PART_COUNT" => (LifeUnit::Parts, 1.0),
        _ => (LifeUnit::Other, 1.0),
    }
}

fn number(text: &str) -> Option<f64> {
    Value::Text(text.into()).number().filter(|number| number.abs() < 1e9)
}

fn life(node: Node<'_, '_>) -> Option<RecordLife> {
    let (unit, factor) = unit(node.attribute("type")?);
    let [start, limit] =
        ["initial", "limit"].map(|name| node.attribute(name).and_then(number).unwrap_or(0.0));
    let counts_down = node.attribute("countDirection") == Some("DOWN");
    Some(RecordLife::of(unit, counts_down, [number(node.text()?)?, start, limit], factor))
}

fn update(record: &mut ToolRecord, fields: &[String]) -> Result<(), XmlError> {
    if fields.first().is_some_and(|first| first.starts_with('<')) {
        for field in fields {
            let document = xml::parse(field)?;
            let root = document.root_element();
            if let Some(new) = life(root).filter(|_| is(&root, "ToolLife")) {
                record
                    .lives
                    .retain(|old| (old.unit, old.counts_down) != (new.unit, new.counts_down));
                record.lives.push(new);
            } else if is(&root, "CutterStatus") {
                record.is_new = is_new(root.children().filter_map(|one| one.text()));
            }
        }
        return Ok(());
    }
    for [key, value] in fields.as_chunks().0 {
        match key.split_once('@').unwrap_or((key, "")) {
            ("CutterStatus", _) => record.is_new = is_new(value.split(',')),
            ("ToolLife", chosen) => {
                let kind = chosen.strip_prefix("type=").map(unit);
                let own = record
                    .lives
                    .iter_mut()
                    .find(|life| kind.is_none_or(|(unit, _)| life.unit == unit));
                own.zip(number(value)).into_iter().for_each(|(life, shown)| life.show(shown));
            }
            _ => {}
        }
    }
    Ok(())
}
