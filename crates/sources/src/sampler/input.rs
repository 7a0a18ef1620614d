//! A source's values, and how each becomes a signal.

use cutwin_gateway::Execution;
use cutwin_plant::excerpt;
use serde::{Deserialize, Serialize};

use crate::{Counts, Mapping, Signal};

const YES: [&str; 6] = ["active", "available", "running", "true", "on", "yes"];
/// Controls have more words for their automatic modes than for the others.
const NOT_AUTOMATIC: [&str; 10] =
    ["manual", "manual_data_input", "mdi", "mda", "jog", "handle", "edit", "false", "off", "no"];

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Number(f64),
    Text(String),
}

impl Value {
    pub(crate) fn is_unavailable(&self) -> bool {
        matches!(self, Self::Text(text) if text.trim().eq_ignore_ascii_case("UNAVAILABLE"))
    }

    fn text(&self) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Text(text) => excerpt(text.trim()).into(),
        }
    }

    fn number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Text(text) => text.trim().parse().ok(),
        }
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{signal} is {text:?}, which is not a number")]
pub struct NotANumber {
    signal: &'static str,
    text: String,
}

/// A value in the twin's terms. Yes and no are 1 and 0.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Reading {
    Number(f64),
    Name(String),
    Execution(Execution),
}

impl Reading {
    pub(super) fn number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            _ => None,
        }
    }

    /// An item that is not wired up reports zero, or nothing, for ever.
    pub(super) fn is_sign_of_life(&self) -> bool {
        match self {
            Self::Number(number) => *number != 0.0,
            Self::Name(name) => !matches!(name.as_str(), "" | "0"),
            Self::Execution(execution) => *execution == Execution::Active,
        }
    }
}

/// Tells one of a source's inputs from the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Slot {
    pub(crate) signal: Signal,
    /// Which spindle it is of, where a machine has several.
    pub(crate) spindle: Option<u8>,
    /// Among the items that could give that signal, by their description. The best is 0.
    pub(crate) rank: u8,
}

#[derive(Clone, Debug)]
pub(crate) struct Input {
    pub(crate) slot: Slot,
    /// The source's own name for it.
    pub(crate) name: String,
    pub(crate) scale: f64,
    /// The plant file gives its unit, so somebody has looked at it.
    pub(crate) is_unit_stated: bool,
    pub(crate) true_when: Vec<String>,
    pub(crate) counts: Counts,
}

impl From<&Mapping> for Input {
    fn from(mapping: &Mapping) -> Self {
        Self {
            slot: Slot { signal: mapping.signal, spindle: None, rank: 0 },
            name: mapping.at.clone(),
            scale: mapping.scale * mapping.unit.unwrap_or(1.0),
            is_unit_stated: mapping.unit.is_some(),
            true_when: mapping.true_when.clone(),
            counts: mapping.counts.unwrap_or_default(),
        }
    }
}

impl Input {
    /// `None` for a value that is unavailable or blank.
    pub(super) fn read(&self, value: &Value) -> Result<Option<Reading>, NotANumber> {
        let signal = self.slot.signal;
        Ok(match signal {
            _ if value.is_unavailable() => None,
            Signal::Tool | Signal::Program => Some(Reading::Name(value.text())),
            Signal::Running => Some(Reading::Execution(self.execution(value))),
            Signal::Available | Signal::Automatic | Signal::Cutting => {
                Some(Reading::Number(self.is_yes(value).into()))
            }
            Signal::Block => block_number(value).map(Reading::Number),
            _ => match value.number().map(|number| number * self.scale) {
                Some(number) if number.is_finite() => Some(Reading::Number(number)),
                _ if value.text().is_empty() => None,
                _ => return Err(NotANumber { signal: signal.key(), text: value.text() }),
            },
        })
    }

    fn execution(&self, value: &Value) -> Execution {
        match Execution::parse(&value.text()) {
            _ if self.is_yes(value) => Execution::Active,
            Some(Execution::Active) | None => Execution::Ended,
            Some(other) => other,
        }
    }

    fn is_yes(&self, value: &Value) -> bool {
        let text = value.text();
        if !self.true_when.is_empty() {
            return self.true_when.iter().any(|word| word.eq_ignore_ascii_case(&text));
        }
        let is_among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(&text));
        match value.number() {
            Some(number) => number != 0.0,
            None if self.slot.signal == Signal::Automatic => !is_among(&NOT_AUTOMATIC),
            None => is_among(&YES),
        }
    }
}

/// From `120`, `N120` or `N120 G1 X5`. A block with no number is no fault.
fn block_number(value: &Value) -> Option<f64> {
    let text = value.text();
    let mut digits = text.trim_start_matches(['N', 'n']).split(|c: char| !c.is_ascii_digit());
    digits.next()?.parse::<u32>().ok().map(f64::from)
}
