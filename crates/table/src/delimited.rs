//! Splits text into cells.

use crate::grid::{Fault, Grid};

pub(crate) const DELIMITERS: [u8; 4] = [b'\t', b';', b',', b'|'];

pub(crate) fn split(text: &str, delimiter: u8, most_rows: usize) -> Result<Grid, Fault> {
    split_with(text, delimiter, most_rows, true)
}

/// For text in which a quotation mark is left open, so that it harms only its own row.
pub(crate) fn split_lines(text: &str, delimiter: u8, most_rows: usize) -> Result<Grid, Fault> {
    split_with(text, delimiter, most_rows, false)
}

fn split_with(
    text: &str,
    delimiter: u8,
    most_rows: usize,
    has_quoting: bool,
) -> Result<Grid, Fault> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .quoting(has_quoting)
        .from_reader(text.as_bytes());
    let mut grid = Grid::default();
    let mut record = csv::StringRecord::new();
    // Counted here, because the reader's own count goes wrong at blank lines and carriage returns.
    let mut line = 1;
    let mut start = 0;
    while grid.len() < most_rows
        && reader.read_record(&mut record).map_err(|why| (Some(line), why.to_string()))?
    {
        let end = text.floor_char_boundary(reader.position().byte() as usize);
        let row = text[start..end].trim_start_matches(['\r', '\n']);
        line += breaks(text, start, end - row.len());
        if record.iter().any(|cell| cell.contains(['\n', '\r']))
            && row.matches('"').count() % 2 == 1
        {
            return Err((Some(line), "a quotation mark is not closed".into()));
        }
        if !row.starts_with("# ") || grid.len() == 0 {
            // After a space, the reader leaves the quotes on.
            let unquoted = record.iter().map(|cell| {
                cell.trim()
                    .strip_prefix('"')
                    .and_then(|rest| rest.strip_suffix('"'))
                    .unwrap_or(cell)
            });
            grid.push(line, unquoted)?;
        }
        line += breaks(text, end - row.len(), end);
        start = end;
    }
    Ok(grid)
}

fn breaks(text: &str, from: usize, to: usize) -> u64 {
    let bytes = text.as_bytes();
    (from..to)
        .filter(|at| {
            bytes[*at] == b'\r' || (bytes[*at] == b'\n' && (*at == 0 || bytes[at - 1] != b'\r'))
        })
        .count() as u64
}
