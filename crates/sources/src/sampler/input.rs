//! A source's values, and how each becomes a signal.

use cutwin_gateway::Execution;
use serde::{Deserialize, Serialize};

use crate::{Counts, Mapping, Signal, value::Value};

const YES: [&str; 6] = ["active", "available", "running", "true", "on", "yes"];
/// Controls have more words for their automatic modes than for the others.
const NOT_AUTOMATIC: [&str; 10] =
    ["manual", "manual_data_input", "mdi", "mda", "jog", "handle", "edit", "false", "off", "no"];

#[derive(Debug, thiserror::Error)]
pub enum BadValue {
    #[error("{signal} is {text:?}, which is not a number")]
    NotANumber { signal: &'static str, text: String },
    #[error("{signal} is {text}; say which one is meant, with `element` or a longer path")]
    NotSingle { signal: &'static str, text: String },
    #[error("{signal} is {text}, and has no element {element}; the first is 0")]
    NoElement { signal: &'static str, text: String, element: u32 },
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
    pub(crate) element: Option<u32>,
    pub(crate) scale: f64,
    /// The plant file gives its unit, so somebody has looked at it.
    pub(crate) is_unit_stated: bool,
    pub(crate) true_when: Vec<String>,
    pub(crate) paused_when: Vec<String>,
    pub(crate) counts: Counts,
}

impl From<&Mapping> for Input {
    fn from(mapping: &Mapping) -> Self {
        Self {
            slot: Slot { signal: mapping.signal, spindle: None, rank: mapping.rank },
            name: mapping.at.clone(),
            element: mapping.element,
            scale: mapping.scale * mapping.unit.unwrap_or(1.0),
            is_unit_stated: mapping.unit.is_some(),
            true_when: mapping.true_when.clone(),
            paused_when: mapping.paused_when.clone(),
            counts: mapping.counts.unwrap_or_default(),
        }
    }
}

impl Input {
    /// `None` for a value that is unavailable or blank.
    pub(super) fn read(&self, value: &Value) -> Result<Option<Reading>, BadValue> {
        let signal = self.slot.signal.key();
        let Some(element) = self.element.filter(|_| !value.is_unavailable()) else {
            let single =
                value.single().ok_or_else(|| BadValue::NotSingle { signal, text: value.text() });
            return self.read_single(single?);
        };
        let chosen = value.element(element).and_then(|chosen| chosen.single().cloned());
        self.read_single(&chosen.ok_or_else(|| BadValue::NoElement {
            signal,
            text: value.text(),
            element,
        })?)
    }

    /// An input as a description gives it, with no word from the plant file.
    pub(crate) fn plain(slot: Slot, name: &str, scale: f64) -> Self {
        Self {
            slot,
            name: name.into(),
            element: None,
            scale,
            is_unit_stated: false,
            true_when: Vec::new(),
            paused_when: Vec::new(),
            counts: Counts::Up,
        }
    }

    fn read_single(&self, value: &Value) -> Result<Option<Reading>, BadValue> {
        let signal = self.slot.signal;
        Ok(match signal {
            _ if value.is_unavailable() => None,
            Signal::Tool | Signal::ToolSuffix | Signal::Program => {
                Some(Reading::Name(value.text()))
            }
            Signal::Running => Some(Reading::Execution(self.execution(value))),
            Signal::Available | Signal::Automatic | Signal::Cutting => {
                Some(Reading::Number(self.is_yes(value).into()))
            }
            Signal::Block => block_number(value).map(Reading::Number),
            _ => match value.number().map(|number| number * self.scale) {
                Some(number) if number.is_finite() => Some(Reading::Number(number)),
                _ if value.text().is_empty() => None,
                _ => return Err(BadValue::NotANumber { signal: signal.key(), text: value.text() }),
            },
        })
    }

    fn execution(&self, value: &Value) -> Execution {
        match Execution::parse(&value.text()) {
            _ if is_among(&self.paused_when, value) => Execution::Paused,
            _ if self.is_yes(value) => Execution::Active,
            Some(Execution::Active) | None => Execution::Ended,
            Some(other) => other,
        }
    }

    fn is_yes(&self, value: &Value) -> bool {
        let text = value.text();
        if !self.true_when.is_empty() {
            return is_among(&self.true_when, value);
        }
        let is_one_of = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(&text));
        match value.number() {
            Some(number) => number != 0.0,
            None if self.slot.signal == Signal::Automatic => !is_one_of(&NOT_AUTOMATIC),
            None => is_one_of(&YES),
        }
    }
}

/// `3` is also `3.000000`.
pub(crate) fn is_among(words: &[String], value: &Value) -> bool {
    words.iter().any(|word| {
        word.eq_ignore_ascii_case(&value.text())
            || word.parse().is_ok_and(|number: f64| value.number() == Some(number))
    })
}

/// From `120`, `N120` or `N120 G1 X5`. A block with no number is no fault.
fn block_number(value: &Value) -> Option<f64> {
    let text = value.text();
    let mut digits = text.trim_start_matches(['N', 'n']).split(|c: char| !c.is_ascii_digit());
    digits.next()?.parse::<u32>().ok().map(f64::from)
}
