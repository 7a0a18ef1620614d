//! Entries of one kind, found by any of their names.

use std::{collections::HashMap, ops::Deref};

use crate::{LookupError, excerpt, file::Fields};

const SUGGESTIONS: usize = 3;

#[derive(Clone, Debug, PartialEq)]
pub struct Named<T> {
    /// There is at least one.
    pub names: Vec<String>,
    /// Where its figures come from.
    pub source: String,
    pub(super) entry: T,
}

impl<T> Deref for Named<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.entry
    }
}

#[derive(Clone, Debug)]
pub struct Shelf<T> {
    entries: Vec<Named<T>>,
    /// By each name, folded.
    places: HashMap<String, usize>,
}

impl<T> Default for Shelf<T> {
    fn default() -> Self {
        Self { entries: Vec::new(), places: HashMap::new() }
    }
}

impl<T> Shelf<T> {
    pub fn entries(&self) -> impl Iterator<Item = &Named<T>> {
        self.entries.iter().filter(|entry| !entry.names.is_empty())
    }

    pub(super) fn get(&self, name: &str) -> Option<&Named<T>> {
        self.entries.get(*self.places.get(&fold(name))?)
    }

    /// The error quotes the name, and suggests others. Materials have their own way:
    /// [`Catalogue::material`](super::Catalogue::material).
    pub fn find(&self, name: &str) -> Result<&Named<T>, LookupError> {
        let name = excerpt(name);
        self.get(name).ok_or_else(|| LookupError::NotInCatalogue {
            name: name.into(),
            suggestions: self.suggestions(&fold(name)),
        })
    }

    fn suggestions(&self, wanted: &str) -> String {
        let likeness = |name: &'_ String| (strsim::jaro_winkler(wanted, &fold(name)), name.clone());
        let likest = |entry: &Named<T>| {
            entry.names.iter().rev().map(likeness).max_by(|a, b| a.0.total_cmp(&b.0))
        };
        let mut near: Vec<(f64, String)> =
            self.entries().filter_map(likest).filter(|(likeness, _)| *likeness > 0.75).collect();
        near.sort_by(|a, b| b.0.total_cmp(&a.0));
        let names: Vec<String> =
            near.iter().take(SUGGESTIONS).map(|(_, name)| format!("{name:?}")).collect();
        if names.is_empty() {
            return "`cutwin catalogue` lists it".into();
        }
        format!("did you mean {}?", names.join(" or "))
    }

    /// The entry that a table names under `key`, with the name as it is written there.
    pub(crate) fn named_by(&self, table: &mut Fields<'_>, key: &'static str) -> Option<Named<T>>
    where
        T: Clone,
    {
        let name = table.name(key)?;
        let found = self.find(&name).map_err(|why| table.problem(key, format!("{key} {why}")));
        found.ok().map(|found| Named { names: vec![name], ..found.clone() })
    }

    /// Adds a file's `[[kind]]` tables. `read` is given the entry that a table is `like`.
    pub(super) fn read(
        &mut self,
        root: &mut Fields<'_>,
        kind: &'static str,
        read: fn(&mut Fields<'_>, Option<&T>) -> Option<T>,
    ) where
        T: Clone,
    {
        let mut taken = std::collections::BTreeSet::new();
        for mut table in root.tables(kind) {
            let names: Vec<String> = table.names("names").into_iter().map(str::to_owned).collect();
            table.call(kind, names.first().map(|name| excerpt(name)));
            if names.is_empty() || names.iter().any(|name| fold(name).is_empty()) {
                table.problem(
                    "names",
                    "names must list at least one name, each with a letter or digit",
                );
            }
            let own: std::collections::BTreeSet<String> = names.iter().map(|n| fold(n)).collect();
            if let Some(name) = names.iter().find(|name| taken.contains(&fold(name))) {
                table.problem("names", format!("an earlier {kind} of this file is named {name:?}"));
            }
            let like = self.named_by(&mut table, "like");
            let source = table.text("source").unwrap_or_else(|| "your own catalogue".into());
            if let Some(entry) = read(&mut table, like.as_deref()).filter(|_| !names.is_empty()) {
                self.add(Named { names, source, entry });
            }
            taken.extend(own);
        }
    }

    /// It takes over any name that an earlier entry has.
    fn add(&mut self, new: Named<T>) {
        for name in &new.names {
            let folded = fold(name);
            let old = self.places.insert(folded.clone(), self.entries.len());
            if let Some(old) = old.and_then(|place| self.entries.get_mut(place)) {
                old.names.retain(|name| fold(name) != folded);
            }
        }
        self.entries.push(new);
    }
}

/// Drops case and spacing, and reads Cyrillic letters as the Latin ones that they look like.
pub(super) fn fold(name: &str) -> String {
    let latin = |letter: char| {
        "АВЕКМНОРСТХ".chars().zip("ABEKMHOPCTX".chars()).find(|pair| pair.0 == letter)
    };
    name.to_uppercase()
        .chars()
        .filter(|character| character.is_alphanumeric())
        .map(
            |letter| if letter.is_ascii() { letter } else { latin(letter).map_or(letter, |p| p.1) },
        )
        .collect()
}
