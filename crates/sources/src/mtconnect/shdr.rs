//! Splits the lines that an adapter sends: `time|key|value|key|value`.

use std::collections::BTreeSet;

use cutwin_api::time;
use cutwin_plant::excerpt;

use super::Device;
use crate::sampler::{Input, NotANumber, Value};

/// An asset that never ends must not swallow all that follows.
const ASSET_LINES_MAX: usize = 10_000;
const UNKNOWN_KEYS_MAX: usize = 200;

#[derive(Debug, thiserror::Error)]
pub enum LineError {
    #[error("an asset is over the limit of {ASSET_LINES_MAX} lines")]
    EndlessAsset,
    #[error("the line is torn, or no adapter's: it does not start like 2026-03-02T08:00:00Z|")]
    NoTime,
    #[error("the line has no time from 2000 on, and nor has any before it")]
    NoFirstTime,
    #[error("the line is torn: it ends before the value of {0:?}")]
    NoValue(String),
    #[error("the line is torn: another line begins inside it")]
    Fused,
    #[error(transparent)]
    NotANumber(#[from] NotANumber),
}

#[derive(Debug, Default)]
pub(super) struct Lines {
    /// The line that ends the multi-line asset which is being passed over, and its lines so far.
    asset: Option<(String, usize)>,
    /// The last stamp and its value. A log has a line for each change, and many share a stamp.
    stamp: (String, Option<i64>),
    /// Keys that the device does not have.
    pub(super) unknown_keys: BTreeSet<String>,
}

pub(super) struct Observations<'d> {
    /// An adapter may leave it to the receiver.
    pub(super) stamp_us: Option<i64>,
    pub(super) values: Vec<(&'d Input, Value)>,
    /// It says only that values are unavailable.
    pub(super) is_loss: bool,
}

/// The time at which a line says something, other than that values are unavailable.
pub(super) fn time_of_report(line: &str) -> Option<i64> {
    let mut fields = line.trim().split('|');
    let stamp_us = time::parse_or_utc(fields.next()?)?;
    Some(stamp_us).filter(|_| fields.nth(1).is_some_and(|value| !is_unavailable(value)))
}

impl Lines {
    /// `None` for a line that holds no observation, such as a command or part of an asset.
    pub(super) fn read<'d>(
        &mut self,
        device: &'d Device,
        line: &str,
    ) -> Result<Option<Observations<'d>>, LineError> {
        let line = line.trim();
        if let Some((ending, count)) = self.asset.take() {
            if count >= ASSET_LINES_MAX {
                return Err(LineError::EndlessAsset);
            }
            if line != ending {
                self.asset = Some((ending, count + 1));
            }
            return Ok(None);
        }
        if line.is_empty() || line.starts_with('*') {
            return Ok(None);
        }
        // A bar in a quoted value has a backslash before it.
        let mut before = ' ';
        let is_bar = |letter: char| std::mem::replace(&mut before, letter) != '\\' && letter == '|';
        let mut fields = line.split(is_bar).map(str::trim);
        let stamp_us = self.read_stamp(fields.next().unwrap_or_default())?;

        let mut values = Vec::new();
        let mut is_loss = None;
        while let Some(key) = fields.next() {
            if key.starts_with('@') {
                let ending = fields.last().filter(|last| last.starts_with("--multiline--"));
                self.asset = ending.map(|ending| (ending.to_owned(), 0));
                break;
            }
            let own_key = || key.strip_prefix(device.name.as_str())?.strip_prefix(':');
            let item = device.items.get(key).or_else(|| device.items.get(own_key()?));
            let Some(value) = fields.next() else {
                if item.is_some() || (is_loss.is_none() && !key.is_empty()) {
                    return Err(LineError::NoValue(excerpt(key).into()));
                }
                break;
            };
            let Some(item) = item else {
                if has_stamp(key) {
                    return Err(LineError::Fused);
                }
                // Only the first is sure to be a key, since an unknown item may have more fields.
                if is_loss.is_none() && !is_unavailable(value) {
                    self.note_unknown(key);
                }
                is_loss.get_or_insert(is_unavailable(value));
                continue;
            };
            is_loss = Some(is_loss.unwrap_or(true) && is_unavailable(value));
            fields.by_ref().take(item.fields - 1).for_each(drop);
            if let Some(input) = &item.input {
                if has_stamp(value) {
                    return Err(LineError::Fused);
                }
                values.push((input, Value::Text(value.trim_matches('"').into())));
            }
        }
        Ok(Some(Observations { stamp_us, values, is_loss: is_loss == Some(true) }))
    }

    fn read_stamp(&mut self, field: &str) -> Result<Option<i64>, LineError> {
        if field != self.stamp.0 {
            // What follows an `@` is the duration of a statistic.
            let stamp = field.split('@').next().unwrap_or_default();
            let stamp_us = time::parse_or_utc(stamp);
            let is_whole = stamp.bytes().filter(|byte| *byte == b':').count() >= 2;
            if !stamp.is_empty() && (stamp_us.is_none() || !is_whole) {
                return Err(LineError::NoTime);
            }
            field.clone_into(&mut self.stamp.0);
            self.stamp.1 = stamp_us;
        }
        Ok(self.stamp.1)
    }

    fn note_unknown(&mut self, key: &str) {
        if self.unknown_keys.len() < UNKNOWN_KEYS_MAX && !self.unknown_keys.contains(key) {
            self.unknown_keys.insert(excerpt(key).to_owned());
        }
    }
}

fn is_unavailable(value: &str) -> bool {
    value.eq_ignore_ascii_case("UNAVAILABLE")
}

/// Whether something like `2026-03-02T08:` stands in a field.
fn has_stamp(field: &str) -> bool {
    let is_stamp = |bytes: &[u8]| {
        matches!(bytes, [b'2', b'0', _, _, b'-', _, _, b'-', _, _, b'T', _, _, b':'])
    };
    field.as_bytes().windows(14).any(is_stamp)
}
