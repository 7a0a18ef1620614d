//! The latest parts that one tool has cut, and which of them a reading is of.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

/// A reading of a part older than this many is passed over.
pub(crate) const PARTS_KEPT: usize = 128;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Made {
    /// When the tool left it, and when it left the machine.
    pub(crate) cut_us: i64,
    pub(crate) done_us: i64,
    pub(crate) serial: String,
    /// Nothing counted it. Its serial is then only that of the reading which came at the time.
    pub(crate) is_inferred: bool,
}

/// They are numbered from 1.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Parts {
    count: u64,
    made: VecDeque<Made>,
}

impl Parts {
    pub(crate) fn add(&mut self, made: Made) {
        self.count += 1;
        self.made.push_back(made);
        if self.made.len() > PARTS_KEPT {
            self.made.pop_front();
        }
    }

    pub(crate) fn count(&self) -> u64 {
        self.count
    }

    pub(crate) fn newest(&self) -> Option<&Made> {
        self.made.back()
    }

    pub(crate) fn get(&self, part: u64) -> Option<&Made> {
        self.made.iter().rev().nth(self.count.checked_sub(part)? as usize)
    }

    /// How many of the latest were cut after `time_us`.
    pub(crate) fn cut_after(&self, time_us: i64) -> usize {
        self.made.iter().rev().take_while(|made| made.cut_us > time_us).count()
    }

    pub(crate) fn last_done_by(&self, time_us: i64) -> Option<u64> {
        self.newest_where(|made| made.done_us <= time_us)
    }

    /// Gauges and controls pad and prefix one number in their own ways: `4`, `0004`, `SN-4`, `4.0`.
    pub(crate) fn with_serial(&self, serial: &str) -> Option<u64> {
        let (prefix, number) = split_serial(serial);
        let is_it = |made: &Made, must_share_prefix: bool| {
            let (own_prefix, own_number) = split_serial(&made.serial);
            let may_differ = !must_share_prefix
                && number.is_some()
                && (prefix.is_empty() || own_prefix.is_empty());
            own_number == number && (may_differ || own_prefix.eq_ignore_ascii_case(prefix))
        };
        self.newest_where(|made| is_it(made, true))
            .or_else(|| self.newest_where(|made| is_it(made, false)))
    }

    /// Whether the serial may be that of a part which the machine is about to count.
    pub(crate) fn is_next(&self, serial: &str) -> bool {
        let newest = self.newest().and_then(|newest| split_serial(&newest.serial).1);
        newest.is_some_and(|newest| split_serial(serial).1 == newest.checked_add(1))
    }

    /// Whether the serial comes before those that are remembered, in the machine's own numbering.
    pub(crate) fn has_forgotten(&self, serial: &str) -> bool {
        let oldest = self.made.front().filter(|_| self.made.len() == PARTS_KEPT);
        let numbers =
            oldest.and_then(|oldest| split_serial(&oldest.serial).1.zip(split_serial(serial).1));
        numbers.is_some_and(|(oldest, own)| own < oldest && oldest - own <= self.count)
    }

    fn newest_where(&self, is_it: impl Fn(&Made) -> bool) -> Option<u64> {
        Some(self.count - self.made.iter().rev().position(is_it)? as u64)
    }
}

/// What comes before a serial's last digits, and their number.
fn split_serial(serial: &str) -> (&str, Option<u64>) {
    let serial = serial.trim();
    let whole = match serial.split_once('.') {
        Some((whole, fraction)) if fraction.bytes().all(|byte| byte == b'0') => whole,
        _ => serial,
    };
    let prefix = whole.trim_end_matches(|letter: char| letter.is_ascii_digit());
    match whole[prefix.len()..].parse() {
        Ok(number) => (prefix.trim_end_matches([' ', '-', '_', '#']), Some(number)),
        Err(_) => (serial, None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(serials: &[&str]) -> Parts {
        let mut parts = Parts::default();
        for serial in serials {
            parts.add(Made { cut_us: 0, done_us: 0, serial: (*serial).into(), is_inferred: false });
        }
        parts
    }

    #[test]
    fn a_serial_is_found_however_it_is_padded_or_prefixed() {
        for serial in ["4", "0004", " 4 ", "4.0", "SN-0004", "#4"] {
            assert_eq!(with(&["3", "4", "14"]).with_serial(serial), Some(2), "{serial}");
            assert_eq!(with(&["sn3", "sn4", "sn14"]).with_serial(serial), Some(2), "{serial}");
        }
    }

    #[test]
    fn serials_of_two_series_are_kept_apart() {
        let parts = with(&["A-4", "B-4", "left"]);
        let found = ["a4", "B-04", "C-4", "LEFT", "right"].map(|serial| parts.with_serial(serial));
        assert_eq!(found, [Some(1), Some(2), None, Some(3), None]);
    }
}
