//! Rows of text cells, stored compactly.

pub(crate) const COLUMNS_MAX: usize = 1000;
const CELLS_MAX: usize = 100_000_000;

/// A fault, with its line if it has one.
pub type Fault = (Option<u64>, String);

#[derive(Debug, Default)]
pub(crate) struct Grid {
    text: String,
    cell_ends: Vec<u32>,
    /// Each row's line in the file, and the index after its last cell.
    rows: Vec<(u64, usize)>,
}

impl Grid {
    /// Trims each cell, and leaves out a row in which all are empty.
    pub(crate) fn push<'a>(
        &mut self,
        line: u64,
        cells: impl IntoIterator<Item = &'a str>,
    ) -> Result<(), Fault> {
        let first = self.cell_ends.len();
        let mut last_filled = first;
        for cell in cells {
            let cell = cell.trim_matches(|character: char| {
                character.is_whitespace() || matches!(character, '\u{200B}' | '\u{FEFF}' | '\u{1A}')
            });
            // A spreadsheet is made to keep text as it is by writing it as a formula.
            let cell =
                cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell);
            self.text.push_str(cell);
            let end =
                u32::try_from(self.text.len()).ok().filter(|_| self.cell_ends.len() < CELLS_MAX);
            self.cell_ends.push(end.ok_or((
                Some(line),
                format!("the table is over the limit of {CELLS_MAX} cells"),
            ))?);
            if !cell.is_empty() {
                last_filled = self.cell_ends.len();
            }
        }
        self.cell_ends.truncate(last_filled);
        match last_filled - first {
            0 => {}
            1..=COLUMNS_MAX => self.rows.push((line, last_filled)),
            _ => {
                return Err((
                    Some(line),
                    format!("the row is over the limit of {COLUMNS_MAX} columns"),
                ));
            }
        }
        Ok(())
    }

    pub(crate) fn len(&self) -> usize {
        self.rows.len()
    }

    pub(crate) fn line(&self, row: usize) -> u64 {
        self.rows[row].0
    }

    fn first_cell(&self, row: usize) -> usize {
        row.checked_sub(1).map_or(0, |before| self.rows[before].1)
    }

    /// Up to the row's last cell that holds anything.
    pub(crate) fn width(&self, row: usize) -> usize {
        self.rows[row].1 - self.first_cell(row)
    }

    pub(crate) fn cell(&self, row: usize, column: usize) -> &str {
        if column >= self.width(row) {
            return "";
        }
        let index = self.first_cell(row) + column;
        &self.text[index.checked_sub(1).map_or(0, |before| self.cell_ends[before] as usize)
            ..self.cell_ends[index] as usize]
    }

    pub(crate) fn cells(&self, row: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.width(row)).map(move |column| self.cell(row, column))
    }
}
