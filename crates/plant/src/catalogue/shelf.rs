//! Entries of one kind, found by any of their names.

use std::ops::Deref;

use crate::{LookupError, excerpt, file::Fields};

const SUGGESTIONS: usize = 3;
/// Words that people put before a grade's name, as [`fold`] leaves them.
const PREFIXES: [&str; 7] = ["STEEL", "CTAЛЬ", "AISI", "SAE", "ENAW", "AW", "AA"];

#[derive(Clone, Debug, PartialEq)]
pub struct Named<T> {
    /// There is at least one.
    pub names: Vec<String>,
    entry: T,
}

impl<T> Deref for Named<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.entry
    }
}

#[derive(Clone, Debug)]
pub struct Shelf<T>(Vec<Named<T>>);

impl<T> Default for Shelf<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Shelf<T> {
    pub fn entries(&self) -> &[Named<T>] {
        &self.0
    }

    /// The error quotes the name, and suggests others.
    pub fn find(&self, name: &str) -> Result<&Named<T>, LookupError> {
        let wanted = fold(excerpt(name));
        let bare = PREFIXES.iter().filter_map(|prefix| wanted.strip_prefix(prefix));
        let named = |wanted: &str| {
            self.0.iter().find(|entry| entry.names.iter().any(|name| fold(name) == wanted))
        };
        [wanted.as_str()].into_iter().chain(bare).find_map(named).ok_or_else(|| {
            LookupError::NotInCatalogue {
                name: excerpt(name).into(),
                suggestions: self.suggestions(&wanted),
            }
        })
    }

    fn suggestions(&self, wanted: &str) -> String {
        let likeness = |name: &'_ String| (strsim::jaro_winkler(wanted, &fold(name)), name.clone());
        let likest = |entry: &Named<T>| {
            entry.names.iter().rev().map(likeness).max_by(|a, b| a.0.total_cmp(&b.0))
        };
        let mut near: Vec<(f64, String)> =
            self.0.iter().filter_map(likest).filter(|(likeness, _)| *likeness > 0.75).collect();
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
        found.ok().map(|found| Named { names: vec![name], entry: found.entry.clone() })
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
            if let Some(entry) = read(&mut table, like.as_deref()).filter(|_| !names.is_empty()) {
                self.0.iter_mut().for_each(|old| old.names.retain(|n| !own.contains(&fold(n))));
                self.0.retain(|old| !old.names.is_empty());
                self.0.push(Named { names, entry });
            }
            taken.extend(own);
        }
    }
}

/// Drops case and spacing, and reads Cyrillic letters as the Latin ones that they look like.
fn fold(name: &str) -> String {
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
