//! The record of every write to a control: a line of JSON each.

use std::{
    fs::{self, File, OpenOptions},
    io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write},
    path::PathBuf,
};

use cutwin_api::time;
use serde_json::{Value, json};

use super::OpcUaError;

/// Past this, the file becomes the one that is kept from before.
const BYTES_MAX: u64 = 64 << 20;

const END_BYTES: u64 = 1 << 20;

pub(super) struct Journal(pub(super) PathBuf);

impl Journal {
    /// The state file knows this too, unless it has been restored from a backup.
    pub(super) fn has_offset_for(&self, alert_id: &str) -> bool {
        let is_it = |line: String| {
            line.contains(r#""what":"offset""#)
                && serde_json::from_str::<Value>(&line)
                    .is_ok_and(|entry| entry["alert_id"] == alert_id)
        };
        let search = |file: File| BufReader::new(file).lines().map_while(Result::ok).any(is_it);
        tokio::task::block_in_place(|| File::open(&self.0).is_ok_and(search))
    }

    /// The latest line about the override, if that is among the last few.
    pub(super) fn last_override(&self) -> Option<Value> {
        let read_end = || -> io::Result<Vec<u8>> {
            let mut file = File::open(&self.0)?;
            let length = file.metadata()?.len();
            file.seek(SeekFrom::Start(length.saturating_sub(END_BYTES)))?;
            let mut bytes = Vec::new();
            file.read_to_end(&mut bytes).map(|_| bytes)
        };
        let bytes = tokio::task::block_in_place(read_end).ok()?;
        let lines = bytes.rsplit(|byte| *byte == b'\n');
        let mut entries = lines.filter_map(|line| serde_json::from_slice::<Value>(line).ok());
        entries.find(|entry| entry["what"] == "override" || entry["what"] == "operator")
    }

    /// With `must_last`, it returns only once the line is on disk.
    pub(super) fn add(&self, mut entry: Value, must_last: bool) -> Result<(), OpcUaError> {
        entry["version"] = json!(1);
        entry["time"] = json!(time::format(time::now_us()));
        let append = || -> io::Result<()> {
            if fs::metadata(&self.0).is_ok_and(|found| found.len() > BYTES_MAX) {
                fs::rename(&self.0, self.0.with_extension("before.jsonl"))?;
            }
            let mut file = OpenOptions::new().create(true).append(true).open(&self.0)?;
            file.write_all(format!("{entry}\n").as_bytes())?;
            if must_last { file.sync_data() } else { Ok(()) }
        };
        tokio::task::block_in_place(append)
            .map_err(|why| OpcUaError::NoRecord { path: self.0.display().to_string(), why })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_record_of_version_1_tells_which_offsets_were_written() {
        let journal = Journal("../../tests/stored/writes-1.jsonl".into());
        assert_eq!(["lathe-1:1", "lathe-1:2"].map(|id| journal.has_offset_for(id)), [true, false]);
    }
}
