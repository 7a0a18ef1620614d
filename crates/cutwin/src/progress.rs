//! Progress on standard error, for work that is long enough to wait for.

use std::io::{self, IsTerminal};

/// Fewer rows than this take no time.
pub(crate) const MANY_ROWS: usize = 100_000;

pub(crate) struct Progress {
    doing: &'static str,
    rows: usize,
}

impl Progress {
    pub(crate) fn new(doing: &'static str, rows: usize) -> Self {
        Self { doing, rows }
    }

    /// To be told of each row.
    pub(crate) fn reach(&self, done: usize) {
        if self.rows >= MANY_ROWS
            && (done.is_multiple_of(self.rows.div_ceil(10)) || done == self.rows)
        {
            // A terminal shows one line that changes; a log gets a line each time.
            let end = if io::stderr().is_terminal() && done < self.rows { '\r' } else { '\n' };
            eprint!("{} {} rows: {} %{end}", self.doing, self.rows, 100 * done / self.rows);
        }
    }

    pub(crate) fn stage(&self, name: &str) {
        if self.rows >= MANY_ROWS {
            eprintln!("{} {} rows: {name}", self.doing, self.rows);
        }
    }
}
