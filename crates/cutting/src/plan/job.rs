//! A turning job, and the eleven limits that follow from it.

use std::{f64::consts::PI, ops::RangeInclusive};

use serde::{Deserialize, Serialize};

use super::{curve::Curve, limit::Limit, region::Space};

/// The speeds of a spindle, or the feeds of a slide.
#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    pub range: RangeInclusive<f64>,
    /// In rising order. With none, any value in the range can be set.
    pub steps: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Workpiece {
    pub span_mm: f64,
    /// K in the beam's deflection, `P·L³/(K·E·I)`.
    pub clamping: f64,
    pub modulus_mpa: f64,
    pub deflection_max_mm: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Holder {
    pub width_mm: f64,
    pub height_mm: f64,
    pub overhang_mm: f64,
    pub modulus_mpa: f64,
    pub stress_max_mpa: Option<f64>,
    pub deflection_max_mm: Option<f64>,
}

/// At the job's depth.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Laws {
    pub life_min: Option<Curve>,
    pub cutting_force_n: Option<Curve>,
    pub radial_force_n: Option<Curve>,
    pub feed_force_n: Option<Curve>,
    pub power_kw: Option<Curve>,
    pub ra_um: Option<Curve>,
}

/// In any one currency.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Costs {
    pub per_min: f64,
    /// The edge itself, and the machine's time while it is changed.
    pub per_edge: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Criterion {
    Time,
    Cost,
    /// Time and cost are each taken over the least that they can be.
    Weighted {
        time_weight: f64,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Job {
    pub diameter_mm: f64,
    pub travel_mm: f64,
    pub rpm: Settings,
    pub feed_mm_rev: Settings,
    pub tool_life_min: Option<f64>,
    pub ra_max_um: Option<f64>,
    /// At the tool: the motor's power times the drive's efficiency.
    pub power_kw: Option<f64>,
    pub feed_force_max_n: Option<f64>,
    pub workpiece: Option<Workpiece>,
    pub holder: Option<Holder>,
    pub laws: Laws,
    /// Limits beyond the eleven. Several may share a name.
    pub more: Vec<Limit>,
    /// Without these, and a law of life, every criterion comes to the least time.
    pub costs: Option<Costs>,
    pub criterion: Criterion,
}

/// A limit's name, its unit, and the value and bound if the job gives both.
type Candidate = (&'static str, &'static str, Option<(Curve, f64)>);

impl Job {
    pub fn speed_m_min(&self, rpm: f64) -> f64 {
        PI * self.diameter_mm * rpm / 1000.0
    }

    /// The limits for which the job lacks a figure.
    pub fn unchecked(&self) -> Vec<&'static str> {
        self.candidates().into_iter().filter(|(.., known)| known.is_none()).map(|c| c.0).collect()
    }

    pub(super) fn space(&self) -> Space {
        let limit = |(name, unit, known): Candidate| {
            let is_floor = matches!(name, "tool_life" | "rpm_min" | "feed_min");
            known.map(|(value, bound)| Limit { name, unit, value, bound, is_floor })
        };
        Space {
            limits: self
                .candidates()
                .into_iter()
                .filter_map(limit)
                .chain(self.more.clone())
                .collect(),
            steps: [
                self.rpm.steps.iter().map(|rpm| self.speed_m_min(*rpm).ln()).collect(),
                self.feed_mm_rev.steps.iter().map(|feed| feed.ln()).collect(),
            ],
            also_broken_by: self.laws.life_min.clone().filter(|_| self.costs.is_some()),
        }
    }

    fn candidates(&self) -> [Candidate; 11] {
        let Self { laws, holder, .. } = self;
        let of = |law: &Option<Curve>, factor_and_bound: Option<(f64, f64)>| {
            law.as_ref().zip(factor_and_bound).map(|(law, (c, bound))| (law.times(c, 0.0), bound))
        };
        let plain = |law: &Option<Curve>, bound: Option<f64>| of(law, bound.map(|b| (1.0, b)));
        let rpm = |rpm: &f64| Some((Curve::power(1.0 / self.speed_m_min(1.0), 1.0, 0.0), *rpm));
        let feed = |feed: &f64| Some((Curve::power(1.0, 0.0, 1.0), *feed));
        let sag = self.workpiece.map(|work| {
            let rigidity = work.modulus_mpa * PI * self.diameter_mm.powi(4) / 64.0;
            (work.span_mm.powi(3) / (work.clamping * rigidity), work.deflection_max_mm)
        });
        let stress = holder.and_then(|holder| {
            let section_mm3 = holder.width_mm * holder.height_mm.powi(2) / 6.0;
            Some((holder.overhang_mm / section_mm3, holder.stress_max_mpa?))
        });
        let bend = holder.and_then(|holder| {
            let rigidity = holder.modulus_mpa * holder.width_mm * holder.height_mm.powi(3) / 12.0;
            Some((holder.overhang_mm.powi(3) / (3.0 * rigidity), holder.deflection_max_mm?))
        });
        [
            ("tool_life", "min", plain(&laws.life_min, self.tool_life_min)),
            ("power", "kW", plain(&laws.power_kw, self.power_kw)),
            ("rpm_min", "rpm", rpm(self.rpm.range.start())),
            ("rpm_max", "rpm", rpm(self.rpm.range.end())),
            ("feed_min", "mm/rev", feed(self.feed_mm_rev.range.start())),
            ("feed_max", "mm/rev", feed(self.feed_mm_rev.range.end())),
            ("workpiece_deflection", "mm", of(&laws.radial_force_n, sag)),
            ("roughness", "µm", plain(&laws.ra_um, self.ra_max_um)),
            ("feed_force", "N", plain(&laws.feed_force_n, self.feed_force_max_n)),
            ("holder_strength", "MPa", of(&laws.cutting_force_n, stress)),
            ("holder_stiffness", "mm", of(&laws.cutting_force_n, bend)),
        ]
    }
}
