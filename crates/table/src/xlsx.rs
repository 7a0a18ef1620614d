//! Reads the sheets of a workbook, cell by cell.

use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, Xlsx, XlsxError};

use crate::{
    Options,
    grid::{COLUMNS_MAX, Fault, Grid},
};

/// A workbook may unpack to this many times its size, within these limits.
const UNPACKED_TIMES: u64 = 100;
const UNPACKED_BYTES: [u64; 2] = [16 << 20, 2 << 30];

pub(crate) struct Workbook<'a>(Xlsx<Cursor<&'a [u8]>>);

fn unreadable(error: XlsxError) -> Fault {
    (None, format!("it is not a readable xlsx workbook: {error}"))
}

/// The sizes that an archive declares may be false, so it is unpacked and counted.
fn check_unpacked_size(bytes: &[u8]) -> Result<(), Fault> {
    let [least, most] = UNPACKED_BYTES;
    let limit = (UNPACKED_TIMES * bytes.len() as u64).clamp(least, most);
    // The workbook's reader says what else is wrong with it.
    let Ok(mut archive) = zip::ZipArchive::new(Cursor::new(bytes)) else { return Ok(()) };
    let mut left = limit + 1;
    for index in 0..archive.len() {
        let Ok(entry) = archive.by_index(index) else { continue };
        let mut counted = entry.take(left);
        drop(io::copy(&mut counted, &mut io::sink()));
        left = counted.limit();
    }
    match left {
        0 => Err((None, format!("the workbook unpacks to over {} MiB", limit >> 20))),
        _ => Ok(()),
    }
}

impl<'a> Workbook<'a> {
    pub(crate) fn open(bytes: &'a [u8]) -> Result<Self, Fault> {
        check_unpacked_size(bytes)?;
        Xlsx::new(Cursor::new(bytes)).map(Self).map_err(unreadable)
    }

    /// All of them, or the one that the options name.
    pub(crate) fn chosen_sheets(&self, options: &Options) -> Result<Vec<String>, Fault> {
        let all = self.sheets();
        match &options.sheet {
            None if !all.is_empty() => Ok(all),
            Some(name) if all.contains(name) => Ok(vec![name.clone()]),
            _ => {
                Err((None, format!("there is no such sheet; the workbook has {}", all.join(", "))))
            }
        }
    }

    fn sheets(&self) -> Vec<String> {
        let is_table = |sheet: &&calamine::Sheet| sheet.typ == calamine::SheetType::WorkSheet;
        self.0.sheets_metadata().iter().filter(is_table).map(|sheet| sheet.name.clone()).collect()
    }

    pub(crate) fn read(&mut self, sheet: &str, most_rows: usize) -> Result<Grid, Fault> {
        let mut reader = self.0.worksheet_cells_reader(sheet).map_err(unreadable)?;
        let mut grid = Grid::default();
        let mut cells = Vec::<String>::new();
        let mut line = 1;
        while let Some(cell) =
            reader.next_cell().map_err(unreadable)?.filter(|_| grid.len() < most_rows)
        {
            let (row, column) = cell.get_position();
            if u64::from(row) + 1 != line {
                grid.push(line, cells.iter().map(String::as_str))?;
                cells.clear();
                line = u64::from(row) + 1;
            }
            let text = match cell.get_value() {
                DataRef::Empty => continue,
                DataRef::Int(number) => number.to_string(),
                DataRef::Float(number) => number.to_string(),
                DataRef::Bool(flag) => flag.to_string(),
                DataRef::SharedString(text) => (*text).to_owned(),
                DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                    text.clone()
                }
                // Not its number: a size that the spreadsheet took for a date must not pass as one.
                DataRef::DateTime(time) => {
                    let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
                    format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
                }
                DataRef::Error(error) => error.to_string(),
            };
            // One past the limit is kept, for the grid to refuse.
            let column = (column as usize).min(COLUMNS_MAX);
            cells.resize(cells.len().max(column + 1), String::new());
            cells[column] = text;
        }
        grid.push(line, cells.iter().map(String::as_str))?;
        Ok(grid)
    }
}
