//! Roughness from the thermo-EMF of a trial pass (Sergeev, Zaitseva and Plotnikov 2012).

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::{
    power_law::{LOG_DEVIATION, Stage},
    range::outside,
};

/// A reading outside this is in another unit, or no reading at all.
pub const READING_RANGE_MV: RangeInclusive<f64> = 0.1..=100.0;
pub(crate) const FEED_RANGE_MM_REV: RangeInclusive<f64> = 0.05..=0.43;
const FEED_EXPONENT: f64 = 0.85;

/// One turning cut. The paper's semi-finishing is [`Stage::Rough`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pass {
    pub stage: Stage,
    pub emf_mv: f64,
    pub feed_mm_rev: f64,
    pub speed_m_min: f64,
    pub nose_radius_mm: f64,
    pub rake_deg: f64,
}

impl Pass {
    /// All of the formula but its bracket.
    pub(crate) fn shape(&self) -> f64 {
        self.feed_mm_rev.powf(FEED_EXPONENT) * (90.0 + self.rake_deg).powf(0.65)
            / (self.nose_radius_mm.powf(0.36) * self.speed_m_min.powf(0.15))
    }

    pub fn warnings(&self) -> Vec<String> {
        [
            outside("feed", self.feed_mm_rev, "mm/rev", FEED_RANGE_MM_REV),
            outside("speed", self.speed_m_min, "m/min", 71.0..=282.0),
            outside("nose radius", self.nose_radius_mm, "mm", 0.5..=2.0),
            outside("rake", self.rake_deg, "degrees", -4.0..=4.0),
        ]
        .into_iter()
        .flatten()
        .collect()
    }
}

/// The bracket, `A + slope · E`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Constants {
    pub semi_finish_a: f64,
    pub finish_a: f64,
    pub slope: f64,
    /// One deviation of the logarithm of measured over predicted Ra.
    pub log_deviation: f64,
}

impl Constants {
    pub const PUBLISHED: Self =
        Self { semi_finish_a: 0.474, finish_a: 0.1, slope: 0.11, log_deviation: LOG_DEVIATION };

    /// Whether constants that were read from a file give finite figures.
    pub fn is_sound(&self) -> bool {
        [self.semi_finish_a, self.finish_a, self.slope].iter().all(|value| value.abs() < 1e6)
            && (0.0..100.0).contains(&self.log_deviation)
    }

    pub fn name(&self, stage: Stage) -> String {
        let stage_name = if stage == Stage::Rough { "semi-finish" } else { "finish" };
        let published = format!("thermo-EMF (Sergeev et al. 2012), {stage_name} turning");
        if *self == Self::PUBLISHED {
            return published;
        }
        format!("{published}, refitted to A {:.3} and slope {:.4}", self.a(stage), self.slope)
    }

    fn a(&self, stage: Stage) -> f64 {
        if stage == Stage::Rough { self.semi_finish_a } else { self.finish_a }
    }

    /// A refitted line can fall to zero far from its readings, so it has a floor.
    pub fn ra_um(&self, pass: &Pass) -> f64 {
        (self.a(pass.stage) + self.slope * pass.emf_mv).max(0.01) * pass.shape()
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    /// The paper's eighteen cuts of steel 45, each with its measured Ra.
    pub(crate) fn steel_45() -> Vec<(Pass, f64)> {
        let row = |line: &str| {
            let (stage, numbers) = line.split_once(',').unwrap();
            let cells: Vec<f64> = numbers.split(',').map(|cell| cell.parse().unwrap()).collect();
            let pass = Pass {
                stage: if stage == "finish" { Stage::Finish } else { Stage::Rough },
                speed_m_min: cells[0],
                feed_mm_rev: cells[1],
                emf_mv: cells[3],
                nose_radius_mm: cells[4],
                rake_deg: cells[5],
            };
            (pass, cells[6])
        };
        let table = include_str!("../../../tests/papers/thermo-emf-steel-45.csv");
        table.lines().skip(1).map(row).collect()
    }

    fn errors_pct(constants: Constants) -> (f64, f64) {
        let error = |(pass, ra_um): &(Pass, f64)| (constants.ra_um(pass) / ra_um - 1.0).abs();
        let errors: Vec<f64> = steel_45().iter().map(error).collect();
        let rounded = |share: f64| (share * 1000.0).round() / 10.0;
        (
            rounded(errors.iter().sum::<f64>() / errors.len() as f64),
            rounded(errors.into_iter().fold(0.0, f64::max)),
        )
    }

    #[test]
    fn the_papers_cuts_come_out_as_computed_apart() {
        let rows = steel_45();
        assert!((Constants::PUBLISHED.ra_um(&rows[0].0) - 4.64).abs() < 0.005);
        assert!((Constants::PUBLISHED.ra_um(&rows[9].0) - 1.59).abs() < 0.005);
        assert_eq!(errors_pct(Constants::PUBLISHED), (10.8, 28.5));
        assert!(rows.iter().all(|(pass, _)| pass.warnings().is_empty()));
    }

    #[test]
    fn one_constant_for_both_stages_is_further_off() {
        assert_eq!(errors_pct(Constants { finish_a: 0.474, ..Constants::PUBLISHED }).0, 17.1);
    }

    #[test]
    fn a_negative_end_of_a_range_warns_only_beyond_it() {
        let warnings = |rake_deg| Pass { rake_deg, ..steel_45()[0].0 }.warnings();
        assert!(warnings(-4.0).is_empty());
        assert_eq!(warnings(-6.0), ["rake -6 degrees is outside the fitted -4 to 4"]);
    }
}
