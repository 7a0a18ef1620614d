//! Finds the data items that matter in a device's description, by their type.

use std::{
    collections::{BTreeSet, HashMap},
    path::Path,
};

use cutwin_plant::nearest;
use roxmltree::Node;

use super::{
    DocumentError, MtconnectError,
    data_item::{Units, component, converted, described, fields, is_rpm, keys, mapped, slot_of},
};
use crate::{
    Signal, Wiring,
    mtconnect::DeviceChoice,
    sampler::{Input, Slot, UNNAMED_TOOL},
    tool_table::ToolKeys,
    xml::{self, is},
};

/// How many data items are followed for one signal, to see which of them works.
const CANDIDATES_MAX: usize = 4;
/// In a tool table's keys, it stands for the data item of that type.
pub(super) const TOOL_ASSET_ID: &str = "TOOL_ASSET_ID";

#[derive(Clone, Debug)]
pub(super) struct Item {
    pub(super) input: Option<Input>,
    /// How many fields its value takes on an adapter's line.
    pub(super) fields: usize,
    /// For an adapter that says it has converted its units itself.
    pub(super) converted: Option<Input>,
    /// Its address in the tool table.
    pub(super) table_key: Option<String>,
    pub(super) tells_of_assets: bool,
}

#[derive(Debug, Default)]
pub struct Device {
    pub name: String,
    pub(super) uuid: String,
    /// Its maker, its model and what else is said of it.
    pub(super) description: String,
    /// Nothing describes it, so only its source's keys say what it sends.
    pub(super) is_undescribed: bool,
    pub(super) tools: ToolKeys,
    pub(super) reads_assets: bool,
    /// By id; with native units, also by the other names that an adapter may use.
    pub(super) items: HashMap<String, Item>,
    /// Of the data items that could serve, by signal and then the likeliest first.
    pub(super) inputs: Vec<Input>,
    /// The other devices in the description, each with its uuid and the keys of its data items.
    pub(super) others: Vec<(String, BTreeSet<String>)>,
    /// The names of those that could be chosen.
    pub(super) paths: Vec<String>,
    pub(super) spindles: Vec<String>,
}

impl Device {
    pub fn load(
        path: &Path,
        choice: &DeviceChoice,
        wiring: &Wiring,
    ) -> Result<Self, MtconnectError> {
        let found = xml::read_file(path)
            .map_err(DocumentError::from)
            .and_then(|text| Self::find(&text, choice, wiring, Units::Native));
        found
            .map_err(|why| MtconnectError::BadDevicesFile { path: path.display().to_string(), why })
    }

    /// For an adapter that nothing describes.
    pub(super) fn of_keys(choice: &DeviceChoice, wiring: &Wiring) -> Self {
        let inputs: Vec<Input> = wiring.signals.iter().map(Input::from).collect();
        let item = |input: &Input| {
            let table_key = Some(input.name.clone()).filter(|key| wiring.tools.has(key));
            let own = Some(input.clone());
            (
                input.name.clone(),
                Item {
                    input: own.clone(),
                    converted: own,
                    fields: 1,
                    table_key,
                    tells_of_assets: false,
                },
            )
        };
        Self {
            name: choice.device.clone().unwrap_or_default(),
            is_undescribed: true,
            tools: wiring.tools.clone(),
            reads_assets: wiring.reads_tools(),
            items: inputs.iter().map(item).collect(),
            inputs,
            ..Self::default()
        }
    }

    pub(super) fn find(
        text: &str,
        choice: &DeviceChoice,
        wiring: &Wiring,
        units: Units,
    ) -> Result<Self, DocumentError> {
        let document = xml::parse(text)?;
        let devices: Vec<Node<'_, '_>> =
            document.descendants().filter(|node| is(node, "Device")).collect();
        let root = match (pick(&devices, "device", choice.device.as_deref())?, &devices[..]) {
            (Some(root), _) | (None, &[root]) => root,
            (None, []) => return Err(DocumentError::NoDevice),
            (None, _) => {
                return Err(DocumentError::SeveralDevices { names: names(&devices).join(", ") });
            }
        };
        let paths: Vec<Node<'_, '_>> = root.descendants().filter(|node| is(node, "Path")).collect();
        let path = pick(&paths, "path", choice.path.as_deref())?.or(paths.first().copied());
        let all: Vec<Node<'_, '_>> =
            root.descendants().filter(|node| is(node, "DataItem")).collect();
        let mut spindles: Vec<Node<'_, '_>> =
            all.iter().filter(|node| is_rpm(node)).filter_map(component).collect();
        spindles.dedup();
        let followed = pick(&spindles, "spindle", choice.spindle.as_deref())?
            .map_or(spindles.clone(), |one| vec![one]);

        let is_first_path = path == paths.first().copied();
        let mut candidates = candidates(&all, path, &followed, units);
        let is_asset_id = |node: &Node<'_, '_>| node.attribute("type") == Some(TOOL_ASSET_ID);
        // Where the asset is the only name that the tool has, it is no identity beside that.
        let asset_id = candidates
            .iter()
            .find(|(node, input)| is_asset_id(node) && input.slot.rank > 0)
            .map(|(node, _)| *node);
        let mut mapped_items = Vec::new();
        for mapping in &wiring.signals {
            let is_on_path = |node: &&Node<'_, '_>| !mapping.is_optional || is_of_path(node, path);
            match all.iter().filter(is_on_path).find(|node| keys(node).any(|key| key == mapping.at))
            {
                Some(node) => mapped_items.push((*node, mapped(node, mapping, units))),
                None if mapping.is_optional => {}
                None => {
                    let hint = nearest(&mapping.at, all.iter().flat_map(keys));
                    return Err(DocumentError::NoDataItem { at: mapping.at.clone(), hint });
                }
            }
        }
        candidates.retain(|(node, input)| {
            let signal = input.slot.signal;
            // A description does not say which axes are those of a later path.
            (is_first_path || !Signal::AXES.contains(&signal))
                && !wiring.ignored.iter().any(|ignored| ignored == signal.key())
                && !mapped_items
                    .iter()
                    .any(|(own, one)| own == node || one.slot.signal.key() == signal.key())
        });
        candidates.extend(mapped_items);
        candidates.sort_by_key(|(_, input)| input.slot);
        let name = name(&root).to_owned();
        if !candidates.iter().any(|(_, input)| input.slot.signal.shows_work()) {
            let needed = "ROTARY_VELOCITY, PATH_FEEDRATE or EXECUTION";
            return Err(DocumentError::NothingShowsWork {
                name: name.to_string(),
                needed: needed.to_string(),
            });
        }

        let mut items = HashMap::new();
        for node in &all {
            let input = candidates.iter().find(|(own, _)| own == node).map(|(_, input)| input);
            let as_asset_id = Some(TOOL_ASSET_ID).filter(|_| Some(*node) == asset_id);
            let item = Item {
                input: input.cloned(),
                fields: fields(node),
                converted: input.map(|input| converted(node, input)),
                table_key: keys(node)
                    .chain(as_asset_id)
                    .find(|key| wiring.tools.has(key))
                    .map(str::to_owned),
                tells_of_assets: matches!(
                    node.attribute("type"),
                    Some("ASSET_CHANGED" | "ASSET_REMOVED" | "ASSET_ADDED")
                ),
            };
            for key in keys(node).take(if units == Units::Native { 3 } else { 1 }) {
                if input.is_some() || !items.contains_key(key) {
                    items.insert(key.to_owned(), item.clone());
                }
            }
        }
        Ok(Self {
            name,
            uuid: root.attribute("uuid").unwrap_or_default().into(),
            description: description(root),
            is_undescribed: false,
            tools: wiring.tools.clone(),
            reads_assets: wiring.reads_tools(),
            items,
            inputs: candidates.into_iter().map(|(_, input)| input).collect(),
            others: devices.iter().filter(|other| **other != root).map(all_keys).collect(),
            paths: names(&paths),
            spindles: names(&followed),
        })
    }

    /// Whether an adapter means this device by that name or uuid.
    pub(super) fn is_called(&self, name: &str) -> bool {
        match self.is_undescribed {
            true => self.name.is_empty() || self.name == name,
            false => name == self.name || name == self.uuid,
        }
    }

    /// Whether it means another.
    pub(super) fn has_other(&self, name: &str) -> bool {
        let is_other =
            |(own, keys): &(String, BTreeSet<String>)| own == name || keys.contains(name);
        !self.is_called(name) && (self.is_undescribed || self.others.iter().any(is_other))
    }

    /// What the description offers, for a machine that has not been listened to yet.
    pub(super) fn offers(&self) -> Vec<String> {
        let is_same_signal = |a: &Input, b: &Input| {
            a.slot.signal == b.slot.signal && a.slot.spindle == b.slot.spindle
        };
        let mut read = Vec::new();
        for rivals in self.inputs.chunk_by(is_same_signal) {
            let names: Vec<&str> = rivals.iter().map(|input| input.name.as_str()).collect();
            read.push(format!("{} as {}", names.join(" or "), rivals[0].slot.signal.key()));
        }
        let mut notes = vec![format!("read {}", read.join(", "))];
        if read.len() < self.inputs.len() {
            notes.push("where several could serve, `cutwin status` says which one does".into());
        }
        if !self.inputs.iter().any(|input| input.slot.signal == Signal::Tool) {
            notes.push(format!(
                "no tool is reported, so all cutting is put down to one, {UNNAMED_TOOL:?}"
            ));
        }
        notes.extend(self.assumptions());
        notes
    }

    /// What was taken for granted, for the user to check.
    pub(super) fn assumptions(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if self.spindles.len() > 1 {
            let spindles = self.spindles.join(", ");
            notes.push(format!(
                "of the spindles {spindles}, the fastest is taken to be the one that cuts"
            ));
        }
        if self.paths.len() > 1 {
            let paths = self.paths.join(", ");
            notes.push(format!(
                "one of the paths {paths} is followed: the first, unless another is named"
            ));
        }
        notes
    }
}

/// The data items that could give each signal. The path's own rank before the controller's, and
/// then the first before the next.
fn candidates<'a, 'input>(
    all: &[Node<'a, 'input>],
    path: Option<Node<'a, 'input>>,
    spindles: &[Node<'a, 'input>],
    units: Units,
) -> Vec<(Node<'a, 'input>, Input)> {
    let mut slots = Vec::new();
    for node in all {
        let Some(slot) = slot_of(node, spindles) else { continue };
        if is_of_path(node, path) {
            let is_less_own = is_of_path(node, None) && slot.signal != Signal::Available;
            slots.push((slot, is_less_own, *node));
        }
    }
    slots.sort_by_key(|(slot, is_less_own, _)| (*slot, *is_less_own));
    let mut candidates = Vec::new();
    for rivals in slots.chunk_by(|a, b| a.0.signal == b.0.signal && a.0.spindle == b.0.spindle) {
        for (rank, (slot, _, node)) in (0..).zip(rivals).take(CANDIDATES_MAX) {
            candidates.push((*node, described(node, Slot { rank, ..*slot }, units)));
        }
    }
    candidates
}

/// What is of no path is of every one.
fn is_of_path(item: &Node<'_, '_>, path: Option<Node<'_, '_>>) -> bool {
    item.ancestors()
        .find(|ancestor| is(ancestor, "Path"))
        .is_none_or(|own| Some(own.id()) == path.map(|path| path.id()))
}

fn description(device: Node<'_, '_>) -> String {
    let Some(node) = xml::child(device, "Description") else { return String::new() };
    let words = [node.attribute("manufacturer"), node.attribute("model"), node.text()];
    words.into_iter().flatten().map(str::trim).collect::<Vec<_>>().join(" ")
}

fn all_keys(device: &Node<'_, '_>) -> (String, BTreeSet<String>) {
    let items = device.descendants().filter(|node| is(node, "DataItem"));
    let keys = items.flat_map(|item| keys(&item)).chain(device.attribute("uuid"));
    (name(device).to_owned(), keys.map(str::to_owned).collect())
}

pub(super) fn name<'a>(node: &Node<'a, '_>) -> &'a str {
    node.attribute("name").or(node.attribute("id")).unwrap_or_default()
}

/// Two that share a name are told apart by their ids.
fn names(nodes: &[Node<'_, '_>]) -> Vec<String> {
    let is_shared =
        |node: &Node<'_, '_>| nodes.iter().any(|other| other != node && name(other) == name(node));
    nodes
        .iter()
        .map(|node| node.attribute("id").filter(|_| is_shared(node)).unwrap_or(name(node)).into())
        .collect()
}

fn pick<'a, 'input>(
    nodes: &[Node<'a, 'input>],
    kind: &str,
    wanted: Option<&str>,
) -> Result<Option<Node<'a, 'input>>, DocumentError> {
    let Some(wanted) = wanted else { return Ok(None) };
    let by = |attribute: &str| {
        nodes.iter().find(|node| node.attribute(attribute) == Some(wanted)).copied()
    };
    by("name").or(by("id")).or(by("uuid")).map(Some).ok_or_else(|| {
        let known = names(nodes);
        DocumentError::NoSuchPart {
            kind: kind.to_string(),
            wanted: wanted.to_string(),
            known: known.join(", "),
            hint: nearest(wanted, known.iter().map(String::as_str)),
        }
    })
}
