//! What a control's program is doing.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Execution {
    Active,
    /// Held in the middle, and able to go on.
    Paused,
    /// At its end, or reset.
    Ended,
    /// The control is not in automatic mode, so what runs is no part of a cycle.
    Manual,
}

/// Our own word for each comes first. The others are MTConnect's, and those that bridges use.
const WORDS: [(Execution, &[&str]); 4] = [
    (Execution::Active, &["active", "running"]),
    (
        Execution::Paused,
        &[
            "paused",
            "interrupted",
            "feed_hold",
            "optional_stop",
            "program_stopped",
            "program_optional_stop",
            "wait",
        ],
    ),
    (Execution::Ended, &["ended", "ready", "stopped", "program_completed"]),
    (Execution::Manual, &["manual"]),
];

impl Execution {
    #[inline]
    pub fn parse(word: &str) -> Option<Self> {
        if word.is_empty() {
            return None;
        }
        let is_it = |words: &[&str]| words.iter().any(|known| known.eq_ignore_ascii_case(word));
        WORDS.iter().find(|(_, words)| is_it(words)).map(|(execution, _)| *execution)
    }

    pub fn word(self) -> &'static str {
        WORDS.iter().find(|(execution, _)| *execution == self).map_or("", |(_, words)| words[0])
    }
}
