//! What a state file says of itself.

use std::{
    collections::BTreeMap,
    hash::{BuildHasher, RandomState},
    path::Path,
};

use cutwin_api::{Stage, Stages};
use cutwin_step::Format;
use redb::{Database, ReadableDatabase, ReadableTable, TableDefinition, WriteTransaction};

use super::{StoreError, unreadable};

pub(super) const LATEST_FORMAT: u64 = 2;
pub(super) const META: TableDefinition<&str, u64> = TableDefinition::new("meta");
pub(super) const NAMES: TableDefinition<&str, &str> = TableDefinition::new("names");
pub(super) const GENERATION: &str = "generation";

#[derive(Clone, Debug)]
pub(super) struct Header {
    pub(super) format: Format,
    pub(super) cell: String,
    pub(super) stages: Stages,
    /// Where two files hold a service's state, that of the higher generation counts.
    pub(super) generation: u64,
    pub(super) identities: BTreeMap<Stage, Identity>,
}

/// Tells one service's history from another. It goes with the state from file to file.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Identity {
    pub(crate) id: u64,
    /// The broker has been told that this is the service's history.
    pub(crate) is_known: bool,
}

impl Identity {
    pub(super) fn fresh() -> Self {
        Self { id: RandomState::new().hash_one(0), is_known: false }
    }
}

impl Header {
    /// Format 1 says neither its cell nor its service, so those of its place stand in.
    pub(super) fn read(
        database: &Database,
        path: &Path,
        cell: &str,
        named: Stages,
    ) -> Result<Self, StoreError> {
        let meta =
            read_table(database, META, |number| number).map_err(|why| unreadable(path, why))?;
        let generation = meta.get(GENERATION).copied().unwrap_or(0);
        let identity = |suffix: &str| Identity {
            id: meta.get(&format!("id{suffix}")).copied().unwrap_or_default(),
            is_known: meta.contains_key(&format!("known{suffix}")),
        };
        match meta.get("format").copied() {
            Some(1) if named.first() == named.last() => Ok(Self {
                format: Format::One,
                cell: cell.to_owned(),
                stages: named,
                generation,
                identities: BTreeMap::from([(named.first(), identity(""))]),
            }),
            Some(1) => {
                Err(StoreError::Misplaced { path: path.into(), holds: "one service".into() })
            }
            Some(LATEST_FORMAT) => {
                let names = read_table(database, NAMES, str::to_owned)
                    .map_err(|why| unreadable(path, why))?;
                let name = |key: &str| names.get(key).cloned().unwrap_or_default();
                let stages: Stages =
                    name("services").parse().map_err(|why| unreadable(path, why))?;
                Ok(Self {
                    format: Format::Two,
                    cell: name("cell"),
                    stages,
                    generation,
                    identities: stages
                        .iter()
                        .map(|stage| (stage, identity(&format!(" {stage}"))))
                        .collect(),
                })
            }
            Some(found) => Err(StoreError::TooNew { path: path.into(), found }),
            None => Err(unreadable(path, "it is no state file")),
        }
    }

    pub(super) fn write(&self, transaction: &WriteTransaction) -> Result<(), redb::Error> {
        let mut names = transaction.open_table(NAMES)?;
        names.insert("cell", self.cell.as_str())?;
        names.insert("services", self.stages.to_string().as_str())?;
        let mut meta = transaction.open_table(META)?;
        meta.insert("format", LATEST_FORMAT)?;
        meta.insert(GENERATION, self.generation)?;
        for (stage, identity) in &self.identities {
            meta.insert(format!("id {stage}").as_str(), identity.id)?;
            if identity.is_known {
                meta.insert(format!("known {stage}").as_str(), 1)?;
            }
        }
        Ok(())
    }

    pub(super) fn write_known(&self, transaction: &WriteTransaction) -> Result<(), redb::Error> {
        let mut meta = transaction.open_table(META)?;
        for stage in self.stages.iter() {
            meta.insert(format!("known {stage}").as_str(), 1)?;
        }
        Ok(())
    }
}

fn read_table<V: redb::Value + 'static, T>(
    database: &Database,
    table: TableDefinition<'_, &str, V>,
    own: impl Fn(V::SelfType<'_>) -> T,
) -> Result<BTreeMap<String, T>, redb::Error> {
    let mut entries = BTreeMap::new();
    for entry in database.begin_read()?.open_table(table)?.iter()? {
        let (key, value) = entry?;
        entries.insert(key.value().to_owned(), own(value.value()));
    }
    Ok(entries)
}
