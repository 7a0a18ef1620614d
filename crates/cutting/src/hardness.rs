//! Hardness on any usual scale, as Vickers.

use std::{ops::RangeInclusive, str::FromStr};

/// Pairs of a reading and its Vickers hardness, for steel (ASTM E140).
const BRINELL: [(f64, f64); 10] = [
    (15.0, 15.8),
    (226.0, 238.0),
    (286.0, 302.0),
    (327.0, 345.0),
    (371.0, 392.0),
    (421.0, 446.0),
    (481.0, 513.0),
    (560.0, 595.0),
    (654.0, 697.0),
    (739.0, 832.0),
];
const ROCKWELL_C: [(f64, f64); 11] = [
    (20.0, 238.0),
    (25.0, 266.0),
    (30.0, 302.0),
    (35.0, 345.0),
    (40.0, 392.0),
    (45.0, 446.0),
    (50.0, 513.0),
    (55.0, 595.0),
    (60.0, 697.0),
    (65.0, 832.0),
    (68.0, 940.0),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    Vickers,
    Brinell,
    RockwellC,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum HardnessError {
    #[error("must look like 300, 300HV, 285HB or 30HRC")]
    Malformed,
    #[error("{reading} is outside {low} to {high}")]
    OutOfRange { reading: f64, low: f64, high: f64 },
}

impl Scale {
    pub fn range(self) -> RangeInclusive<f64> {
        match self {
            Self::Vickers => 15.0..=1000.0,
            Self::Brinell => 15.0..=739.0,
            Self::RockwellC => 20.0..=68.0,
        }
    }

    /// For a reading within [`range`](Self::range).
    pub fn to_vickers(self, reading: f64) -> f64 {
        let table: &[(f64, f64)] = match self {
            Self::Vickers => return reading,
            Self::Brinell => &BRINELL,
            Self::RockwellC => &ROCKWELL_C,
        };
        let above = table.partition_point(|(known, _)| *known < reading).clamp(1, table.len() - 1);
        let (from, from_hv) = table[above - 1];
        let (to, to_hv) = table[above];
        from_hv + (to_hv - from_hv) * (reading - from) / (to - from)
    }
}

/// Read from text such as `300`, `285HB` or `HRC 30`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Vickers(pub f64);

impl FromStr for Vickers {
    type Err = HardnessError;

    fn from_str(text: &str) -> Result<Self, HardnessError> {
        let is_unit = |letter: char| letter.is_alphabetic() || letter == ' ';
        let reading: f64 =
            text.trim_matches(is_unit).parse().map_err(|_| HardnessError::Malformed)?;
        let unit = text.replace(|letter: char| !letter.is_alphabetic(), "").to_uppercase();
        let scale = match unit.as_str() {
            "" | "HV" => Scale::Vickers,
            "HB" | "HBW" => Scale::Brinell,
            "HRC" => Scale::RockwellC,
            _ => return Err(HardnessError::Malformed),
        };
        let range = scale.range();
        if !range.contains(&reading) {
            return Err(HardnessError::OutOfRange {
                reading,
                low: *range.start(),
                high: *range.end(),
            });
        }
        Ok(Self(scale.to_vickers(reading)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_hardness_is_the_same_on_every_scale() {
        for text in ["302", "302 hv", "286HB", "HBW 286", "30HRC", "hrc30"] {
            assert_eq!(text.parse(), Ok(Vickers(302.0)), "{text}");
        }
        // ASTM E140 has 412 for this, between the rows that we keep.
        assert!((Scale::RockwellC.to_vickers(42.0) - 412.0).abs() < 3.0);
    }

    #[test]
    fn a_reading_off_its_scale_is_refused() {
        for text in ["12HRC", "300HRC", "80HRB", "", "HB", "nan", "-5", "3,5"] {
            assert!(text.parse::<Vickers>().is_err(), "{text}");
        }
    }
}
