//! Moves each cell's records from the spool into its book.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
    time::Duration,
};

use cutwin_bus::{Health, Spool, StoreError, lock};

use crate::{Record, book::Book};

const FILE_NAME: &str = "logbook.db";
const BATCH_BYTES: usize = 1 << 20;
const WRITE_EVERY: Duration = Duration::from_millis(500);
const RETRY_EVERY: Duration = Duration::from_secs(5);

/// The books of the cells that this process runs.
#[derive(Clone, Default)]
pub struct Logbooks(Arc<Mutex<BTreeMap<String, Arc<Book>>>>);

impl Logbooks {
    pub(crate) fn all(&self) -> Vec<Arc<Book>> {
        lock(&self.0).values().cloned().collect()
    }

    pub fn close(&self, cell: &str) {
        lock(&self.0).remove(cell);
    }

    /// The twin can do without its past, so a book that fails is only told of, and its records wait.
    /// It ends only if the state file fails.
    pub fn keep(
        &self,
        folder: PathBuf,
        days: u32,
        spool: Spool,
        health: Arc<Health>,
    ) -> impl Future<Output = Result<(), StoreError>> + use<> {
        let books = self.clone();
        let path = folder.join(FILE_NAME);
        async move {
            loop {
                let (lines, mark) = spool.oldest(BATCH_BYTES)?;
                let is_behind = lines.len() > BATCH_BYTES / 2;
                match tokio::task::block_in_place(|| books.write(&path, &lines, days, &health)) {
                    Ok(()) => {
                        spool.release(mark);
                        health.set_trouble(String::new());
                        tokio::time::sleep(if is_behind { Duration::ZERO } else { WRITE_EVERY })
                            .await;
                    }
                    Err(why) => {
                        books.close(&health.cell);
                        let path = path.display();
                        health.set_trouble(format!(
                            "the logbook {path} cannot be written: {why}; if it is damaged, move it away"
                        ));
                        tokio::time::sleep(RETRY_EVERY).await;
                    }
                }
            }
        }
    }

    fn write(
        &self,
        path: &Path,
        lines: &str,
        days: u32,
        health: &Health,
    ) -> Result<(), redb::Error> {
        let known = lock(&self.0).get(&health.cell).cloned();
        let book = match known {
            Some(book) => book,
            None => {
                let book = Arc::new(Book::open(path)?);
                lock(&self.0).insert(health.cell.clone(), book.clone());
                book
            }
        };
        let mut records = Vec::new();
        for line in lines.lines() {
            match serde_json::from_str::<Record>(line) {
                Ok(record) => records.push((record, line)),
                Err(why) => health.count_dropped(1, &format!("an unreadable record: {why}")),
            }
        }
        if records.is_empty() { Ok(()) } else { book.add(&records, days) }
    }
}
