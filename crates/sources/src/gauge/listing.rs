//! Lists the files in a gauge's folder, and in the folders under it.

use std::{collections::BTreeMap, fs, io, path::Path, time::UNIX_EPOCH};

use super::ledger::Version;
use crate::gauge_file::holds_no_readings;

const EXTENSIONS: [&str; 17] = [
    "csv", "tsv", "txt", "xlsx", "xls", "dfq", "dfx", "dfb", "qif", "xml", "asc", "dat", "prn",
    "out", "res", "log", "",
];
const FILES_MAX: usize = 20_000;
/// With the pictures and reports that lie beside them.
const ENTRIES_MAX: usize = 10 * FILES_MAX;
const DEPTH_MAX: usize = 4;

#[derive(Default)]
pub(super) struct Listing {
    /// By their paths from the folder.
    pub(super) files: BTreeMap<String, Version>,
    entries: usize,
    /// What is not read: how many, and one of them.
    others: Option<(usize, String)>,
}

impl Listing {
    pub(super) fn of(folder: &Path) -> io::Result<Self> {
        let mut listing = Self::default();
        listing.add_folder(folder, "", 0)?;
        Ok(listing)
    }

    pub(super) fn note(&self) -> Option<String> {
        let (count, example) = self.others.as_ref()?;
        Some(format!(
            "{count} not read, as no gauge's data, or too deep or locked, such as {example}"
        ))
    }

    fn add_folder(&mut self, folder: &Path, prefix: &str, depth: usize) -> io::Result<()> {
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let own = entry.file_name().to_string_lossy().into_owned();
            let name = format!("{prefix}{own}");
            let path = entry.path();
            self.entries += 1;
            // Spreadsheets keep their locks in files that start so.
            if own.starts_with(['.', '~']) || holds_no_readings(&path) {
                continue;
            }
            let extension = path.extension().unwrap_or_default();
            // A link to a folder may lead in a circle.
            let is_read = if entry.file_type()?.is_dir() {
                depth < DEPTH_MAX && self.add_folder(&path, &format!("{name}/"), depth + 1).is_ok()
            } else {
                EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
                    && self.add_file(&path, &name)
            };
            if !is_read {
                self.others.get_or_insert((0, name)).0 += 1;
            }
            if self.files.len() > FILES_MAX || self.entries > ENTRIES_MAX {
                return Err(io::Error::other(format!(
                    "it has over {FILES_MAX} files; move the old ones away"
                )));
            }
        }
        Ok(())
    }

    fn add_file(&mut self, path: &Path, name: &str) -> bool {
        let Some(found) = fs::metadata(path).ok().filter(fs::Metadata::is_file) else {
            return false;
        };
        let since = found.modified().ok().and_then(|at| at.duration_since(UNIX_EPOCH).ok());
        let modified_us = since.map_or(0, |since| since.as_micros() as i64);
        self.files.insert(name.into(), Version { bytes: found.len(), modified_us });
        true
    }
}
