//! Ingemansson's power laws for roughness and load (DOI 10.17212/1994-6309-2020-22.1-27-40).

use std::{fmt, ops::RangeInclusive};

use serde::{Deserialize, Serialize};

use crate::range::outside;

/// On a given machine a published law is commonly a quarter off: one deviation of its logarithm.
pub const LOG_DEVIATION: f64 = 0.25;
/// How far each exponent of Ra may be off, outside the fitted range: as far as the lowest and the
/// highest of the paper's own eight laws lie apart.
const EXPONENT_ERRORS: [f64; 4] = [0.89, 0.47, 0.6, 0.98];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Group {
    P,
    M,
}

impl Group {
    /// The paper calls them 40X and 20X13.
    pub const fn fitted_steel(self) -> &'static str {
        match self {
            Self::P => "41Cr4",
            Self::M => "X20Cr13",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Stage {
    Rough,
    Finish,
}

impl Stage {
    /// As people write them.
    pub const NAMES: [(&str, Self); 3] =
        [("rough", Self::Rough), ("semi-finish", Self::Rough), ("finish", Self::Finish)];
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Factors {
    /// For a revolution in turning, and for a tooth in milling.
    pub feed_mm: f64,
    pub speed_m_min: f64,
    /// Of the tool.
    pub conductivity_w_mk: f64,
    /// Of the work.
    pub hardness_hv: f64,
}

/// `Y = c · s^a · v^b · λ^k · HV^d`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Law {
    /// Its number in the paper.
    pub equation: u8,
    c: f64,
    exponents: [f64; 4],
}

impl Law {
    pub fn at(&self, factors: Factors) -> f64 {
        let [a, b, k, d] = self.exponents;
        self.c
            * factors.feed_mm.powf(a)
            * factors.speed_m_min.powf(b)
            * factors.conductivity_w_mk.powf(k)
            * factors.hardness_hv.powf(d)
    }

    /// The feed that gives `value`, with the other factors as they are.
    pub fn feed_for(&self, value: f64, factors: Factors) -> f64 {
        (value / self.at(Factors { feed_mm: 1.0, ..factors })).powf(1.0 / self.exponents[0])
    }
}

/// The three laws of one group, process and stage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Laws {
    pub ra_um: Law,
    pub sm_mm: Law,
    /// Many times the mechanical force: never use it for deflection or power.
    pub pz_n: Law,
    group: Group,
    milling: bool,
    stage: Stage,
}

impl Laws {
    pub fn new(group: Group, milling: bool, stage: Stage) -> Self {
        let [ra_um, sm_mm, pz_n] = published(group, milling, stage);
        Self { ra_um, sm_mm, pz_n, group, milling, stage }
    }

    pub fn group(&self) -> Group {
        self.group
    }

    pub fn is_milling(&self) -> bool {
        self.milling
    }

    pub fn stage(&self) -> Stage {
        self.stage
    }

    /// The feeds that the laws were fitted on.
    pub fn feed_range_mm(&self) -> RangeInclusive<f64> {
        match (self.milling, self.stage) {
            (false, Stage::Rough) => 0.3..=0.5,
            (false, Stage::Finish) => 0.08..=0.25,
            (true, Stage::Rough) => 0.09..=0.15,
            (true, Stage::Finish) => 0.06..=0.12,
        }
    }

    pub fn fitted_depth_mm(&self) -> f64 {
        if self.stage == Stage::Rough { 2.0 } else { 0.5 }
    }

    /// The speeds, conductivities and hardnesses that the laws were fitted on.
    fn other_ranges(&self) -> [RangeInclusive<f64>; 3] {
        let speeds = if self.stage == Stage::Rough { 60.0..=120.0 } else { 100.0..=200.0 };
        let conductivities = if self.milling { 37.1..=55.3 } else { 11.0..=51.0 };
        // The paper's Brinell ranges, 230-370 and 190-300, in Vickers.
        let hardnesses = match self.group {
            Group::P => 242.0..=391.0,
            Group::M => 200.0..=316.0,
        };
        [speeds, conductivities, hardnesses]
    }

    /// One deviation of the logarithm of a measured Ra. Outside the fitted range an exponent may be
    /// another, so the error grows with the distance.
    pub fn log_deviation(&self, factors: Factors) -> f64 {
        let [speeds, conductivities, hardnesses] = self.other_ranges();
        let inputs = [
            (factors.feed_mm, self.feed_range_mm()),
            (factors.speed_m_min, speeds),
            (factors.conductivity_w_mk, conductivities),
            (factors.hardness_hv, hardnesses),
        ];
        let mut deviation = LOG_DEVIATION;
        for ((value, range), exponent_error) in inputs.into_iter().zip(EXPONENT_ERRORS) {
            let beyond = (value / value.clamp(*range.start(), *range.end())).ln();
            deviation = deviation.hypot(exponent_error * beyond);
        }
        deviation
    }

    /// Names each input that lies outside what the laws were fitted on.
    pub fn warnings(&self, factors: Factors, depth_mm: Option<f64>) -> Vec<String> {
        let [speeds, conductivities, hardnesses] = self.other_ranges();
        let feed_unit = if self.milling { "mm/tooth" } else { "mm/rev" };
        let fitted_depth_mm = self.fitted_depth_mm();
        let mut warnings: Vec<String> = [
            outside("feed", factors.feed_mm, feed_unit, self.feed_range_mm()),
            outside("speed", factors.speed_m_min, "m/min", speeds),
            outside("tool conductivity", factors.conductivity_w_mk, "W/m·K", conductivities),
            outside("hardness", factors.hardness_hv, "HV", hardnesses),
        ]
        .into_iter()
        .flatten()
        .collect();
        if let Some(depth_mm) =
            depth_mm.filter(|depth_mm| !(0.5..=2.0).contains(&(depth_mm / fitted_depth_mm)))
        {
            warnings
                .push(format!("depth {depth_mm} mm is far from the fitted {fitted_depth_mm} mm"));
        }
        warnings
    }
}

impl fmt::Display for Laws {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let process = if self.milling { "milling" } else { "turning" };
        let stage = if self.stage == Stage::Rough { "rough" } else { "finish" };
        write!(formatter, "Ingemansson 2020, group {:?}, {stage} {process}", self.group)
    }
}

fn published(group: Group, milling: bool, stage: Stage) -> [Law; 3] {
    let law = |equation: u8, c: f64, exponents: [f64; 4]| Law { equation, c, exponents };
    match (group, milling, stage) {
        (Group::P, false, Stage::Rough) => [
            law(2, 130.7, [1.18, -0.09, 0.02, -0.36]),
            law(4, 0.57, [0.94, 0.01, -0.06, 0.15]),
            law(6, 16501.7, [0.72, -0.17, 0.006, 0.12]),
        ],
        (Group::P, false, Stage::Finish) => [
            law(7, 4520.9, [1.08, -0.32, 0.31, -1.0]),
            law(9, 1.65, [0.87, -0.13, -0.11, 0.03]),
            law(11, 1227438.3, [0.22, -1.25, 0.02, -0.004]),
        ],
        (Group::P, true, Stage::Rough) => [
            law(12, 7.13, [0.8, -0.21, 0.39, -0.06]),
            law(14, 5.96, [0.85, 0.13, -0.26, -0.14]),
            law(16, 4316.8, [0.2, -0.13, 0.04, 0.1]),
        ],
        (Group::P, true, Stage::Finish) => [
            law(17, 11.44, [0.84, -0.1, 0.09, -0.02]),
            law(19, 0.27, [0.9, 0.04, -0.29, 0.52]),
            law(21, 10658.6, [0.1, -0.45, 0.19, 0.02]),
        ],
        (Group::M, false, Stage::Rough) => [
            law(22, 24.9, [1.15, 0.15, -0.07, -0.21]),
            law(24, 0.76, [0.88, -0.01, -0.03, 0.1]),
            law(26, 134662.5, [0.72, -0.57, 0.02, 0.04]),
        ],
        (Group::M, false, Stage::Finish) => [
            law(27, 20.4, [1.4, -0.02, 0.01, -0.04]),
            law(29, 1.16, [0.91, -0.04, -0.1, 0.04]),
            law(31, 1884646.9, [0.14, -1.13, -0.01, -0.24]),
        ],
        (Group::M, true, Stage::Rough) => [
            law(32, 5.5, [0.51, -0.05, 0.53, -0.43]),
            law(34, 32.56, [1.04, 0.01, 0.77, -1.01]),
            law(36, 9891.1, [0.19, -0.22, 0.04, 0.03]),
        ],
        (Group::M, true, Stage::Finish) => [
            law(37, 4.7, [0.72, -0.02, 0.18, -0.13]),
            law(39, 14.72, [1.08, -0.32, 0.17, -0.12]),
            law(41, 36536.2, [0.22, -0.55, 0.04, 0.03]),
        ],
    }
}

/// The power of its argument as which a positive function grows, near 1.
pub fn local_exponent(function: impl Fn(f64) -> f64) -> f64 {
    const STEP: f64 = 1.01;
    (function(STEP) / function(1.0 / STEP)).ln() / (2.0 * STEP.ln())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn factors(feed_mm: f64, speed_m_min: f64) -> Factors {
        Factors { feed_mm, speed_m_min, conductivity_w_mk: 27.0, hardness_hv: 300.0 }
    }

    #[test]
    fn turning_steel_gives_the_independently_computed_figures() {
        for (stage, factors, expected) in [
            (Stage::Rough, factors(0.4, 90.0), [4.052, 0.4865, 8028.0]),
            (Stage::Finish, factors(0.15, 150.0), [1.086, 0.1363, 1608.0]),
        ] {
            let laws = Laws::new(Group::P, false, stage);
            for (law, expected) in [laws.ra_um, laws.sm_mm, laws.pz_n].iter().zip(expected) {
                assert!(
                    (law.at(factors) / expected - 1.0).abs() < 5e-4,
                    "equation {}",
                    law.equation
                );
            }
            assert_eq!(laws.warnings(factors, None), Vec::<String>::new());
        }
    }

    #[test]
    fn every_law_is_the_papers() {
        let rows: Vec<&str> =
            include_str!("../../../tests/papers/power-laws.csv").lines().collect();
        assert_eq!(rows.len(), 1 + 24);
        for row in &rows[1..] {
            let cells: Vec<&str> = row.split(',').collect();
            let group = if cells[0] == "M" { Group::M } else { Group::P };
            let stage = if cells[2] == "rough" { Stage::Rough } else { Stage::Finish };
            let laws = Laws::new(group, cells[1] == "milling", stage);
            let law = match cells[3] {
                "ra_um" => laws.ra_um,
                "sm_mm" => laws.sm_mm,
                _ => laws.pz_n,
            };
            let printed: Vec<f64> = cells[4..].iter().map(|cell| cell.parse().unwrap()).collect();
            assert_eq!([&[f64::from(law.equation), law.c], &law.exponents[..]].concat(), printed);
        }
    }

    #[test]
    fn each_input_out_of_range_is_named() {
        let warnings =
            Laws::new(Group::P, false, Stage::Finish).warnings(factors(0.4, 60.0), Some(3.0));
        assert_eq!(
            warnings,
            [
                "feed 0.4 mm/rev is outside the fitted 0.08 to 0.25",
                "speed 60 m/min is outside the fitted 100 to 200",
                "depth 3 mm is far from the fitted 0.5 mm",
            ]
        );
    }

    proptest! {
        #[test]
        fn solving_for_feed_inverts_the_law(m: bool, milling: bool, rough: bool, feed_mm in 0.02..1.0) {
            let group = if m { Group::M } else { Group::P };
            let laws = Laws::new(group, milling, if rough { Stage::Rough } else { Stage::Finish });
            for law in [laws.ra_um, laws.sm_mm] {
                let solved = law.feed_for(law.at(factors(feed_mm, 110.0)), factors(9.0, 110.0));
                prop_assert!((solved / feed_mm - 1.0).abs() < 1e-9);
            }
        }
    }
}
