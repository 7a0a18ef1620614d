//! Counts each part once, from the machine's counter where that works and from its cycles where not.

use serde::{Deserialize, Serialize};

use super::run::Run;

/// A counter that has missed this many cycles in a row has stuck.
const MISSED_CYCLES_MAX: usize = 3;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Tally {
    counter_works: bool,
    /// Parts that were counted without the counter, which may yet catch up with them.
    ahead_of_counter: usize,
    /// Cycles that were found and that the counter has yet to tell of, each with its program.
    uncounted: Vec<(String, Run)>,
}

/// What a rise of the machine's counter stands for.
pub(super) enum Rise {
    /// A cycle that has been counted already.
    Known,
    Found(String, Run),
    /// The work in hand.
    New,
}

impl Tally {
    /// Gives the cycles that are parts now that this one is found.
    pub(super) fn find(&mut self, program: &str, cycle: Run) -> Vec<(String, Run)> {
        self.uncounted.push((program.to_owned(), cycle));
        if self.counter_works {
            self.ahead_of_counter = 0;
            self.counter_works = self.uncounted.len() < MISSED_CYCLES_MAX;
        }
        if self.counter_works {
            return Vec::new();
        }
        self.ahead_of_counter += self.uncounted.len();
        std::mem::take(&mut self.uncounted)
    }

    /// `cut_since_s` is the cutting since the last cycle was found.
    pub(super) fn rise(&mut self, cut_since_s: f64) -> Rise {
        let did_work = std::mem::replace(&mut self.counter_works, true);
        if cut_since_s == 0.0 && self.ahead_of_counter > 0 {
            self.ahead_of_counter -= 1;
            return Rise::Known;
        }
        if did_work {
            self.ahead_of_counter = 0;
        }
        // A counter that works has the last word on the cycles that it passed over.
        match std::mem::take(&mut self.uncounted).pop() {
            Some((program, cycle)) if cut_since_s < cycle.cutting_s() / 2.0 => {
                Rise::Found(program, cycle)
            }
            _ => Rise::New,
        }
    }

    /// At the end of a log. One cycle alone may have been a trial, or be about to be counted.
    pub(super) fn take_uncounted(&mut self) -> Vec<(String, Run)> {
        if self.uncounted.len() > 1 { std::mem::take(&mut self.uncounted) } else { Vec::new() }
    }
}
