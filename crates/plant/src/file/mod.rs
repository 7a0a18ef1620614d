//! Reads a plant file, and reports everything that is wrong with it at once.

mod connections;
mod fields;
mod machines;
mod operations;
#[cfg(test)]
mod tests;

use std::{
    fmt, fs,
    io::{self, Read},
    path::{Path, PathBuf},
};

use encoding_rs::{Encoding, UTF_8};

use self::fields::{Document, Fields};
use crate::{Plant, plant::DEFAULT_SITE};

const LARGEST_FILE_BYTES: u64 = 16 << 20;

/// One thing wrong with a file.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Problem {
    pub line: usize,
    pub message: String,
}

#[derive(Debug, thiserror::Error)]
pub enum PlantError {
    Unreadable { path: PathBuf, cause: io::Error },
    Invalid { path: PathBuf, problems: Vec<Problem> },
}

impl fmt::Display for PlantError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unreadable { path, cause } => write!(formatter, "{}: {cause}", path.display()),
            Self::Invalid { path, problems } => {
                let lines: Vec<String> = problems
                    .iter()
                    .map(|problem| {
                        format!("{}:{}: {}", path.display(), problem.line, problem.message)
                    })
                    .collect();
                formatter.write_str(&lines.join("\n"))
            }
        }
    }
}

impl Plant {
    pub fn load(path: &Path) -> Result<Self, PlantError> {
        let bytes =
            read(path).map_err(|cause| PlantError::Unreadable { path: path.into(), cause })?;
        decode(&bytes)
            .and_then(|text| Self::parse_in(&text, path.parent().unwrap_or(Path::new(""))))
            .map_err(|problems| PlantError::Invalid { path: path.into(), problems })
    }

    pub fn parse(text: &str) -> Result<Self, Vec<Problem>> {
        Self::parse_in(text, Path::new(""))
    }

    /// Files that the text names are looked for from `folder`.
    fn parse_in(text: &str, folder: &Path) -> Result<Self, Vec<Problem>> {
        Document::read(text, |mut root: Fields<'_>| {
            let operations = operations::read_all(&mut root);
            Self {
                site: root.id("site").unwrap_or_else(|| DEFAULT_SITE.into()),
                broker: root
                    .table("broker")
                    .map(|table| connections::broker(table, folder))
                    .unwrap_or_default(),
                grpc: root
                    .table("grpc")
                    .and_then(|mut table| table.parsed("listen", connections::socket_address)),
                influxdb: root
                    .table("influxdb")
                    .and_then(|table| connections::influxdb(table, folder)),
                machines: machines::read_all(&mut root, &operations),
            }
        })
    }
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    fs::File::open(path)?.take(LARGEST_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > LARGEST_FILE_BYTES {
        return Err(io::Error::other(format!(
            "is over the limit of {} MiB",
            LARGEST_FILE_BYTES >> 20
        )));
    }
    Ok(bytes)
}

/// UTF-8, or whatever a byte-order mark says. A code page cannot be told from its bytes.
fn decode(bytes: &[u8]) -> Result<String, Vec<Problem>> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((UTF_8, 0));
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    match text.find(['\u{FFFD}', '\0']).filter(|_| malformed || text.contains('\0')) {
        None => Ok(text.into_owned()),
        Some(at) => Err(vec![Problem {
            line: 1 + text[..at].matches('\n').count(),
            message: format!("this is not {} text; save the file as UTF-8", encoding.name()),
        }]),
    }
}
