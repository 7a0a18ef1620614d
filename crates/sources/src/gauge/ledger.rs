//! Which files have been read, and which readings have been counted.

use std::collections::BTreeMap;

use cutwin_api::time;
use serde::{Deserialize, Serialize};

use super::readings::{Found, READINGS_MAX};
use crate::port::Port;

const WARNING_STANDS_US: i64 = 600_000_000;
const HASHES_MAX: usize = 4 * READINGS_MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Version {
    pub(super) bytes: u64,
    pub(super) modified_us: i64,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Ledger {
    finished: BTreeMap<String, Version>,
    /// Tried again after a restart, when the plant file may have been mended.
    #[serde(skip)]
    unreadable: BTreeMap<String, Version>,
    /// Each reading's fingerprint, and the number of the last file that held it.
    #[serde(rename = "prints")]
    hashes: BTreeMap<u64, u64>,
    files_read: u64,
    #[serde(skip)]
    warned_us: i64,
}

impl Ledger {
    pub(super) fn is_done(&self, name: &str, version: Version) -> bool {
        [&self.finished, &self.unreadable].iter().any(|files| files.get(name) == Some(&version))
    }

    pub(super) fn finish(&mut self, name: &str, version: Version) {
        self.finished.insert(name.into(), version);
    }

    pub(super) fn give_up(&mut self, name: &str, version: Version) {
        self.unreadable.insert(name.into(), version);
    }

    pub(super) fn keep_only(&mut self, present: &BTreeMap<String, Version>) {
        [&mut self.finished, &mut self.unreadable]
            .into_iter()
            .for_each(|files| files.retain(|name, _| present.contains_key(name)));
    }

    /// Gives the port what is new: each reading, and each complaint about a row.
    pub(super) fn take(&mut self, name: &str, found: Found, oldest_us: i64, port: &mut Port) {
        self.files_read += 1;
        let told = |remarks: Vec<String>| {
            Some(format!("{name}: {}", remarks.join("; "))).filter(|_| !remarks.is_empty())
        };
        port.note("file", told(found.notes));
        // A gauge may write each of several programs to files of its own, so one's trouble stands.
        if let Some(warning) = told(found.warnings) {
            port.warn("file", Some(warning));
            self.warned_us = time::now_us();
        } else if time::now_us() - self.warned_us > WARNING_STANDS_US {
            port.warn("file", None);
        }
        let mut nth = 0;
        for (_, reading) in found
            .all
            .into_iter()
            .filter(|(hash, _)| self.hashes.insert(*hash, self.files_read).is_none())
        {
            match reading {
                Ok(event) if event.time_us < oldest_us => port
                    .refuse(format!("{name}: a reading is older than max_age_h, so it is history")),
                Ok(mut event) => {
                    // Two parts of one size and one time are still two readings.
                    event.time_us += nth;
                    nth += 1;
                    port.events.push(event);
                }
                Err(why) => port.refuse(why),
            }
        }
        if self.hashes.len() > HASHES_MAX {
            let mut ages: Vec<u64> = self.hashes.values().copied().collect();
            let oldest_kept = *ages.select_nth_unstable(READINGS_MAX).1;
            self.hashes.retain(|_, file| *file > oldest_kept);
        }
    }
}
