//! The record of every write to a control: a line of JSON each.

use std::{
    fs::{self, File, OpenOptions},
    io::{self, BufRead, BufReader, Write},
    path::PathBuf,
};

use cutwin_api::time;
use serde_json::{Value, json};

use super::OpcUaError;

/// Past this, the file becomes the one that is kept from before.
const BYTES_MAX: u64 = 64 << 20;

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
