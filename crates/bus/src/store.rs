//! One worker's state file: each machine's state, and the queues of output not yet confirmed.

use std::{
    collections::{BTreeMap, VecDeque},
    fs,
    ops::Range,
    path::{Path, PathBuf},
};

use redb::{Database, DatabaseError, ReadableDatabase, ReadableTable, TableDefinition};
use serde::de::DeserializeOwned;

const FORMAT_VERSION: u64 = 1;
const META: TableDefinition<&str, u64> = TableDefinition::new("meta");
const STATES: TableDefinition<&str, &[u8]> = TableDefinition::new("states");
const CACHE_BYTES: usize = 4 << 20;
/// What an entry costs beyond its bytes, so that a limit in bytes also bounds the count.
const ENTRY_OVERHEAD: u64 = 64;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Queue {
    Stream,
    Publications,
    Spool,
}

impl Queue {
    const ALL: [Self; 3] = [Self::Stream, Self::Publications, Self::Spool];

    fn table(self) -> TableDefinition<'static, u64, &'static [u8]> {
        TableDefinition::new(["stream", "publications", "spool"][self as usize])
    }
}

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{} is in use by another cutwin; stop it, or give this one another --data-dir", .0.display())]
    InUse(PathBuf),
    #[error("{} has format {found}, from a later cutwin; this one reads format {FORMAT_VERSION}", path.display())]
    TooNew { path: PathBuf, found: u64 },
    #[error("{} cannot be read: {cause}; restore it, or move it away to start without its history", path.display())]
    Unreadable { path: PathBuf, cause: String },
    #[error("{} cannot be written: {cause}; nothing unsaved was acknowledged", path.display())]
    Unwritable { path: PathBuf, cause: String },
}

/// Which entries of a queue are still wanted.
#[derive(Debug, Default)]
struct Ledger {
    /// Entries from here to `first` are released, but still in the file.
    purged: u64,
    first: u64,
    sizes: VecDeque<u64>,
    bytes: u64,
}

impl Ledger {
    fn end(&self) -> u64 {
        self.first + self.sizes.len() as u64
    }

    fn push(&mut self, entry: &[u8]) {
        let size = entry.len() as u64 + ENTRY_OVERHEAD;
        self.sizes.push_back(size);
        self.bytes += size;
    }

    fn pop(&mut self) {
        if let Some(size) = self.sizes.pop_front() {
            self.bytes -= size;
            self.first += 1;
        }
    }
}

/// All that one transaction writes.
#[derive(Debug, Default)]
pub(crate) struct Changes {
    pub(crate) states: Vec<(String, Vec<u8>)>,
    pub(crate) entries: Vec<(Queue, Vec<u8>)>,
}

pub(crate) struct Store {
    path: PathBuf,
    database: Database,
    ledgers: [Ledger; 3],
    /// For each queue. Past it, the oldest entries are dropped.
    limit_bytes: u64,
}

impl Store {
    pub(crate) fn open(path: &Path, limit_bytes: u64) -> Result<Self, StoreError> {
        let unwritable = |cause: std::io::Error| StoreError::Unwritable {
            path: path.into(),
            cause: cause.to_string(),
        };
        fs::create_dir_all(path.parent().unwrap_or(path)).map_err(unwritable)?;
        let database = Database::builder()
            .set_cache_size(CACHE_BYTES)
            .set_check_integrity_on_open(true)
            .create(path);
        let database = database.map_err(|error| match error {
            DatabaseError::DatabaseAlreadyOpen => StoreError::InUse(path.into()),
            other => StoreError::Unreadable { path: path.into(), cause: other.to_string() },
        })?;
        let mut store =
            Self { path: path.into(), database, ledgers: Default::default(), limit_bytes };
        match store.prepare().map_err(|cause| store.unreadable(cause))? {
            FORMAT_VERSION => Ok(store),
            found => Err(StoreError::TooNew { path: path.into(), found }),
        }
    }

    /// Creates the tables and reads the ledgers. Returns the file's format, and leaves a file of
    /// another format untouched.
    fn prepare(&mut self) -> Result<u64, redb::Error> {
        let transaction = self.database.begin_write()?;
        let found =
            transaction.open_table(META)?.insert("format", FORMAT_VERSION)?.map(|old| old.value());
        if let Some(found) = found.filter(|found| *found != FORMAT_VERSION) {
            return Ok(found);
        }
        transaction.open_table(STATES)?;
        for (queue, ledger) in Queue::ALL.iter().zip(&mut self.ledgers) {
            for entry in transaction.open_table(queue.table())?.iter()? {
                let (number, bytes) = entry?;
                if ledger.sizes.is_empty() {
                    (ledger.purged, ledger.first) = (number.value(), number.value());
                }
                ledger.push(bytes.value());
            }
        }
        transaction.commit()?;
        Ok(FORMAT_VERSION)
    }

    pub(crate) fn states<S: DeserializeOwned>(&self) -> Result<BTreeMap<String, S>, StoreError> {
        let read = || -> Result<BTreeMap<String, S>, Box<dyn std::error::Error>> {
            let table = self.database.begin_read()?.open_table(STATES)?;
            let mut states = BTreeMap::new();
            for entry in table.iter()? {
                let (machine, bytes) = entry?;
                let machine = machine.value().to_owned();
                let state = rmp_serde::from_slice(bytes.value())
                    .map_err(|why| format!("machine {machine}: {why}"))?;
                states.insert(machine, state);
            }
            Ok(states)
        };
        read().map_err(|cause| self.unreadable(cause))
    }

    /// Writes `changes` to disk, all or none, and returns how many old entries it pushed out.
    /// After an error the store must not be used again.
    pub(crate) fn commit(&mut self, changes: &Changes) -> Result<u64, StoreError> {
        self.write(changes).map_err(|cause| self.unwritable(cause))
    }

    fn write(&mut self, changes: &Changes) -> Result<u64, redb::Error> {
        let transaction = self.database.begin_write()?;
        let mut states = transaction.open_table(STATES)?;
        for (machine, bytes) in &changes.states {
            states.insert(machine.as_str(), bytes.as_slice())?;
        }
        drop(states);
        let mut dropped = 0;
        for (index, (queue, ledger)) in Queue::ALL.iter().zip(&mut self.ledgers).enumerate() {
            let mut table = transaction.open_table(queue.table())?;
            for (_, entry) in changes.entries.iter().filter(|(queue, _)| *queue as usize == index) {
                table.insert(ledger.end(), entry.as_slice())?;
                ledger.push(entry);
            }
            while ledger.bytes > self.limit_bytes {
                ledger.pop();
                dropped += 1;
            }
            for number in ledger.purged..ledger.first {
                table.remove(number)?;
            }
            ledger.purged = ledger.first;
        }
        transaction.commit()?;
        Ok(dropped)
    }

    /// The numbers of the entries that are not yet released.
    pub(crate) fn waiting(&self, queue: Queue) -> Range<u64> {
        let ledger = &self.ledgers[queue as usize];
        ledger.first..ledger.end()
    }

    pub(crate) fn read(&self, queue: Queue, number: u64) -> Result<Vec<u8>, StoreError> {
        let read = || -> Result<Option<Vec<u8>>, redb::Error> {
            let table = self.database.begin_read()?.open_table(queue.table())?;
            Ok(table.get(number)?.map(|bytes| bytes.value().to_vec()))
        };
        read()
            .map_err(|cause| self.unreadable(cause))?
            .ok_or_else(|| self.unreadable(format!("entry {number} is missing")))
    }

    /// Gives up the entries below `end`. They leave the file at the next commit.
    pub(crate) fn release(&mut self, queue: Queue, end: u64) {
        let ledger = &mut self.ledgers[queue as usize];
        for _ in ledger.first..end.min(ledger.end()) {
            ledger.pop();
        }
    }

    pub(crate) fn has_released(&self) -> bool {
        self.ledgers.iter().any(|ledger| ledger.purged < ledger.first)
    }

    pub(crate) fn backlog_bytes(&self) -> u64 {
        self.ledgers.iter().map(|ledger| ledger.bytes).sum()
    }

    pub(crate) fn unreadable(&self, cause: impl ToString) -> StoreError {
        StoreError::Unreadable { path: self.path.clone(), cause: cause.to_string() }
    }

    pub(crate) fn unwritable(&self, cause: impl ToString) -> StoreError {
        StoreError::Unwritable { path: self.path.clone(), cause: cause.to_string() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entries(queue: Queue, bytes: Range<u8>) -> Changes {
        Changes { states: Vec::new(), entries: bytes.map(|byte| (queue, vec![byte; 36])).collect() }
    }

    #[test]
    fn state_and_unreleased_entries_survive_reopening() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a/wear.redb");
        let mut store = Store::open(&path, 1 << 20).unwrap();
        store.commit(&entries(Queue::Stream, 0..3)).unwrap();
        store.release(Queue::Stream, 2);
        store
            .commit(&Changes {
                states: vec![("m".into(), rmp_serde::to_vec(&7).unwrap())],
                entries: Vec::new(),
            })
            .unwrap();
        drop(store);

        let store = Store::open(&path, 1 << 20).unwrap();
        assert_eq!(store.states::<u8>().unwrap()["m"], 7);
        assert_eq!((store.waiting(Queue::Stream), store.waiting(Queue::Spool)), (2..3, 0..0));
        assert_eq!(store.read(Queue::Stream, 2).unwrap(), [2; 36]);
    }

    #[test]
    fn a_full_queue_drops_its_oldest_and_counts_them() {
        let folder = tempfile::tempdir().unwrap();
        let mut store = Store::open(&folder.path().join("s"), 400).unwrap();
        assert_eq!(store.commit(&entries(Queue::Spool, 0..10)).unwrap(), 6);
        assert_eq!(store.waiting(Queue::Spool), 6..10);
    }

    #[test]
    fn a_file_in_use_damaged_or_from_the_future_is_refused_by_name() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("s");
        let store = Store::open(&path, 400).unwrap();
        assert!(matches!(Store::open(&path, 400), Err(StoreError::InUse(_))));

        let transaction = store.database.begin_write().unwrap();
        transaction.open_table(META).unwrap().insert("format", 2).unwrap();
        transaction.commit().unwrap();
        drop(store);
        for _ in 0..2 {
            assert!(matches!(Store::open(&path, 400), Err(StoreError::TooNew { found: 2, .. })));
        }

        fs::write(&path, [7; 10_000]).unwrap();
        assert!(matches!(Store::open(&path, 400), Err(StoreError::Unreadable { .. })));
    }
}
