//! Numbers, each within its range.

use std::ops::RangeInclusive;

use toml::de::DeValue;

use super::{Fields, inches::Spelling};

const LIST_MAX: usize = 200;

impl<'a> Fields<'a> {
    pub fn number(&mut self, key: &'static str, range: RangeInclusive<f64>) -> Option<f64> {
        let spelling = self.spelling(key);
        let key = spelling.key;
        let written = self.typed(key, "a number, with no quotes", number)?;
        let metric = spelling.to_metric(written);
        if !range.contains(&metric) {
            self.problem(key, format!("{key} {written} is outside {}", told(&range, spelling)));
            return None;
        }
        Some(metric)
    }

    pub fn numbers(&mut self, key: &'static str, range: RangeInclusive<f64>) -> Option<Vec<f64>> {
        let spelling = self.spelling(key);
        let wanted = format!("a list of 1 to {LIST_MAX} numbers from {}", told(&range, spelling));
        self.typed(spelling.key, &wanted, |value| {
            let items = value.as_array().filter(|items| (1..=LIST_MAX).contains(&items.len()))?;
            items.iter().map(|item| within(item.get_ref(), &range, spelling)).collect()
        })
    }

    /// Radial, axial and tangential.
    pub fn three(&mut self, key: &'static str, range: RangeInclusive<f64>) -> Option<[f64; 3]> {
        let spelling = self.spelling(key);
        let wanted = format!("three numbers from {}, in brackets", told(&range, spelling));
        self.typed(spelling.key, &wanted, |value| {
            three(value, |item| within(item, &range, spelling))
        })
    }

    /// Three rows of three; or only the diagonal, as three numbers or as one.
    pub fn matrix(&mut self, key: &'static str, most: f64) -> Option<[[f64; 3]; 3]> {
        let entry = |value: &DeValue<'_>| number(value).filter(|entry| entry.abs() <= most);
        let wanted = format!("one number, three, or three rows of three, each at most {most}");
        self.typed(key, &wanted, |value| {
            let diagonal = entry(value).map(|same| [same; 3]).or_else(|| three(value, entry));
            diagonal
                .map(|[a, b, c]| [[a, 0.0, 0.0], [0.0, b, 0.0], [0.0, 0.0, c]])
                .or_else(|| three(value, |row| three(row, entry)))
        })
    }

    /// A table whose keys are the user's own.
    pub fn numbers_by_name(
        &mut self,
        key: &'static str,
        range: RangeInclusive<f64>,
    ) -> Vec<(&'a str, f64)> {
        let wanted = format!("a table of numbers from {} to {}", range.start(), range.end());
        let all = |value: &'a DeValue<'a>| {
            let entries = value.as_table()?.iter();
            entries
                .map(|(name, item)| {
                    Some((
                        name.get_ref().as_ref(),
                        number(item.get_ref()).filter(|n| range.contains(n))?,
                    ))
                })
                .collect()
        };
        self.typed(key, &wanted, all).unwrap_or_default()
    }

    pub fn count(&mut self, key: &'static str, range: RangeInclusive<u32>) -> Option<u32> {
        let number = self.number(key, f64::from(*range.start())..=f64::from(*range.end()))?;
        if number.fract() != 0.0 {
            self.problem(key, format!("{key} {number} must be a whole number"));
        }
        Some(number as u32)
    }
}

fn told(range: &RangeInclusive<f64>, spelling: Spelling<'_>) -> String {
    format!("{} to {}", spelling.as_written(*range.start()), spelling.as_written(*range.end()))
}

fn within(value: &DeValue<'_>, range: &RangeInclusive<f64>, spelling: Spelling<'_>) -> Option<f64> {
    Some(spelling.to_metric(number(value)?)).filter(|metric| range.contains(metric))
}

fn number(value: &DeValue<'_>) -> Option<f64> {
    match value {
        DeValue::Float(float) => float.as_str().parse().ok(),
        DeValue::Integer(integer) => {
            i64::from_str_radix(integer.as_str(), integer.radix()).ok().map(|whole| whole as f64)
        }
        _ => None,
    }
}

fn three<T>(value: &DeValue<'_>, take: impl Fn(&DeValue<'_>) -> Option<T>) -> Option<[T; 3]> {
    let items: Option<Vec<T>> = value.as_array()?.iter().map(|item| take(item.get_ref())).collect();
    items?.try_into().ok()
}
