//! Verifies a backup, and restores all or part of it.

use std::{
    collections::BTreeSet,
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

use cutwin_api::{Stage, Stages};
use cutwin_plant::Machine;
use cutwin_step::Chain;
use tempfile::NamedTempFile;

use super::{
    Changes, DataDir, Store, StoreError, Wiring,
    file::{self, LEAST_CACHE_BYTES},
    layout::CellFolder,
    unreadable, unwritable,
};

/// A verified copy of one file of a backup, beside the place that it is to take.
struct VerifiedCopy {
    store: Store,
    draft: NamedTempFile,
}

/// One cell's part of a restore, ready to be carried out.
struct CellRestore {
    folder: CellFolder,
    copies: Vec<VerifiedCopy>,
    /// Those of the present files that can be opened. They stay locked meanwhile.
    present: Vec<Store>,
}

impl DataDir {
    /// Verifies every file and counts them.
    pub fn verify(&self) -> Result<usize, StoreError> {
        let mut count = 0;
        for cell in self.cells() {
            for named in self.folder(&cell).files() {
                Store::open(&self.file(&cell, named), &cell, named, LEAST_CACHE_BYTES)?;
                count += 1;
            }
        }
        Ok(count)
    }

    /// Puts the backup's files of `cells`, or of all, in place of those here, which get the extension
    /// `replaced`. Nothing is changed unless all of them are sound and none is in use.
    pub fn restore(&self, backup: &Self, cells: &[String]) -> Result<usize, StoreError> {
        let mut restores = Vec::new();
        for cell in backup.cells().iter().filter(|cell| cells.is_empty() || cells.contains(cell)) {
            restores.push(CellRestore::prepare(&backup.folder(cell), self.folder(cell))?);
        }
        let count = restores.iter().map(|restore| restore.copies.len()).sum();
        restores.into_iter().try_for_each(CellRestore::carry_out)?;
        Ok(count)
    }

    /// Brings one machine's state into its cell, from wherever the backup has it, in place of any
    /// that it has there. Says into how many files.
    pub fn restore_machine(
        &self,
        backup: &Self,
        machine: &Machine,
        wiring: &Wiring,
    ) -> Result<usize, StoreError> {
        let make_scratch =
            || fs::create_dir_all(&self.0).and_then(|()| tempfile::tempdir_in(&self.0));
        let scratch = make_scratch().map_err(|why| unwritable(&self.0, why))?;
        let copy = Self(scratch.path().into());
        copy.restore(backup, &[])?;

        // The home cell's files keep their chains.
        let home = self.folder(&machine.cell);
        let mut chains: Vec<Stages> = Vec::new();
        for stage in Stage::ALL {
            let own = home.witness(stage).map_or(Stages::only(stage), |witness| witness.stages);
            let chain = if chains.iter().any(|chain| chain.overlaps(own)) {
                Stages::only(stage)
            } else {
                own
            };
            if !chains.iter().any(|known| known.contains(stage)) {
                chains.push(chain);
            }
        }
        let mut moves = Vec::new();
        for stages in chains {
            if let Some(from) = copy.latest_file_of(&machine.id, stages, wiring)? {
                moves.push((from, home.open(stages, wiring, LEAST_CACHE_BYTES)?));
            }
        }
        for (from, to) in &moves {
            to.replace(&machine.id, Some(from))?;
        }
        Ok(moves.len())
    }

    fn latest_file_of(
        &self,
        machine: &str,
        stages: Stages,
        wiring: &Wiring,
    ) -> Result<Option<Store>, StoreError> {
        let mut found = Vec::new();
        for cell in self.cells().iter().filter(|cell| self.holds(cell, stages)) {
            let store = self.folder(cell).open(stages, wiring, LEAST_CACHE_BYTES)?;
            if let Some(latest_us) = store.latest_us(machine)? {
                found.push((latest_us, store));
            }
        }
        Ok(found.into_iter().max_by_key(|(latest_us, _)| *latest_us).map(|(_, store)| store))
    }
}

impl CellRestore {
    fn prepare(backup: &CellFolder, folder: CellFolder) -> Result<Self, StoreError> {
        let mut copies: Vec<VerifiedCopy> = Vec::new();
        for named in backup.files() {
            let copy = verified_copy(backup, named, &folder.file(named))?;
            // A program that asks for each service in turn gets a chain's file more than once.
            copies.retain(|earlier| earlier.store.stages() != copy.store.stages());
            copies.push(copy);
        }
        let mut present = Vec::new();
        for named in folder.files() {
            if copies.iter().any(|copy| copy.store.stages().overlaps(named)) {
                match Store::open(&folder.file(named), &folder.cell, named, LEAST_CACHE_BYTES) {
                    Err(in_use @ StoreError::InUse(_)) => return Err(in_use),
                    other => present.extend(other),
                }
            }
        }
        Ok(Self { folder, copies, present })
    }

    fn carry_out(mut self) -> Result<(), StoreError> {
        let folder = &self.folder;
        let _lock = folder.lock()?;
        // The copies must outrank every file that stays, and keep their own order.
        let base = 1 + folder.latest_generation(&self.present);
        for copy in &mut self.copies {
            copy.store.set_generation(base + copy.store.header.generation)?;
        }
        let restored: BTreeSet<Stage> =
            self.copies.iter().flat_map(|copy| copy.store.stages().iter()).collect();
        for stage in &restored {
            let mark = restore_mark(&folder.path, *stage);
            File::create(&mark).map_err(|why| unwritable(&mark, why))?;
        }
        for named in folder.files() {
            if named.iter().all(|stage| restored.contains(&stage)) {
                let path = folder.file(named);
                fs::rename(&path, path.with_extension("replaced"))
                    .map_err(|why| unwritable(&path, why))?;
            }
        }
        for VerifiedCopy { store, draft } in self.copies {
            let path = folder.file(store.stages());
            draft.persist(&path).map_err(|why| unwritable(&path, why))?;
            file::sync_name(&path).map_err(|why| unwritable(&path, why))?;
            folder.witness_to(&store)?;
        }
        Ok(())
    }
}

impl Store {
    /// Tells the services of `chain`, once, if their states have come from a backup.
    pub(crate) fn take_up_restore(&self, chain: &Chain) -> Result<(), StoreError> {
        let folder = self.path.parent().unwrap_or(Path::new(""));
        let restored: Vec<Stage> =
            self.stages().iter().filter(|stage| restore_mark(folder, *stage).exists()).collect();
        if restored.is_empty() {
            return Ok(());
        }
        restored.iter().for_each(|stage| chain.note_restore(*stage));
        let mut parts = Vec::new();
        for stage in self.stages().iter() {
            parts.extend(chain.save_whole(stage).map_err(|why| self.unwritable(why))?);
        }
        self.commit(&Changes { parts, ..Changes::default() })?;
        for stage in restored {
            let mark = restore_mark(folder, stage);
            fs::remove_file(&mark).map_err(|why| unwritable(&mark, why))?;
        }
        Ok(())
    }
}

fn restore_mark(folder: &Path, stage: Stage) -> PathBuf {
    folder.join(format!("{stage}.restored"))
}

/// Opening a file writes to it, so the backup itself is never opened.
fn verified_copy(
    backup: &CellFolder,
    named: Stages,
    destination: &Path,
) -> Result<VerifiedCopy, StoreError> {
    let source = backup.file(named);
    let mut original = File::open(&source).map_err(|why| unreadable(&source, why))?;
    if matches!(original.try_lock_shared(), Err(fs::TryLockError::WouldBlock)) {
        return Err(StoreError::InUse(source));
    }
    let mut copy = || -> io::Result<NamedTempFile> {
        let mut draft = file::draft_of(destination)?;
        io::copy(&mut original, &mut draft)?;
        draft.as_file().sync_all()?;
        Ok(draft)
    };
    let draft = copy().map_err(|why| unwritable(destination, why))?;
    match Store::open(draft.path(), &backup.cell, named, LEAST_CACHE_BYTES) {
        Ok(store) if store.header.cell == backup.cell => Ok(VerifiedCopy { store, draft }),
        Ok(store) => {
            let cause = format!("it is of cell {}", store.header.cell);
            Err(StoreError::BadBackup { path: source, cause })
        }
        Err(StoreError::TooNew { found, .. }) => Err(StoreError::TooNew { path: source, found }),
        Err(StoreError::Unreadable { cause, .. }) => {
            Err(StoreError::BadBackup { path: source, cause })
        }
        Err(other) => Err(other),
    }
}
