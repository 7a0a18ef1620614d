//! Finds the data items that matter in a device's description, by their type.

use std::{
    collections::{BTreeSet, HashMap},
    path::Path,
};

use cutwin_plant::nearest;
use roxmltree::Node;

use super::{
    DocumentError, MtconnectError,
    data_item::{Units, component, described, fields, is_rpm, keys, mapped, slot_of},
    xml::{self, is},
};
use crate::{
    Mapping, Signal,
    mtconnect::DeviceChoice,
    sampler::{Input, Slot, UNNAMED_TOOL},
};

/// How many data items are followed for one signal, to see which of them works.
const CANDIDATES_MAX: usize = 4;

#[derive(Clone, Debug)]
pub(super) struct Item {
    pub(super) input: Option<Input>,
    /// How many fields its value takes on an adapter's line.
    pub(super) fields: usize,
}

#[derive(Debug, Default)]
pub struct Device {
    pub name: String,
    /// By id; with native units, also by the other names that an adapter may use.
    pub(super) items: HashMap<String, Item>,
    /// Of the data items that could serve, by signal and then the likeliest first.
    pub(super) inputs: Vec<Input>,
    /// The other devices in the description, each with the keys of its data items.
    pub(super) others: Vec<(String, BTreeSet<String>)>,
    /// The names of those that could be chosen.
    pub(super) paths: Vec<String>,
    pub(super) spindles: Vec<String>,
}

impl Device {
    pub fn load(
        path: &Path,
        choice: &DeviceChoice,
        mappings: &[Mapping],
    ) -> Result<Self, MtconnectError> {
        let found = xml::read_file(path)
            .and_then(|text| Self::find(&text, choice, mappings, Units::Native));
        found
            .map_err(|why| MtconnectError::BadDevicesFile { path: path.display().to_string(), why })
    }

    /// For an adapter that nothing describes.
    pub(super) fn of_keys(mappings: &[Mapping]) -> Self {
        let item = |mapping: &Mapping| {
            (mapping.at.clone(), Item { input: Some(mapping.into()), fields: 1 })
        };
        let inputs = mappings.iter().map(Input::from).collect();
        Self { items: mappings.iter().map(item).collect(), inputs, ..Self::default() }
    }

    pub(super) fn find(
        text: &str,
        choice: &DeviceChoice,
        mappings: &[Mapping],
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
        candidates.retain(|(_, input)| {
            let signal = input.slot.signal;
            // A description does not say which axes are those of a later path.
            (is_first_path || !Signal::AXES.contains(&signal))
                && !choice.ignored.iter().any(|ignored| ignored == signal.key())
                && !mappings.iter().any(|mapping| mapping.signal.key() == signal.key())
        });
        for mapping in mappings {
            let Some(node) = all.iter().find(|node| keys(node).any(|key| key == mapping.at)) else {
                let hint = nearest(&mapping.at, all.iter().flat_map(keys));
                return Err(DocumentError::NoDataItem { at: mapping.at.clone(), hint });
            };
            candidates.retain(|(other, _)| other != node);
            candidates.push((*node, mapped(node, mapping, units)));
        }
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
            for key in keys(node).take(if units == Units::Native { 3 } else { 1 }) {
                if input.is_some() || !items.contains_key(key) {
                    let item = Item { input: input.cloned(), fields: fields(node) };
                    items.insert(key.to_owned(), item);
                }
            }
        }
        Ok(Self {
            name,
            items,
            inputs: candidates.into_iter().map(|(_, input)| input).collect(),
            others: devices.iter().filter(|other| **other != root).map(all_keys).collect(),
            paths: names(&paths),
            spindles: names(&followed),
        })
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
        let own_path = node.ancestors().find(|ancestor| is(ancestor, "Path"));
        if own_path.is_none() || own_path == path {
            let is_less_own = own_path.is_none() && slot.signal != Signal::Available;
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

fn all_keys(device: &Node<'_, '_>) -> (String, BTreeSet<String>) {
    let items = device.descendants().filter(|node| is(node, "DataItem"));
    (name(device).to_owned(), items.flat_map(|item| keys(&item)).map(str::to_owned).collect())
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
