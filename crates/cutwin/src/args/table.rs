//! The flags of every command that reads a table.

use std::path::{Path, PathBuf};

use cutwin_table::{Mark, Options, Table, TableError};

use crate::aside::aside;

/// A file this large takes long enough to say so.
const LARGE_BYTES: u64 = 2_000_000;

#[derive(Debug, clap::Args)]
pub(crate) struct TableFile {
    /// A CSV, TSV or xlsx file; `-` is standard input
    pub(crate) table: PathBuf,
    #[command(flatten)]
    pub(crate) reading: Reading,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Reading the table")]
pub(crate) struct Reading {
    /// Take a column from under another heading; may be repeated
    #[arg(long, value_name = "NAME=HEADING", value_parser = mapping)]
    column: Vec<(String, String)>,
    #[command(flatten)]
    saving: Saving,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Saving {
    /// The decimal mark, where a number like 1,234 leaves it in doubt
    #[arg(long, value_name = "comma|point", value_parser = mark)]
    decimal: Option<Mark>,
    /// The text's encoding, like windows-1250, if it is not found rightly
    #[arg(long)]
    encoding: Option<String>,
    /// The sheet, if several of a workbook have the columns
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
}

impl Saving {
    pub(crate) fn options(&self) -> Options {
        Options {
            columns: Vec::new(),
            encoding: self.encoding.clone(),
            decimal: self.decimal,
            sheet: self.sheet.clone(),
        }
    }
}

impl Reading {
    pub(crate) fn read(&self, path: &Path, wanted: &[&str]) -> Result<Table, TableError> {
        let options = Options { columns: self.column.clone(), ..self.saving.options() };
        if let Ok(size @ LARGE_BYTES..) = path.metadata().map(|metadata| metadata.len()) {
            aside!("reading {}: {} MB\n", path.display(), size / 1_000_000);
        }
        let table = Table::read(path, &options, wanted)?;
        if let Some(encoding) = table.guessed_encoding() {
            aside!(
                "note: {} is not UTF-8, and was read as {encoding}; --encoding names another\n",
                path.display()
            );
        }
        if let [first, more @ ..] = &table.lines_left_out()[..] {
            let more =
                if more.is_empty() { String::new() } else { format!(" and {} more", more.len()) };
            aside!(
                "note: {}: left out as units, limits or totals: line {first}{more}\n",
                path.display()
            );
        }
        Ok(table)
    }
}

impl TableFile {
    pub(crate) fn read(&self, wanted: &[&str]) -> Result<Table, TableError> {
        self.reading.read(&self.table, wanted)
    }

    pub(crate) fn file_name(&self) -> String {
        self.table.file_name().unwrap_or_default().to_string_lossy().into()
    }
}

fn mapping(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, heading)| (name.into(), heading.into()))
        .ok_or("write it like size_mm=Diameter")
}

fn mark(text: &str) -> Result<Mark, &'static str> {
    match text {
        "comma" | "," => Ok(Mark::Comma),
        "point" | "." => Ok(Mark::Point),
        _ => Err("it must be comma or point"),
    }
}
