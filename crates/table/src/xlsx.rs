//! Reads the sheets of a workbook, cell by cell.

use std::io::Cursor;

use calamine::{DataRef, Reader, Xlsx, XlsxError};

use crate::grid::{COLUMNS_MAX, Fault, Grid};

pub(crate) struct Workbook<'a>(Xlsx<Cursor<&'a [u8]>>);

fn unreadable(error: XlsxError) -> Fault {
    (None, format!("it is not a readable xlsx workbook: {error}"))
}

impl<'a> Workbook<'a> {
    pub(crate) fn open(bytes: &'a [u8]) -> Result<Self, Fault> {
        Xlsx::new(Cursor::new(bytes)).map(Self).map_err(unreadable)
    }

    pub(crate) fn sheets(&self) -> Vec<String> {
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
