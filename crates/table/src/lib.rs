//! Reads tables as people save them: CSV, TSV or xlsx, in any usual encoding and number format.
//! What could be read in two ways is refused with its line, never guessed.

mod delimited;
mod grid;
mod header;
mod number;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod xlsx;

pub use header::same_name;
pub use number::Mark;
pub use table::{Column, Options, Table, TableError};
pub use text::{decode, encodings};
