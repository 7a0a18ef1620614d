use std::collections::{BTreeMap, BTreeSet};

/// The parts of a machine's state that are large and seldom change. Each is stored under its own
/// name, so that it is not written again with every sample.
#[derive(Debug, Default)]
pub struct SideState {
    parts: BTreeMap<String, Vec<u8>>,
    changed: BTreeSet<String>,
}

impl SideState {
    pub fn get(&self, name: &str) -> Option<&[u8]> {
        self.parts.get(name).map(Vec::as_slice)
    }

    /// The part is stored at the next commit.
    pub fn set(&mut self, name: String, bytes: Vec<u8>) {
        self.changed.insert(name.clone());
        self.parts.insert(name, bytes);
    }

    pub fn remove(&mut self, name: &str) {
        if self.parts.remove(name).is_some() {
            self.changed.insert(name.to_owned());
        }
    }

    /// The size of all its parts.
    pub fn bytes(&self) -> usize {
        self.parts.values().map(Vec::len).sum()
    }

    pub(crate) fn load(&mut self, name: &str, bytes: &[u8]) {
        self.parts.insert(name.into(), bytes.into());
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.parts.keys().cloned().collect()
    }

    /// These are stored at the next commit, or removed if there is no such part.
    pub(crate) fn mark_changed(&mut self, names: Vec<String>) {
        self.changed.extend(names);
    }

    /// A part that has gone has no bytes.
    pub(crate) fn take_changed(&mut self) -> impl Iterator<Item = (String, Vec<u8>)> {
        std::mem::take(&mut self.changed).into_iter().map(|name| {
            let bytes = self.parts.get(&name).cloned().unwrap_or_default();
            (name, bytes)
        })
    }
}
