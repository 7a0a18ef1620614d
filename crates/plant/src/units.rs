//! The units that people see. Inside the twin, and in all JSON, everything is metric.

use cutwin_cutting::significant;
use cutwin_table::MM_PER_INCH;
use serde::{Deserialize, Serialize};

/// Each metric unit, its counterpart, and the size of the second in the first.
const COUNTERPARTS: [(&str, &str, f64); 5] = [
    ("mm", "in", MM_PER_INCH),
    ("mm/rev", "in/rev", MM_PER_INCH),
    ("mm/tooth", "in/tooth", MM_PER_INCH),
    ("m/min", "sfm", 12.0 * MM_PER_INCH / 1000.0),
    ("µm", "µin", MM_PER_INCH / 1000.0),
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Units {
    #[default]
    Metric,
    Inch,
}

impl Units {
    pub const NAMES: [(&str, Self); 3] =
        [("metric", Self::Metric), ("mm", Self::Metric), ("inch", Self::Inch)];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Metric => "metric",
            Self::Inch => "inch",
        }
    }

    /// Any other name, as from an earlier release, is metric.
    pub fn named(name: &str) -> Self {
        if name == Self::Inch.name() { Self::Inch } else { Self::Metric }
    }

    /// The name that people see for a metric unit. One with no counterpart stays as it is.
    pub fn unit(self, metric: &str) -> &str {
        self.counterpart(metric).0
    }

    pub fn value(self, value: f64, metric: &str) -> f64 {
        value / self.counterpart(metric).1
    }

    /// For a figure that a person gave in these units.
    pub fn to_metric(self, value: f64, metric: &str) -> f64 {
        significant(value * self.counterpart(metric).1, 12)
    }

    /// To so many significant digits, with its unit.
    pub fn said(self, value: f64, metric: &str, digits: usize) -> String {
        format!("{} {}", significant(self.value(value, metric), digits), self.unit(metric))
    }

    /// A length with no unit, about as fine as `decimals_mm` are in millimetres.
    pub fn length(self, length_mm: f64, decimals_mm: usize) -> String {
        let decimals = self.decimals(decimals_mm);
        format!("{:.decimals$}", self.value(length_mm, "mm"))
    }

    /// The smallest offset of a usual control: a micron, or a tenth of a thousandth of an inch.
    pub const fn step_mm(self) -> f64 {
        match self {
            Self::Metric => 0.001,
            Self::Inch => MM_PER_INCH / 10_000.0,
        }
    }

    pub fn to_step_mm(self, length_mm: f64) -> f64 {
        (length_mm / self.step_mm()).round() * self.step_mm()
    }

    /// A length with its unit: to a control's step, or finer if it has more.
    pub fn size(self, length_mm: f64) -> String {
        let mut text = format!("{:.5}", self.value(length_mm, "mm"));
        for _ in self.decimals(3)..5 {
            if text.ends_with('0') {
                text.pop();
            }
        }
        format!("{text} {}", self.unit("mm"))
    }

    /// The same, with a sign.
    pub fn signed(self, length_mm: f64) -> String {
        let sign = if length_mm.is_sign_negative() { "" } else { "+" };
        format!("{sign}{}", self.size(length_mm))
    }

    /// A model's warning, which is worded in metric. A range after a figure has that figure's unit.
    pub fn restated(self, warning: &str) -> String {
        let mut words: Vec<String> = warning.split(' ').map(str::to_owned).collect();
        let mut last_unit = None;
        for at in 1..words.len() {
            let Ok(figure) = words[at].parse::<f64>() else { continue };
            let next = words.get(at + 1).cloned().unwrap_or_default();
            let bare = next.trim_end_matches([',', ':', ';']);
            if self.unit(bare) != bare {
                words[at + 1] = next.replacen(bare, self.unit(bare), 1);
                last_unit = Some(bare.to_owned());
            } else if !["fitted", "to"].contains(&words[at - 1].as_str()) {
                last_unit = None;
            }
            if let Some(unit) = &last_unit {
                words[at] = significant(self.value(figure, unit), 3).to_string();
            }
        }
        words.join(" ")
    }

    fn decimals(self, decimals_mm: usize) -> usize {
        decimals_mm + usize::from(self == Self::Inch)
    }

    fn counterpart(self, metric: &str) -> (&str, f64) {
        match COUNTERPARTS.iter().find(|(name, ..)| *name == metric) {
            Some((_, name, size)) if self == Self::Inch => (name, *size),
            _ => (metric, 1.0),
        }
    }
}
