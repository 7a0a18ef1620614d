use std::ops::RangeInclusive;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{name} {value:?} is outside {} to {}", range.start(), range.end())]
pub struct OutOfRange {
    name: String,
    value: f64,
    range: RangeInclusive<f64>,
}

/// A figure of a request, refused if it is given and outside `range`.
#[inline]
pub fn checked(
    name: &str,
    value: Option<f64>,
    range: RangeInclusive<f64>,
) -> Result<Option<f64>, OutOfRange> {
    match value {
        Some(value) if !range.contains(&value) => Err(outside(name, value, range)),
        _ => Ok(value),
    }
}

#[cold]
fn outside(name: &str, value: f64, range: RangeInclusive<f64>) -> OutOfRange {
    OutOfRange { name: name.to_owned(), value, range }
}
