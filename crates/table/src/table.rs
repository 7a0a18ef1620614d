use std::{
    fmt,
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
};

use encoding_rs::Encoding;

use crate::{
    RowKind, Unit,
    delimited::{self, DELIMITERS},
    grid::{Fault, Grid},
    header::{Header, SEARCHED_ROWS, fold_keeping_decimals, same_name},
    number::{self, Evidence, Mark, Reading},
    split_unit, text,
    xlsx::Workbook,
};

const FILE_BYTES_MAX: u64 = 1 << 30;

/// What the user says of a file that cannot say it itself.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Pairs of a wanted name and the heading that it has in the file.
    pub columns: Vec<(String, String)>,
    pub encoding: Option<String>,
    pub decimal: Option<Mark>,
    pub sheet: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub struct TableError {
    path: PathBuf,
    line: Option<u64>,
    cause: String,
}

impl fmt::Display for TableError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = self.line.map(|line| format!(":{line}")).unwrap_or_default();
        write!(formatter, "{}{line}: {}", self.path.display(), self.cause)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Column(usize);

#[derive(Debug)]
pub struct Table {
    path: PathBuf,
    grid: Grid,
    header_row: usize,
    names: Vec<String>,
    /// The rows of the grid that hold data.
    rows: Vec<usize>,
    other_rows: Vec<(usize, RowKind)>,
    /// `None` for a workbook.
    delimiter: Option<u8>,
    guessed_encoding: Option<&'static Encoding>,
    decimal: Option<Mark>,
}

impl Table {
    /// The code page that the text was read in, if that was a guess.
    pub fn guessed_encoding(&self) -> Option<&'static str> {
        self.guessed_encoding.map(Encoding::name)
    }

    /// Reads a file, or standard input for `-`, whose header has every column in `wanted`.
    pub fn read(path: &Path, options: &Options, wanted: &[&str]) -> Result<Self, TableError> {
        let bytes = read_bytes(path).map_err(|why| TableError {
            path: path.into(),
            line: None,
            cause: why.to_string(),
        })?;
        Self::from_bytes(path, &bytes, options, wanted)
    }

    /// `path` only names the table in errors.
    pub fn from_bytes(
        path: &Path,
        bytes: &[u8],
        options: &Options,
        wanted: &[&str],
    ) -> Result<Self, TableError> {
        let error = |(line, cause): Fault| TableError { path: path.into(), line, cause };
        let is_mapped =
            |name: &&str| options.columns.iter().any(|(mapped, _)| same_name(mapped, name));
        let mapped = options.columns.iter().map(|(_, heading)| heading.as_str());
        let headings: Vec<&str> =
            wanted.iter().copied().filter(|name| !is_mapped(name)).chain(mapped).collect();
        let (grid, delimiter, guessed_encoding) = match bytes {
            [b'P', b'K', 3, 4, ..] => {
                (read_workbook(bytes, options, &headings).map_err(error)?, None, None)
            }
            [0xD0, 0xCF, 0x11, 0xE0, ..] => {
                return Err(error((
                    None,
                    "this is an old or locked workbook; save it as xlsx or CSV".into(),
                )));
            }
            _ => read_text(bytes, options, &headings)
                .map(|(grid, delimiter, guessed)| (grid, Some(delimiter), guessed))
                .map_err(error)?,
        };
        let header = Header::find(&grid, &headings);
        if !header.missing.is_empty() || header.names.is_empty() {
            return Err(error((
                if grid.len() > 0 { Some(grid.line(header.row)) } else { None },
                header.complaint(),
            )));
        }
        let (rows, other_rows) = sort_rows(&grid, &header);
        if rows.is_empty() {
            let why = "there are no rows under the header".into();
            return Err(error((Some(grid.line(header.row)), why)));
        }
        let all = header.names.clone();
        let rename = |heading: String| match options
            .columns
            .iter()
            .find(|(_, mapped)| best_named(&all, mapped).any(|index| all[index] == heading))
        {
            Some((name, _)) => name.clone(),
            None if is_mapped(&heading.as_str()) => String::new(),
            None => heading,
        };
        let names = header.names.into_iter().map(rename).collect();
        Ok(Self {
            path: path.into(),
            grid,
            header_row: header.row,
            names,
            rows,
            other_rows,
            delimiter,
            guessed_encoding,
            decimal: options.decimal,
        })
    }

    /// There is always at least one.
    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// The lines that hold units, limits or totals, and no data.
    pub fn lines_left_out(&self) -> Vec<u64> {
        self.other_rows.iter().map(|(row, _)| self.grid.line(*row)).collect()
    }

    pub fn columns(&self) -> impl Iterator<Item = (Column, &str)> {
        self.names.iter().enumerate().map(|(index, name)| (Column(index), name.as_str()))
    }

    pub fn optional(&self, name: &str) -> Result<Option<Column>, TableError> {
        let mut found = best_named(&self.names, name);
        match (found.next(), found.next()) {
            (_, Some(_)) => {
                Err(self.fault(self.header_row, format!("two columns are named {name}")))
            }
            (first, None) => Ok(first.map(Column)),
        }
    }

    pub fn column(&self, name: &str) -> Result<Column, TableError> {
        self.optional(name)?
            .ok_or_else(|| self.fault(self.header_row, format!("there is no column {name}")))
    }

    pub fn text(&self, row: usize, column: Column) -> &str {
        self.grid.cell(self.rows[row], column.0)
    }

    /// A whole column, with `None` for a blank or a word such as `n/a`.
    pub fn numbers(&self, column: Column) -> Result<Vec<Option<f64>>, TableError> {
        self.each_number(column)
    }

    /// The same, as a list of results or as one: a cell that is no number fails alone in a list.
    pub fn each_number<All: FromIterator<Result<Option<f64>, TableError>>>(
        &self,
        column: Column,
    ) -> All {
        let readings = |column: usize| {
            self.rows.iter().map(move |row| number::read(self.grid.cell(*row, column)))
        };
        let evidence = std::cell::LazyCell::new(|| {
            let usual = Evidence { point: true, comma: false };
            Evidence::of(readings(column.0))
                .or_else(|| Evidence::of((0..self.names.len()).flat_map(readings)))
                .ok_or(usual)
        });
        let is_decimal = |mark: Mark| match (self.delimiter, mark, &*evidence) {
            // A workbook's own numbers, and a file that semicolons mark as continental.
            (None, Mark::Point, _) | (Some(b';'), Mark::Comma, Err(_)) => true,
            (_, _, Ok(evidence) | Err(evidence)) => evidence.is_only(mark),
        };
        let other_unit = self.other_unit(column);
        let value = |(row, reading): (usize, Reading)| {
            self.check_width(row)?;
            let refuse = |why: &str| {
                let name = &self.names[column.0];
                let text = self.text(row, column);
                Err(self.error(
                    row,
                    format!("{name} is {:?}, which {why}", &text[..text.floor_char_boundary(60)]),
                ))
            };
            match (reading, self.decimal) {
                (Reading::Blank, _) => Ok(None),
                _ if other_unit.is_some() => {
                    refuse(&format!("the row of units gives in {}", other_unit.unwrap_or_default()))
                }
                (Reading::Text, _) => refuse("is not a number"),
                (Reading::Sure(value, _), _) => Ok(Some(value)),
                (Reading::Either { if_decimal, mark }, Some(told))
                    if mark != told && (self.delimiter.is_some() || mark == Mark::Comma) =>
                {
                    Ok(Some((if_decimal * 1000.0).round()))
                }
                (Reading::Either { if_decimal, mark }, told)
                    if told.is_some() || is_decimal(mark) =>
                {
                    Ok(Some(if_decimal))
                }
                (Reading::Either { .. }, _) => refuse(
                    "could have a decimal mark or a thousands mark; give --decimal comma or --decimal point",
                ),
            }
        };
        readings(column.0).enumerate().map(value).collect()
    }

    /// Where a row has too many cells, any of them may stand under the wrong heading.
    fn check_width(&self, row: usize) -> Result<(), TableError> {
        let width = self.grid.width(self.rows[row]);
        let hint = match self.delimiter {
            _ if width <= self.names.len() => return Ok(()),
            None => return Ok(()),
            Some(b',') => "; a decimal comma needs quotes, or semicolons between the cells",
            Some(_) => "",
        };
        let header = self.names.len();
        Err(self.error(row, format!("the row has {width} cells and the header {header}{hint}")))
    }

    /// What a row of units gives a column, if that is another length than the one in its name.
    fn other_unit(&self, column: Column) -> Option<&str> {
        let (row, _) = self.other_rows.iter().find(|(_, kind)| *kind == RowKind::Units)?;
        let text = self.grid.cell(*row, column.0);
        match (split_unit(&self.names[column.0]).1, Unit::known(text)?) {
            (Unit::Length(named_mm), Unit::Length(given_mm)) if named_mm != given_mm => Some(text),
            _ => None,
        }
    }

    /// A whole column that may have no blank.
    pub fn filled_numbers(&self, column: Column) -> Result<Vec<f64>, TableError> {
        let filled = |(row, value): (usize, Option<f64>)| {
            value.ok_or_else(|| self.error(row, format!("{} is blank", self.names[column.0])))
        };
        self.numbers(column)?.into_iter().enumerate().map(filled).collect()
    }

    /// An error about a row of data, which names its line.
    pub fn error(&self, row: usize, cause: String) -> TableError {
        self.fault(self.rows[row], cause)
    }

    fn fault(&self, grid_row: usize, cause: String) -> TableError {
        TableError { path: self.path.clone(), line: Some(self.grid.line(grid_row)), cause }
    }
}

/// The places of a name among the headings. Of several, only those with its decimals count, if any do.
fn best_named(headings: &[String], name: &str) -> impl Iterator<Item = usize> + use<> {
    let mut found: Vec<usize> =
        (0..headings.len()).filter(|index| same_name(&headings[*index], name)).collect();
    let is_exact =
        |index: &usize| fold_keeping_decimals(&headings[*index]) == fold_keeping_decimals(name);
    if found.iter().any(is_exact) {
        found.retain(is_exact);
    }
    found.into_iter()
}

fn read_bytes(path: &Path) -> io::Result<Vec<u8>> {
    let too_large =
        || io::Error::other(format!("it is over the limit of {} GiB", FILE_BYTES_MAX >> 30));
    let source: Box<dyn Read> = if path == Path::new("-") {
        Box::new(io::stdin())
    } else if path.metadata()?.len() > FILE_BYTES_MAX {
        return Err(too_large());
    } else {
        Box::new(File::open(path)?)
    };
    let mut bytes = Vec::new();
    if source.take(FILE_BYTES_MAX + 1).read_to_end(&mut bytes)? as u64 > FILE_BYTES_MAX {
        Err(too_large())
    } else {
        Ok(bytes)
    }
}

/// Takes the encoding and the delimiter under which the header is best found. Returns the encoding
/// too if it was a guess.
fn read_text(
    bytes: &[u8],
    options: &Options,
    headings: &[&str],
) -> Result<(Grid, u8, Option<&'static Encoding>), Fault> {
    let encodings = text::encodings_named(bytes, options.encoding.as_deref())?;
    let texts = encodings
        .iter()
        .map(|encoding| {
            let why =
                format!("this is not {} text; save the table as CSV or xlsx", encoding.name());
            text::decode(bytes, encoding).map_err(|line| (Some(line), why))
        })
        .collect::<Result<Vec<_>, _>>()?;
    let demerit = |(text, delimiter): &(usize, u8)| {
        delimited::split(&texts[*text], *delimiter, SEARCHED_ROWS)
            .map_or((usize::MAX, 0), |start| Header::find(&start, headings).demerit())
    };
    let ways = (0..texts.len()).flat_map(|text| DELIMITERS.map(|delimiter| (text, delimiter)));
    let (text, delimiter) = ways.min_by_key(demerit).unwrap_or((0, b','));
    // A fault that only the right delimiter meets must not be hidden by choosing a wrong one.
    if demerit(&(text, delimiter)).0 > 0 {
        DELIMITERS.iter().try_for_each(|other| {
            delimited::split(&texts[text], *other, SEARCHED_ROWS).map(drop)
        })?;
    }
    Ok((
        delimited::split(&texts[text], delimiter, usize::MAX)?,
        delimiter,
        if texts.len() > 1 { Some(encodings[text]) } else { None },
    ))
}

fn read_workbook(bytes: &[u8], options: &Options, headings: &[&str]) -> Result<Grid, Fault> {
    let mut workbook = Workbook::open(bytes)?;
    let sheets = workbook.chosen_sheets(options)?;
    let mut ranked = Vec::new();
    for sheet in &sheets {
        ranked
            .push((Header::find(&workbook.read(sheet, SEARCHED_ROWS)?, headings).demerit(), sheet));
    }
    ranked.sort_by_key(|(demerit, _)| *demerit);
    match ranked[..] {
        [] => Ok(Grid::default()),
        [((0, _), first), ((0, _), second), ..] => Err((
            None,
            format!(
                "sheets {first:?} and {second:?} both have these columns; choose one with --sheet"
            ),
        )),
        [(_, sheet), ..] => workbook.read(sheet, usize::MAX),
    }
}

/// The rows under the header that hold data, and the others but for the header's repeats.
fn sort_rows(grid: &Grid, header: &Header) -> (Vec<usize>, Vec<(usize, RowKind)>) {
    let mut data = Vec::new();
    let mut others = Vec::new();
    for row in header.row + 1..grid.len() {
        match grid.kind(row) {
            _ if grid.cells(row).eq(grid.cells(header.row)) => {}
            RowKind::Data => data.push(row),
            kind => others.push((row, kind)),
        }
    }
    (data, others)
}
