//! Words for an input that lies outside what a model was fitted on.

use std::ops::RangeInclusive;

/// A value within a per cent of the range is a rounded spindle speed, not a new regime.
pub(crate) fn outside(
    name: &str,
    value: f64,
    unit: &str,
    range: RangeInclusive<f64>,
) -> Option<String> {
    let (low, high) = range.into_inner();
    (value < low - 0.01 * low.abs() || value > high + 0.01 * high.abs()).then(|| {
        let [value, low, high] = [significant(value, 3), significant(low, 4), significant(high, 4)];
        format!("{} is outside the fitted {low} to {high}", format!("{name} {value} {unit}").trim())
    })
}

/// Rounds to `digits` significant digits, or to a whole number if that keeps more.
pub fn significant(value: f64, digits: usize) -> f64 {
    if value.abs() >= 10f64.powi(digits as i32) {
        return value.round();
    }
    format!("{value:.*e}", digits.saturating_sub(1)).parse().unwrap_or(value)
}
