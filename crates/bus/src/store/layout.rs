//! The files of one cell's folder, and which of them holds each service's state.
//!
//! A file is named for its chain, like `gateway-advisor.redb` or `wear.redb`. When services are run
//! in other chains than before, a new file of a higher generation takes their states over. The old
//! file is only read, and stays until each of its services has been taken over. So the one rename
//! that puts the new file in place is the whole change, and a kill at any point loses nothing.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
};

use cutwin_api::{Stage, Stages};
use cutwin_step::Format;

use super::{Store, StoreError, Wiring, file, regroup, unwritable};

const EXTENSION: &str = "redb";
/// What a file of an earlier release is called once its state has been taken over.
const KEPT_EXTENSION: &str = "format-1";

pub(super) struct CellFolder {
    pub(super) cell: String,
    pub(super) path: PathBuf,
}

/// Says which file last held a service's state, so that a lost file is never taken for a new one.
#[derive(Clone, Copy)]
pub(super) struct Witness {
    pub(super) generation: u64,
    pub(super) stages: Stages,
}

impl CellFolder {
    pub(super) fn file(&self, stages: Stages) -> PathBuf {
        self.path.join(format!("{stages}.{EXTENSION}"))
    }

    /// By their names.
    pub(super) fn files(&self) -> Vec<Stages> {
        let entries = fs::read_dir(&self.path).into_iter().flatten().flatten();
        let named = |name: &str| name.strip_suffix(EXTENSION)?.strip_suffix('.')?.parse().ok();
        let mut files: Vec<Stages> =
            entries.filter_map(|entry| named(entry.file_name().to_str()?)).collect();
        files.sort();
        files
    }

    /// Keeps other processes from rearranging the folder, until the result is dropped.
    pub(super) fn lock(&self) -> Result<File, StoreError> {
        let path = self.path.join("lock");
        let lock = || {
            fs::create_dir_all(&self.path)?;
            let file = File::create(&path)?;
            file.lock().map(|()| file)
        };
        lock().map_err(|why| unwritable(&path, why))
    }

    /// The file of exactly these services, made from those that hold their states if need be.
    pub(super) fn open(
        &self,
        wanted: Stages,
        wiring: &Wiring,
        cache_bytes: usize,
    ) -> Result<Store, StoreError> {
        let _lock = self.lock()?;
        let mut found = Vec::new();
        for named in self.files().into_iter().filter(|named| named.overlaps(wanted)) {
            found.extend(self.open_file(named, wiring.afresh, cache_bytes)?);
        }
        let mut holders = Vec::new();
        for stage in wanted.iter() {
            holders.push((stage, self.holder(stage, &found, wiring.afresh)?));
        }
        let is_in_place = |index: &usize| {
            let store = &found[*index];
            let holds_all = holders.iter().all(|(_, holder)| *holder == Some(*index));
            holds_all && store.stages() == wanted && store.header.format == Format::Two
        };
        let store = match (0..found.len()).find(is_in_place) {
            Some(index) => found.swap_remove(index),
            None => {
                let generation = 1 + self.latest_generation(&found);
                let sources =
                    holders.iter().filter_map(|(stage, index)| Some((*stage, &found[(*index)?])));
                let draft = self.path.join("regrouping.draft");
                regroup::write(&draft, &self.cell, wanted, generation, &sources.collect(), wiring)?;
                let same_name = found.iter().position(|old| old.stages() == wanted);
                self.put_in_place(&draft, wanted, same_name.map(|index| found.swap_remove(index)))?;
                Store::open(&self.file(wanted), &self.cell, wanted, cache_bytes)?
            }
        };
        self.witness_to(&store)?;
        found.into_iter().try_for_each(|old| self.remove_if_taken_over(old))?;
        Ok(store)
    }

    /// `None` for an empty file whose loss is accepted.
    fn open_file(
        &self,
        named: Stages,
        afresh: bool,
        cache_bytes: usize,
    ) -> Result<Option<Store>, StoreError> {
        let path = self.file(named);
        if fs::metadata(&path).is_ok_and(|found| found.len() == 0) {
            if !afresh {
                return Err(StoreError::Gone(path));
            }
            fs::remove_file(&path).map_err(|why| unwritable(&path, why))?;
            return Ok(None);
        }
        let store = Store::open(&path, &self.cell, named, cache_bytes)?;
        if store.stages() != named || store.header.cell != self.cell {
            let holds = format!("{} of cell {}", store.stages(), store.header.cell);
            return Err(StoreError::Misplaced { path, holds });
        }
        Ok(Some(store))
    }

    /// Which of `found` holds the service's state. `None` if it starts with no history.
    fn holder(
        &self,
        stage: Stage,
        found: &[Store],
        afresh: bool,
    ) -> Result<Option<usize>, StoreError> {
        let generation = |index: &usize| found[*index].header.generation;
        let candidates = (0..found.len()).filter(|index| found[*index].stages().contains(stage));
        let newest = candidates.max_by_key(generation);
        match self.witness(stage) {
            Some(witness) if newest.is_none_or(|index| generation(&index) < witness.generation) => {
                if afresh {
                    Ok(None)
                } else {
                    Err(StoreError::Gone(self.file(witness.stages)))
                }
            }
            _ => Ok(newest),
        }
    }

    pub(super) fn latest_generation(&self, found: &[Store]) -> u64 {
        let witnessed =
            Stage::ALL.into_iter().filter_map(|stage| Some(self.witness(stage)?.generation));
        found.iter().map(|store| store.header.generation).chain(witnessed).max().unwrap_or(0)
    }

    fn put_in_place(
        &self,
        draft: &Path,
        wanted: Stages,
        same_name: Option<Store>,
    ) -> Result<(), StoreError> {
        let path = self.file(wanted);
        let is_format_1 = same_name.is_some_and(|old| old.header.format == Format::One);
        let rename = || {
            if is_format_1 {
                fs::copy(&path, path.with_extension(KEPT_EXTENSION))?;
            }
            fs::rename(draft, &path)?;
            file::sync_name(&path)
        };
        rename().map_err(|why| unwritable(&path, why))
    }

    fn remove_if_taken_over(&self, old: Store) -> Result<(), StoreError> {
        let is_newer = |witness: Witness| witness.generation > old.header.generation;
        if !old.stages().iter().all(|stage| self.witness(stage).is_some_and(is_newer)) {
            return Ok(());
        }
        let path = old.path.clone();
        let format = old.header.format;
        drop(old);
        let removed = match format {
            Format::One => fs::rename(&path, path.with_extension(KEPT_EXTENSION)),
            Format::Two => fs::remove_file(&path),
        };
        removed.map_err(|why| unwritable(&path, why))
    }

    fn witness_path(&self, stage: Stage) -> PathBuf {
        self.path.join(format!("{stage}.created"))
    }

    /// That of format 1 is an empty file.
    pub(super) fn witness(&self, stage: Stage) -> Option<Witness> {
        let text = fs::read_to_string(self.witness_path(stage)).ok()?;
        let read = || {
            let (generation, stages) = text.trim().split_once(' ')?;
            Some(Witness { generation: generation.parse().ok()?, stages: stages.parse().ok()? })
        };
        Some(read().unwrap_or(Witness { generation: 0, stages: Stages::only(stage) }))
    }

    /// Notes that `store` holds its services' states, unless a newer file is known to.
    pub(super) fn witness_to(&self, store: &Store) -> Result<(), StoreError> {
        let generation = store.header.generation;
        let stages = store.stages();
        for stage in stages.iter() {
            if self.witness(stage).is_none_or(|known| known.generation < generation) {
                let path = self.witness_path(stage);
                fs::write(&path, format!("{generation} {stages}\n"))
                    .map_err(|why| unwritable(&path, why))?;
            }
        }
        Ok(())
    }
}
