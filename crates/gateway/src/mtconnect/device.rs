//! Finds the data items that matter in a devices file, by their type.

use std::collections::HashMap;

use cutwin_plant::nearest;
use roxmltree::{Document, Node, ParsingOptions};

const NODES_MAX: u32 = 500_000;

#[derive(Debug, thiserror::Error)]
pub enum DeviceError {
    #[error("is not readable XML: {0}")]
    Xml(#[from] roxmltree::Error),
    #[error("has no device {name:?}; it has {known}{hint}")]
    Unknown { name: String, known: String, hint: String },
    #[error("has several devices; choose one of {0} with --device")]
    Ambiguous(String),
    #[error("describes no device")]
    Empty,
    #[error(
        "gives device {device} no data item of type {wanted}, so its cutting cannot be followed"
    )]
    Lacks { device: String, wanted: &'static str },
}

/// What a data item tells the twin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Role {
    Availability,
    Execution,
    Tool,
    PartCount,
    FeedMmS,
    FeedMmRev,
    Override,
    /// Of the spindle with this index.
    Rpm(usize),
    Load(usize),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Item {
    pub(super) role: Option<Role>,
    /// From the adapter's native units to the role's.
    pub(super) scale: f64,
    /// How many fields its value takes on a line.
    pub(super) fields: usize,
}

#[derive(Debug)]
pub struct Device {
    pub name: String,
    /// Under each name that an adapter may use: the source, the name and the id.
    pub(super) items: HashMap<String, Item>,
    pub(super) spindles: usize,
    /// Which data items were chosen, and what was assumed, for the user to check.
    pub notes: Vec<String>,
}

impl Device {
    /// With no `name`, the file must describe one device.
    pub fn find(xml: &str, name: Option<&str>) -> Result<Self, DeviceError> {
        let options = ParsingOptions { nodes_limit: NODES_MAX, ..ParsingOptions::default() };
        let document = Document::parse_with_options(xml, options)?;
        let devices: Vec<Node<'_, '_>> =
            document.descendants().filter(|node| is(node, "Device")).collect();
        let names: Vec<&str> =
            devices.iter().map(|device| device.attribute("name").unwrap_or_default()).collect();
        let index = match name {
            _ if devices.is_empty() => return Err(DeviceError::Empty),
            None if devices.len() == 1 => 0,
            None => return Err(DeviceError::Ambiguous(names.join(", "))),
            Some(name) => names.iter().position(|known| *known == name).ok_or_else(|| {
                DeviceError::Unknown {
                    name: name.into(),
                    known: names.join(", "),
                    hint: nearest(name, names.iter().copied()),
                }
            })?,
        };
        Self::read(devices[index], names[index])
    }

    fn read(root: Node<'_, '_>, name: &str) -> Result<Self, DeviceError> {
        let nodes: Vec<Node<'_, '_>> =
            root.descendants().filter(|node| is(node, "DataItem")).collect();
        let mut spindles: Vec<Node<'_, '_>> =
            nodes.iter().filter(|node| is_rpm(node)).filter_map(component).collect();
        spindles.dedup();
        // The best data item for each role: the lowest rank, and of those the first.
        let mut chosen: HashMap<Role, (u8, Node<'_, '_>)> = HashMap::new();
        for node in &nodes {
            if let Some((role, rank)) = role_of(node, &spindles)
                && chosen.get(&role).is_none_or(|(best, _)| rank < *best)
            {
                chosen.insert(role, (rank, *node));
            }
        }
        let has = |role: Role| chosen.contains_key(&role);
        let lacks = |wanted: &'static str| Err(DeviceError::Lacks { device: name.into(), wanted });
        if spindles.is_empty() {
            return lacks("ROTARY_VELOCITY");
        }
        if !has(Role::FeedMmS) && !has(Role::FeedMmRev) && !has(Role::Load(0)) {
            return lacks("PATH_FEEDRATE or LOAD");
        }

        let (mut items, mut used) = (HashMap::new(), Vec::new());
        for node in &nodes {
            let role = chosen.iter().find(|(_, (_, best))| best == node).map(|(role, _)| *role);
            let source =
                node.children().find(|child| is(child, "Source")).and_then(|source| source.text());
            for key in [node.attribute("name"), node.attribute("id"), source.map(str::trim)]
                .into_iter()
                .flatten()
            {
                if role.is_some() || !items.contains_key(key) {
                    items.insert(
                        key.to_owned(),
                        Item { role, scale: scale(node), fields: fields(node) },
                    );
                }
            }
            if let Some(role) = role {
                used.push(format!(
                    "{} as {}",
                    node.attribute("name").or(node.attribute("id")).unwrap_or_default(),
                    describe(role)
                ));
            }
        }
        let mut notes = vec![format!("read {}", used.join(", "))];
        if spindles.len() > 1 {
            notes.push("of several spindles, the fastest is taken to be the one that cuts".into());
        }
        if root.descendants().filter(|node| is(node, "Path")).count() > 1 {
            notes.push("only the first path is followed".into());
        }
        if !has(Role::Tool) {
            notes.push(format!(
                "no tool is reported, so all cutting is put down to one, {UNNAMED_TOOL:?}"
            ));
        }
        notes.push(
            "the log cannot show a fresh edge, so each tool is taken to start new and to stay in"
                .into(),
        );
        Ok(Self { name: name.into(), items, spindles: spindles.len(), notes })
    }

    pub(super) fn has(&self, role: Role) -> bool {
        self.items.values().any(|item| item.role == Some(role))
    }
}

pub(super) const UNNAMED_TOOL: &str = "tool";

fn is(node: &Node<'_, '_>, tag: &str) -> bool {
    node.tag_name().name() == tag
}

fn component<'a, 'input>(item: &Node<'a, 'input>) -> Option<Node<'a, 'input>> {
    item.parent()?.parent()
}

fn is_rpm(item: &Node<'_, '_>) -> bool {
    matches!(item.attribute("type"), Some("ROTARY_VELOCITY" | "SPINDLE_SPEED"))
        && matches!(item.attribute("subType"), None | Some("ACTUAL"))
        && item.attribute("category") == Some("SAMPLE")
}

fn role_of(item: &Node<'_, '_>, spindles: &[Node<'_, '_>]) -> Option<(Role, u8)> {
    if item.attribute("category") == Some("CONDITION")
        || item.attribute("representation") == Some("TIME_SERIES")
    {
        return None;
    }
    let spindle = || spindles.iter().position(|spindle| Some(*spindle) == component(item));
    Some(match (item.attribute("type")?, item.attribute("subType")) {
        _ if is_rpm(item) => (Role::Rpm(spindle()?), 0),
        ("LOAD", _) => (Role::Load(spindle()?), 0),
        ("AVAILABILITY", _) => (Role::Availability, 0),
        ("EXECUTION", _) => (Role::Execution, 0),
        ("TOOL_NUMBER", _) => (Role::Tool, 0),
        ("TOOL_ASSET_ID" | "TOOL_ID", _) => (Role::Tool, 1),
        ("PART_COUNT", None | Some("ALL" | "COMPLETE")) => (Role::PartCount, 0),
        ("PATH_FEEDRATE", None | Some("ACTUAL")) => (Role::FeedMmS, 0),
        ("PATH_FEEDRATE_PER_REVOLUTION", None | Some("ACTUAL")) => (Role::FeedMmRev, 0),
        ("PATH_FEEDRATE_OVERRIDE", None | Some("PROGRAMMED"))
        | ("PATH_FEEDRATE", Some("OVERRIDE")) => (Role::Override, 0),
        _ => return None,
    })
}

/// An adapter sends native units; it is the agent that converts them. A log is from before that.
fn scale(item: &Node<'_, '_>) -> f64 {
    let units = match item.attribute("nativeUnits").or(item.attribute("units")).unwrap_or_default()
    {
        "MILLIMETER/MINUTE" => 1.0 / 60.0,
        "INCH/SECOND" | "INCH/REVOLUTION" => 25.4,
        "INCH/MINUTE" => 25.4 / 60.0,
        "FOOT/SECOND" => 304.8,
        "FOOT/MINUTE" => 304.8 / 60.0,
        "REVOLUTION/SECOND" => 60.0,
        "RADIAN/SECOND" => 60.0 / std::f64::consts::TAU,
        _ => 1.0,
    };
    units
        / item
            .attribute("nativeScale")
            .and_then(|text| text.parse::<f64>().ok())
            .filter(|by| *by > 0.0)
            .unwrap_or(1.0)
}

fn fields(item: &Node<'_, '_>) -> usize {
    match (item.attribute("category"), item.attribute("type"), item.attribute("representation")) {
        (Some("CONDITION"), ..) | (_, Some("ALARM"), _) => 5,
        (_, _, Some("TIME_SERIES")) => 3,
        (_, Some("MESSAGE"), _) => 2,
        _ => 1,
    }
}

fn describe(role: Role) -> &'static str {
    match role {
        Role::Availability => "availability",
        Role::Execution => "execution",
        Role::Tool => "tool",
        Role::PartCount => "part count",
        Role::FeedMmS | Role::FeedMmRev => "feed",
        Role::Override => "override",
        Role::Rpm(_) => "spindle speed",
        Role::Load(_) => "spindle load",
    }
}
