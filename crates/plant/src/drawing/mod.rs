//! Reads a size as a drawing gives it: `25 h7`, `1.000 ±.0005`, `25 +0.02/-0.01` or `24.98-25.02`.

mod fits;

use cutwin_cutting::significant;

use crate::Units;

const LONGEST: usize = 64;
const UNIT_WORDS: [(&str, Units); 6] = [
    ("inches", Units::Inch),
    ("inch", Units::Inch),
    ("in", Units::Inch),
    ("\"", Units::Inch),
    ("″", Units::Inch),
    ("mm", Units::Metric),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DrawnSize {
    pub min_mm: f64,
    pub max_mm: f64,
    /// Where a fit's letter says.
    pub is_inner: Option<bool>,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum DrawingError {
    #[error("write it like 25 h7, 1.000 ±.0005, 25 +0.02/-0.01 or 24.98-25.02")]
    Unreadable,
    #[error("it needs a tolerance, like h7 or ±0.02")]
    NoTolerance,
    #[error("the fit {0} is not known at this size; give its limits instead")]
    UnknownFit(String),
    #[error("a fit is for a size in millimetres")]
    FitInInches,
    #[error(
        "that leaves a tolerance of {0}, which no offset can hold; if it is in inches, add \"in\""
    )]
    TooTight(String),
    #[error("those limits lie {0} apart; check the figures and the decimal points")]
    TooWide(String),
}

/// A number, and the sign that was written before it.
#[derive(Clone, Copy)]
struct Figure {
    sign: Option<char>,
    value: f64,
}

impl DrawnSize {
    /// Figures are in `usual` unless the text names its unit. A fit is always in millimetres.
    pub fn parse(text: &str, usual: Units) -> Result<Self, DrawingError> {
        if text.len() > LONGEST {
            return Err(DrawingError::Unreadable);
        }
        let mut text = text.replace(['−', '–'], "-").replace(['Ø', 'ø', '⌀', '∅', 'Φ', 'φ'], " ");
        text = text.replace("+/-", "±").replace("+-", "±").replace(',', ".");
        let mut stated = None;
        for (word, units) in UNIT_WORDS {
            while let Some(at) = text.to_ascii_lowercase().find(word) {
                text.replace_range(at..at + word.len(), " ");
                stated = Some(units);
            }
        }
        let text = text.replace("to", " ").replace('/', " ");
        let size = match text.find(char::is_alphabetic) {
            Some(_) if stated == Some(Units::Inch) => return Err(DrawingError::FitInInches),
            Some(at) => Self::of_fit(text[..at].trim(), text[at..].trim())?,
            None => Self::of_figures(&figures(&text)?, stated.unwrap_or(usual))?,
        };
        size.checked(stated.unwrap_or(usual))
    }

    fn of_fit(nominal: &str, fit: &str) -> Result<Self, DrawingError> {
        let letters = fit.trim_end_matches(|letter: char| letter.is_ascii_digit());
        let (Ok(nominal_mm), Ok(grade)) = (nominal.parse::<f64>(), fit[letters.len()..].parse())
        else {
            return Err(DrawingError::Unreadable);
        };
        let deviations_um = fits::deviations_um(nominal_mm, letters.trim(), grade)
            .ok_or_else(|| DrawingError::UnknownFit(fit.to_owned()))?;
        let [min_mm, max_mm] = deviations_um.map(|um| significant(nominal_mm + um / 1000.0, 10));
        Ok(Self { min_mm, max_mm, is_inner: Some(letters.starts_with(char::is_uppercase)) })
    }

    fn of_figures(figures: &[Figure], units: Units) -> Result<Self, DrawingError> {
        let Some((Figure { sign: None, value: first }, rest)) = figures.split_first() else {
            return Err(DrawingError::Unreadable);
        };
        let is_deviation = |one: &Figure| matches!(one.sign, Some('+' | '-')) || one.value == 0.0;
        let limit =
            |one: &Figure| first + if one.sign == Some('-') { -one.value } else { one.value };
        let [a, b] = match rest {
            [] => return Err(DrawingError::NoTolerance),
            [Figure { sign: Some('±'), value }] => [first - value, first + value],
            // A dash between two figures of one size is a range, and no deviation.
            [Figure { sign: None | Some('-'), value }] if *value > first / 2.0 => [*first, *value],
            [only] if is_deviation(only) => [*first, limit(only)],
            [one, other] if is_deviation(one) && is_deviation(other) => [limit(one), limit(other)],
            _ => return Err(DrawingError::Unreadable),
        };
        let [min_mm, max_mm] = [a.min(b), a.max(b)].map(|limit| units.to_metric(limit, "mm"));
        Ok(Self { min_mm, max_mm, is_inner: None })
    }

    fn checked(self, units: Units) -> Result<Self, DrawingError> {
        let width_mm = self.max_mm - self.min_mm;
        if width_mm < 0.0025 {
            Err(DrawingError::TooTight(units.size(width_mm)))
        } else if width_mm > (self.max_mm / 4.0).max(1.0) {
            Err(DrawingError::TooWide(units.size(width_mm)))
        } else {
            Ok(self)
        }
    }
}

fn figures(text: &str) -> Result<Vec<Figure>, DrawingError> {
    let mut figures = Vec::new();
    let mut rest = text.trim();
    while !rest.is_empty() {
        let sign = rest.chars().next().filter(|first| "+-±".contains(*first));
        rest = rest[sign.map_or(0, char::len_utf8)..].trim_start();
        let end = rest.find(|one: char| !one.is_ascii_digit() && one != '.').unwrap_or(rest.len());
        let value = rest[..end].parse().map_err(|_| DrawingError::Unreadable)?;
        figures.push(Figure { sign, value });
        rest = rest[end..].trim_start();
    }
    Ok(figures)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn each_way_of_writing_a_size_gives_its_limits() {
        for (text, units, limits_mm) in [
            ("25 h7", Units::Metric, [24.979, 25.0]),
            ("Ø25h7", Units::Inch, [24.979, 25.0]),
            ("⌀ 52 H8 mm", Units::Metric, [52.0, 52.046]),
            ("40 k6", Units::Metric, [40.002, 40.018]),
            ("30 g6", Units::Metric, [29.98, 29.993]),
            ("62 N7", Units::Metric, [61.961, 61.991]),
            ("47 P7", Units::Metric, [46.958, 46.983]),
            ("70 r6", Units::Metric, [70.043, 70.062]),
            ("10 js9", Units::Metric, [9.982, 10.018]),
            ("100 h13", Units::Metric, [99.46, 100.0]),
            ("1.000 ±.0005", Units::Inch, [25.3873, 25.4127]),
            ("1.000\" +/- .0005", Units::Metric, [25.3873, 25.4127]),
            (".5000 +.0000 -.0010 IN", Units::Metric, [12.6746, 12.7]),
            (".9995/1.0005", Units::Inch, [25.3873, 25.4127]),
            ("25 mm ± 0,02", Units::Inch, [24.98, 25.02]),
            ("25 +0.02/−0.01", Units::Metric, [24.99, 25.02]),
            ("25 -0.020 -0.041", Units::Metric, [24.959, 24.98]),
            ("25 0/-0.021", Units::Metric, [24.979, 25.0]),
            ("25 -0.05", Units::Metric, [24.95, 25.0]),
            ("24.98-25.02", Units::Metric, [24.98, 25.02]),
            ("25.02 to 24.98", Units::Metric, [24.98, 25.02]),
        ] {
            let size = DrawnSize::parse(text, units).unwrap();
            assert_eq!([size.min_mm, size.max_mm], limits_mm, "{text}");
        }
    }

    #[test]
    fn a_slip_is_named_and_never_taken_for_a_size() {
        for (text, said) in [
            ("25", "needs a tolerance"),
            ("1.000 ±.0005", "if it is in inches"),
            ("24.98 250.2", "lie 225.220 mm apart"),
            ("25 0.02", "write it like"),
            ("25 z6", "not known"),
            ("600 h7", "not known"),
            ("1 in h7", "in millimetres"),
            ("25 H7/g6", "not known"),
        ] {
            let why = DrawnSize::parse(text, Units::Metric).unwrap_err().to_string();
            assert!(why.contains(said), "{text}: {why}");
        }
    }

    proptest! {
        #[test]
        fn any_text_gives_an_error_or_limits_in_order(text in "[0-9.,±+/ hHjskinmØ\"-]{0,14}|\\PC{0,12}") {
            if let Ok(size) = DrawnSize::parse(&text, Units::Metric) {
                prop_assert!(size.min_mm < size.max_mm && size.max_mm.is_finite());
            }
        }
    }
}
