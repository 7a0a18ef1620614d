//! A file's cells as they stand, for a reader that finds the layout itself.

use crate::{
    Options, RowKind,
    delimited::{self, DELIMITERS},
    grid::{Fault, Grid},
    number::measurement,
    xlsx::Workbook,
};

/// The delimiter is judged by this many rows.
const JUDGED_ROWS: usize = 2000;

pub struct Cells {
    grid: Grid,
    /// Its name in a workbook.
    pub sheet: Option<String>,
}

impl Cells {
    /// Every sheet, or the one that the options name. An error has its line, where there is one.
    pub fn of_workbook(bytes: &[u8], options: &Options) -> Result<Vec<Self>, Fault> {
        let mut workbook = Workbook::open(bytes)?;
        let mut sheets = Vec::new();
        for name in workbook.chosen_sheets(options)? {
            sheets.push(Self { grid: workbook.read(&name, usize::MAX)?, sheet: Some(name) });
        }
        Ok(sheets)
    }

    pub fn of_text(text: &str) -> Result<Self, Fault> {
        let split = |text: &str, delimiter: u8, most_rows: usize| {
            delimited::split(text, delimiter, most_rows)
                .or_else(|_| delimited::split_lines(text, delimiter, most_rows))
        };
        let counts = DELIMITERS.map(|delimiter| {
            split(text, delimiter, JUDGED_ROWS).map_or(0, |grid| parted_rows(&grid, delimiter))
        });
        let most = counts.into_iter().max().unwrap_or(0);
        // A decimal comma parts as many rows as the real delimiter does, so commas come after those.
        let chosen = [0, 1, 3, 2].into_iter().find(|nth| most > 0 && 2 * counts[*nth] >= most);
        let grid = match chosen {
            Some(nth) => split(text, DELIMITERS[nth], usize::MAX)?,
            None => split(&spaces_as_tabs(text), b'\t', usize::MAX)?,
        };
        Ok(Self { grid, sheet: None })
    }

    pub fn rows(&self) -> usize {
        self.grid.len()
    }

    pub fn line(&self, row: usize) -> u64 {
        self.grid.line(row)
    }

    /// Up to the last cell that holds anything.
    pub fn row(&self, row: usize) -> Vec<&str> {
        self.grid.cells(row).collect()
    }

    pub fn cell(&self, row: usize, column: usize) -> &str {
        self.grid.cell(row, column)
    }

    pub fn kind(&self, row: usize) -> RowKind {
        self.grid.kind(row)
    }
}

/// The rows that the delimiter parts into several cells, of which one is a number.
fn parted_rows(grid: &Grid, delimiter: u8) -> usize {
    let is_number = |cell: &str| {
        let figure = cell.trim_end_matches(|letter: char| letter.is_alphabetic() || letter == ' ');
        measurement(figure, None).is_some()
    };
    let parted: Vec<usize> = (0..grid.len())
        .filter(|row| grid.width(*row) > 1 && grid.cells(*row).any(is_number))
        .collect();
    // One column of numbers with a decimal comma, under a heading that has none.
    let is_one_number = |row: &usize| {
        let cells: Vec<&str> = grid.cells(*row).collect();
        let joined = cells.join(",");
        cells.len() == 2 && !joined.contains('.') && is_number(&joined)
    };
    let above = parted.first().and_then(|first| first.checked_sub(1));
    let is_one_column = delimiter == b','
        && above.is_none_or(|row| grid.width(row) == 1)
        && 2 * parted.iter().filter(|row| is_one_number(row)).count() > parted.len();
    if is_one_column { 0 } else { parted.len() }
}

/// For columns that are lined up with spaces. A single space parts them only where no line has two.
fn spaces_as_tabs(text: &str) -> String {
    let lines = || text.split_inclusive(['\r', '\n']);
    let has_two_numbers = |line: &str| {
        line.split_whitespace().filter(|word| measurement(word, None).is_some()).count() > 1
    };
    let is_lined_up = lines().any(|line| line.trim().contains("  "));
    let gap = if !is_lined_up && lines().any(has_two_numbers) { " " } else { "  " };
    let with_tabs = |line: &str| {
        let cells: Vec<&str> = line.split(gap).filter(|cell| !cell.is_empty()).collect();
        cells.join("\t")
    };
    lines().map(with_tabs).collect()
}
