//! Finds the second file, for the formats that keep their values apart from what describes them.

use std::{
    fs,
    path::{Path, PathBuf},
};

use super::{FileFault, read_bytes};

const QDAS_VALUES: [&str; 2] = [".dfx", ".dfb"];
const CALYPSO_RESULTS: &str = "_chr.txt";
const CALYPSO_HEADER: &str = "_hdr.txt";
const CALYPSO_GEOMETRY: &str = "_fet.txt";

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

pub(super) fn is_qdas_values(path: &Path) -> bool {
    QDAS_VALUES.iter().any(|ending| ends_in(path, ending))
}

fn ends_in(path: &Path, ending: &str) -> bool {
    name_of(path).to_ascii_lowercase().ends_with(ending)
}

pub(crate) fn holds_no_readings(path: &Path) -> bool {
    has_extension(path, "dfd") || ends_in(path, CALYPSO_HEADER) || ends_in(path, CALYPSO_GEOMETRY)
}

/// The other file may be about to be written.
pub(crate) fn lacks_companion(path: &Path) -> bool {
    (is_qdas_values(path) || ends_in(path, CALYPSO_RESULTS)) && description(path).is_none()
}

/// The file with the same name but for an ending of the same length, in either case.
fn sibling(path: &Path, ending: &str) -> Option<PathBuf> {
    let name = name_of(path);
    let stem = name.get(..name.len().checked_sub(ending.len())?)?;
    let paths = [ending.to_owned(), ending.to_uppercase()]
        .map(|ending| path.with_file_name(format!("{stem}{ending}")));
    paths.into_iter().find(|path| path.is_file())
}

pub(super) fn values_of(path: &Path) -> Option<PathBuf> {
    let endings = QDAS_VALUES.iter().filter(|_| has_extension(path, "dfd"));
    endings.filter_map(|ending| sibling(path, ending)).next()
}

fn description(path: &Path) -> Option<PathBuf> {
    if ends_in(path, CALYPSO_RESULTS) {
        return sibling(path, CALYPSO_HEADER);
    }
    if !is_qdas_values(path) {
        return None;
    }
    sibling(path, ".dfd").or_else(|| earlier_description(path))
}

/// A gauge that numbers its files writes a new description only when that has changed.
fn earlier_description(path: &Path) -> Option<PathBuf> {
    let series = |path: &Path| {
        let stem = path.file_stem()?.to_str()?;
        let start = stem.trim_end_matches(|letter: char| letter.is_ascii_digit());
        Some((start.to_owned(), stem[start.len()..].parse::<u64>().ok()?))
    };
    let (start, number) = series(path)?;
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let paths =
        fs::read_dir(folder.unwrap_or(Path::new("."))).ok()?.flatten().map(|one| one.path());
    let numbered = paths.filter(|other| has_extension(other, "dfd")).filter_map(|other| {
        let (_, own) = series(&other).filter(|(own, at)| *own == start && *at <= number)?;
        Some((own, other))
    });
    numbered.max().map(|(_, other)| other)
}

pub(super) fn description_of(path: &Path) -> Result<Option<Vec<u8>>, FileFault> {
    match description(path) {
        Some(other) => Ok(Some(read_bytes(&other)?)),
        None if is_qdas_values(path) => Err(FileFault::NoDescription),
        None if holds_no_readings(path) && !has_extension(path, "dfd") => {
            Err(FileFault::OnlyDescribes)
        }
        None => Ok(None),
    }
}
