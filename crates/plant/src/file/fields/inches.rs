//! The other spelling that each key of a length, a feed, a speed or a roughness has.

use super::Fields;
use crate::Units;

/// How a metric key ends, how it may end instead, and its unit.
const ENDINGS: [(&str, &str, &str); 7] = [
    ("_mm", "_in", "mm"),
    ("_mm_rev", "_ipr", "mm/rev"),
    ("_mm_rev", "_in_rev", "mm/rev"),
    ("_mm_tooth", "_ipt", "mm/tooth"),
    ("_mm_tooth", "_in_tooth", "mm/tooth"),
    ("_m_min", "_sfm", "m/min"),
    ("_um", "_uin", "µm"),
];
/// These are so much for each length, and do not convert as a length does.
const RATES: [&str; 2] = ["per_mm", "stiffness_n_um"];

/// A key as the table spells it.
#[derive(Clone, Copy)]
pub(super) struct Spelling<'a> {
    pub(super) key: &'a str,
    /// The metric unit, where its figures are in that unit's counterpart.
    pub(super) converts_to: Option<&'static str>,
}

impl Spelling<'_> {
    pub(super) fn to_metric(self, figure: f64) -> f64 {
        self.converts_to.map_or(figure, |unit| Units::Inch.to_metric(figure, unit))
    }

    pub(super) fn as_written(self, metric: f64) -> f64 {
        let converted = |unit| cutwin_cutting::significant(Units::Inch.value(metric, unit), 4);
        self.converts_to.map_or(metric, converted)
    }
}

/// Each with the metric key's unit.
pub(crate) fn inch_keys(key: &str) -> impl Iterator<Item = (String, &'static str)> {
    let endings = ENDINGS.into_iter().filter(move |_| !RATES.contains(&key));
    endings.filter_map(move |(metric, inch, unit)| {
        Some((format!("{}{inch}", key.strip_suffix(metric)?), unit))
    })
}

impl<'a> Fields<'a> {
    pub(super) fn inch_spelling(&self, key: &str) -> Option<Spelling<'a>> {
        inch_keys(key).find_map(|(other, unit)| {
            let (found, _) = self.table.get_key_value(other.as_str())?;
            Some(Spelling { key: found.get_ref().as_ref(), converts_to: Some(unit) })
        })
    }

    pub(crate) fn is_in_inches(&self, key: &str) -> bool {
        self.inch_spelling(key).is_some()
    }

    /// Notes a key that is given both ways.
    pub(super) fn spelling(&mut self, key: &'static str) -> Spelling<'a> {
        let Some(other) = self.inch_spelling(key) else {
            return Spelling { key, converts_to: self.converts_to };
        };
        if self.value(key).is_some() {
            self.problem(other.key, format!("{} repeats {key}; keep one", other.key));
        }
        other
    }

    /// A table whose figures all have the unit of its own key.
    pub(crate) fn table_of_figures(&mut self, key: &'static str) -> Option<Fields<'a>> {
        let spelling = self.spelling(key);
        let mut table = self.table(spelling.key)?;
        table.converts_to = spelling.converts_to;
        Some(table)
    }
}
