//! A folder with a folder of state files for each cell. A backup is one too.

use std::{collections::BTreeMap, fs, path::PathBuf};

use cutwin_api::Stages;

use super::{Store, StoreError, Wiring, file::LEAST_CACHE_BYTES, layout::CellFolder};

/// The files of one chain share this much cache.
const SHARED_CACHE_BYTES: usize = 16 << 20;

#[derive(Clone, Debug)]
pub struct DataDir(pub PathBuf);

impl DataDir {
    pub fn of_cell(&self, cell: &str) -> PathBuf {
        self.0.join(cell)
    }

    pub fn file(&self, cell: &str, stages: Stages) -> PathBuf {
        self.folder(cell).file(stages)
    }

    /// Opens one chain's file for each of `cells`, and for each cell in `left_over` that no other
    /// process has open. A machine that the plant file has given to one of them brings its state along.
    pub fn open(
        &self,
        wiring: &Wiring,
        stages: Stages,
        cells: &[String],
        left_over: &[String],
    ) -> Result<BTreeMap<String, Store>, StoreError> {
        let cache_bytes =
            LEAST_CACHE_BYTES.max(SHARED_CACHE_BYTES / wiring.plant.cells().len().max(4));
        let mut stores = BTreeMap::new();
        for cell in cells {
            stores.insert(cell.clone(), self.folder(cell).open(stages, wiring, cache_bytes)?);
        }
        for cell in left_over.iter().filter(|cell| self.holds(cell, stages)) {
            match self.folder(cell).open(stages, wiring, LEAST_CACHE_BYTES) {
                Ok(store) => drop(stores.insert(cell.clone(), store)),
                Err(StoreError::InUse(_)) => {}
                Err(error) => return Err(error),
            }
        }
        for (cell, from) in &stores {
            for id in from.machines()? {
                let home = wiring.plant.heir_of(&id).map(|machine| &machine.cell);
                if let Some(home) = home.filter(|home| *home != cell) {
                    move_machine(&id, from, home, stores.get(home))?;
                }
            }
        }
        Ok(stores)
    }

    /// The cells that have any state file.
    pub fn cells(&self) -> Vec<String> {
        let entries = fs::read_dir(&self.0).into_iter().flatten().flatten();
        let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
        let mut cells: Vec<String> =
            names.filter(|cell| !self.folder(cell).files().is_empty()).collect();
        cells.sort();
        cells
    }

    /// Whether a file of the cell is named for any of these services.
    pub fn holds(&self, cell: &str, stages: Stages) -> bool {
        self.folder(cell).files().into_iter().any(|named| named.overlaps(stages))
    }

    pub(super) fn folder(&self, cell: &str) -> CellFolder {
        CellFolder { cell: cell.to_owned(), path: self.of_cell(cell) }
    }
}

fn move_machine(id: &str, from: &Store, home: &str, to: Option<&Store>) -> Result<(), StoreError> {
    let Some(to) = to else {
        let path = from.path.display();
        tracing::warn!(
            "{id} is now in cell {home}, and its state is in {path}; see `cutwin restore --machine`"
        );
        return Ok(());
    };
    // After a crash between these two steps, the first is not repeated.
    if to.latest_us(id)? < from.latest_us(id)? {
        to.replace(id, Some(from))?;
    }
    from.replace(id, None)?;
    tracing::info!(
        "{} has moved {id} from cell {} to cell {home}",
        from.stages(),
        from.header.cell
    );
    Ok(())
}
