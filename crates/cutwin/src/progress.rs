//! Progress on standard error, for work that is long enough to wait for.

use std::{
    io::{self, IsTerminal},
    time::{Duration, Instant},
};

use crate::aside::aside;

/// Fewer rows than this take no time.
pub(crate) const MANY_ROWS: usize = 100_000;

pub(crate) struct Progress {
    doing: &'static str,
    count: usize,
    things: &'static str,
    is_shown: bool,
}

impl Progress {
    pub(crate) fn new(doing: &'static str, rows: usize) -> Self {
        Self { doing, count: rows, things: "rows", is_shown: rows >= MANY_ROWS }
    }

    pub(crate) fn of_slow_steps(doing: &'static str, count: usize, things: &'static str) -> Self {
        Self { doing, count, things, is_shown: count > 1 }
    }

    /// To be told of each step.
    pub(crate) fn reach(&self, done: usize) {
        let Self { doing, count, things, is_shown } = *self;
        if is_shown && (done.is_multiple_of(count.div_ceil(10)) || done == count) {
            // A terminal shows one line that changes; a log gets a line each time.
            let end = if io::stderr().is_terminal() && done < count { '\r' } else { '\n' };
            aside!("{doing} {count} {things}: {} %{end}", 100 * done / count);
        }
    }

    pub(crate) fn stage(&self, name: &str) {
        if self.is_shown {
            aside!("{} {} {}: {name}\n", self.doing, self.count, self.things);
        }
    }
}

/// Progress through files. It is shown only once the work has taken a while.
pub(crate) struct ByteProgress {
    /// `None` for a pipe, of which only the amount so far is known.
    total_bytes: Option<u64>,
    next_bytes: u64,
    started: Instant,
    has_shown: bool,
}

impl ByteProgress {
    const QUIET_FOR: Duration = Duration::from_secs(1);
    const PIPE_STEP_BYTES: u64 = 100 << 20;

    pub(crate) fn new(total_bytes: Option<u64>) -> Self {
        let next_bytes = total_bytes.map_or(Self::PIPE_STEP_BYTES, |_| 0);
        Self { total_bytes, next_bytes, started: Instant::now(), has_shown: false }
    }

    #[inline]
    pub(crate) fn reach(&mut self, done_bytes: u64) {
        if done_bytes < self.next_bytes {
            return;
        }
        self.next_bytes =
            done_bytes + self.total_bytes.map_or(Self::PIPE_STEP_BYTES, |total| total / 10 + 1);
        if self.started.elapsed() < Self::QUIET_FOR {
            return;
        }
        let end = if io::stderr().is_terminal() { '\r' } else { '\n' };
        match self.total_bytes {
            Some(total) => aside!("reading the logs: {} %{end}", 100 * done_bytes / total.max(1)),
            None => aside!("reading the logs: {} MB{end}", done_bytes / 1_000_000),
        }
        self.has_shown = true;
    }

    pub(crate) fn finish(&self) {
        if self.has_shown {
            aside!("reading the logs: done  \n");
        }
    }
}
