//! Watches a folder of a gauge's exports. It only ever reads them.

mod columns;
mod error;
mod ledger;
mod listing;
mod matching;
mod readings;
pub(crate) mod settings;

use std::{collections::BTreeMap, convert::Infallible, sync::Arc};

use cutwin_api::time;

pub(crate) use self::error::GaugeError;
use self::{
    ledger::{Ledger, Version},
    listing::Listing,
};
use super::{Source, TICK, port::Port};
use crate::{SourceError, gauge::settings::GaugeFolder, gauge_file};

/// Read between two looks at the folder.
const FILES_AT_ONCE: usize = 200;

pub(super) struct Folder {
    gauge: Arc<GaugeFolder>,
    /// Files that are not yet read to their end.
    unfinished: BTreeMap<String, Unfinished>,
}

#[derive(Clone, Copy)]
struct Unfinished {
    version: Version,
    since_us: i64,
    /// Its whole lines are read. Once it has been still for long enough, the rest is.
    is_read_in_part: bool,
}

impl Folder {
    pub(super) fn new(gauge: &GaugeFolder) -> Self {
        Self { gauge: Arc::new(gauge.clone()), unfinished: BTreeMap::new() }
    }

    /// Returns whether the ledger has changed.
    async fn read(
        &mut self,
        name: &str,
        version: Version,
        ledger: &mut Ledger,
        port: &mut Port,
    ) -> Result<bool, SourceError> {
        let now_us = time::now_us();
        let before = self.unfinished.get(name).copied();
        // A serial number may follow its value, so a new version gets one look's time to be finished.
        if before.is_none() {
            self.unfinished.insert(
                name.into(),
                Unfinished { version, since_us: now_us, is_read_in_part: false },
            );
            return Ok(false);
        }
        let known = before.filter(|known| known.version == version);
        let state =
            known.unwrap_or(Unfinished { version, since_us: now_us, is_read_in_part: false });
        let is_still = time::seconds(now_us - state.since_us) >= self.gauge.settle_s;
        self.unfinished.insert(name.into(), Unfinished { is_read_in_part: true, ..state });
        if state.is_read_in_part && !is_still {
            return Ok(false);
        }
        let gauge = self.gauge.clone();
        let path = self.gauge.folder.join(name);
        let machine = port.machine().ok_or(SourceError::Stopping)?;
        let read = off_thread(move || {
            if !is_still && gauge_file::lacks_companion(&path) {
                return Ok(Ok(None));
            }
            let bytes = gauge_file::read_bytes(&path)
                .map_err(|why| GaugeError::File { path: path.display().to_string(), why })?;
            let whole = if is_still { &bytes[..] } else { whole_lines(&bytes) };
            // A share's clock may be ahead of ours.
            let found =
                readings::read(&gauge, &machine, &path, whole, version.modified_us.min(now_us));
            Ok(found.map(|found| Some((found, whole.len() == bytes.len()))))
        });
        let is_finished = match read.await {
            Ok(Ok(Some((found, is_whole)))) => {
                ledger.take(name, found, now_us - time::micros(self.gauge.max_age_s), port);
                is_whole
            }
            Ok(Ok(None)) => {
                self.unfinished.insert(name.into(), Unfinished { is_read_in_part: false, ..state });
                return Ok(false);
            }
            // Half written, perhaps.
            Ok(Err(_)) | Err(_) if !is_still => return Ok(false),
            Ok(Err(why)) => {
                port.refuse(why);
                ledger.give_up(name, version);
                self.unfinished.remove(name);
                return Ok(false);
            }
            // Locked, or not ours to read: that can end with no change to the file.
            Err(why) => {
                port.complain(why);
                self.unfinished.insert(
                    name.into(),
                    Unfinished { since_us: now_us, is_read_in_part: true, version },
                );
                return Ok(false);
            }
        };
        if is_finished {
            ledger.finish(name, version);
            self.unfinished.remove(name);
        }
        Ok(true)
    }
}

impl Source for Folder {
    async fn run(&mut self, port: &mut Port) -> Result<Infallible, SourceError> {
        let mut ledger: Ledger = port.cursor()?.unwrap_or_default();
        loop {
            let gauge = self.gauge.clone();
            let listing = off_thread(move || {
                Listing::of(&gauge.folder).map_err(|why| GaugeError::Folder { why })
            })
            .await?;
            port.note("folder", listing.note());
            let mut files = listing.files;
            ledger.keep_only(&files);
            self.unfinished.retain(|name, _| files.contains_key(name));
            files.retain(|name, version| !ledger.is_done(name, *version));
            let mut files: Vec<(String, Version)> = files.into_iter().collect();
            files.sort_by_key(|(_, version)| version.modified_us);
            let mut read = 0;
            for (name, version) in files {
                read += usize::from(self.read(&name, version, &mut ledger, port).await?);
                if read >= FILES_AT_ONCE || port.events.len() >= readings::READINGS_MAX {
                    break;
                }
            }
            if read > 0 {
                port.send_with(&ledger).await?
            } else {
                port.send().await?
            }
            tokio::time::sleep(TICK).await;
        }
    }
}

/// A share that hangs then holds up only its own source.
async fn off_thread<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, GaugeError> + Send + 'static,
) -> Result<T, GaugeError> {
    tokio::task::spawn_blocking(work).await?
}

/// Without a last line that may still be growing. A workbook or XML is whole or unreadable.
fn whole_lines(bytes: &[u8]) -> &[u8] {
    let is_end = |unit: &[u8], of: [u8; 2]| {
        unit == of.map(|byte| byte * b'\n') || unit == of.map(|byte| byte * b'\r')
    };
    let end = match bytes {
        [b'P', b'K', 3, 4, ..] | [b'<', ..] | [0xEF, 0xBB, 0xBF, b'<', ..] => return bytes,
        [0xFF, 0xFE, ..] | [_, 0, ..] => {
            bytes.chunks(2).rposition(|unit| is_end(unit, [1, 0])).map(|at| 2 * at + 2)
        }
        [0xFE, 0xFF, ..] | [0, ..] => {
            bytes.chunks(2).rposition(|unit| is_end(unit, [0, 1])).map(|at| 2 * at + 2)
        }
        _ => bytes.iter().rposition(|byte| matches!(byte, b'\n' | b'\r')).map(|at| at + 1),
    };
    &bytes[..end.unwrap_or(0)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_cut_anywhere_gives_only_whole_lines_in_any_encoding() {
        let text = "\u{FEFF}part;Ø\r\n1;25,004\r\n2;25,012\r\n";
        let wide =
            |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
        for bytes in [text.as_bytes().to_vec(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
            assert_eq!(whole_lines(&bytes), bytes);
            for length in 0..bytes.len() {
                let whole = whole_lines(&bytes[..length]);
                let read = cutwin_table::decode(whole, cutwin_table::encodings(whole)[0]).unwrap();
                assert!(read.is_empty() || read.ends_with(['\r', '\n']), "{read:?}");
            }
        }
    }
}
