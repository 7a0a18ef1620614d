//! What a catalogue says of a material, a grade and a machine.

use std::ops::RangeInclusive;

use cutwin_cutting::{Material, plan::Settings, possible, power_law::Group};
use serde::{Deserialize, Serialize};

use crate::file::{Fields, hardness_hv};

pub(crate) const STEEL_MODULUS_MPA: f64 = 210_000.0;
const USUAL_EFFICIENCY: f64 = 0.8;

/// ISO 513: steel, stainless steel, cast iron, non-ferrous metal, and heat-resistant alloy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Class {
    P,
    M,
    K,
    N,
    S,
}

impl Class {
    pub const ALL: [(&str, Self); 5] =
        [("P", Self::P), ("M", Self::M), ("K", Self::K), ("N", Self::N), ("S", Self::S)];

    /// The group of roughness laws that was fitted on this class.
    pub fn group(self) -> Option<Group> {
        match self {
            Self::P => Some(Group::P),
            Self::M => Some(Group::M),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stock {
    pub class: Class,
    pub material: Material,
    /// The speed for equal life at its usual hardness, where a carbon steel of 750 MPa is 1.
    pub machinability: f64,
    pub modulus_mpa: f64,
    /// Its hardness in other states than the usual one.
    pub annealed_hv: Option<f64>,
    pub tempered_hv: Option<f64>,
    pub hardened_hv: Option<f64>,
    /// That of the state in which it was named, if that is not the usual one.
    pub condition_hv: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grade {
    pub conductivity_w_mk: f64,
    /// With none, that of carbide.
    pub taylor_exponent: Option<f64>,
    speed_factors: [Option<f64>; 5],
}

#[derive(Clone, Debug, PartialEq)]
pub struct Lathe {
    pub rpm: Settings,
    pub feed_mm_rev: Settings,
    pub power_kw: Option<f64>,
    pub efficiency: f64,
    pub feed_force_max_n: Option<f64>,
}

impl Stock {
    pub fn hardness_hv(&self) -> f64 {
        self.condition_hv.unwrap_or(self.material.hardness_hv)
    }

    pub(super) fn read(table: &mut Fields<'_>, like: Option<&Self>) -> Option<Self> {
        if !table.has("like") {
            table.require(&["class", "kc11_mpa", "mc", "machinability"]);
            table.require(&["conductivity_w_mk", "heat_capacity_j_cm3k", "melting_c"]);
            table.require_one(&["hardness_hv", "hardness_hb", "hardness_hrc"]);
        }
        let old = like.map(|like| like.material);
        let class = table.choice("class", &Class::ALL).or(like.map(|like| like.class));
        let hardness_hv = hardness_hv(table).or(old.map(|old| old.hardness_hv));
        let mut number = |key, range, old: Option<f64>| table.number(key, range).or(old);
        let kc11_mpa = number("kc11_mpa", 50.0..=10_000.0, old.map(|old| old.kc11_mpa));
        let mc = number("mc", 0.0..=0.6, old.map(|old| old.mc));
        let conductivity =
            number("conductivity_w_mk", 0.1..=500.0, old.map(|old| old.conductivity_w_mk));
        let heat_capacity =
            number("heat_capacity_j_cm3k", 0.5..=10.0, old.map(|old| old.heat_capacity_j_cm3k));
        let melting_c = number("melting_c", 100.0..=3500.0, old.map(|old| old.melting_c));
        let machinability = number("machinability", 0.01..=20.0, like.map(|l| l.machinability));
        let modulus_mpa = number("modulus_mpa", 100.0..=1e6, like.map(|like| like.modulus_mpa));
        let [annealed_hv, tempered_hv, hardened_hv] = ["annealed_hv", "tempered_hv", "hardened_hv"]
            .map(|key| table.number(key, 5.0..=1200.0));
        Some(Self {
            annealed_hv,
            tempered_hv,
            hardened_hv,
            condition_hv: None,
            class: class?,
            material: Material {
                kc11_mpa: kc11_mpa?,
                mc: mc?,
                hardness_hv: hardness_hv?,
                conductivity_w_mk: conductivity?,
                heat_capacity_j_cm3k: heat_capacity?,
                melting_c: melting_c?,
            },
            machinability: machinability?,
            modulus_mpa: modulus_mpa.unwrap_or(STEEL_MODULUS_MPA),
        })
    }
}

impl Grade {
    /// The speed for equal life, where T15K6 on steel is 1. `None` for a class that it is not for.
    pub fn speed_factor(&self, class: Class) -> Option<f64> {
        self.speed_factors[class as usize]
    }

    pub(super) fn read(table: &mut Fields<'_>, like: Option<&Self>) -> Option<Self> {
        if !table.has("like") {
            table.require(&["conductivity_w_mk", "speed_factor"]);
        }
        let conductivity = table.number("conductivity_w_mk", 1.0..=2000.0);
        let mut factors = table.table("speed_factor");
        let speed_factors = Class::ALL.map(|(name, class)| {
            let given = factors.as_mut().and_then(|factors| factors.number(name, 0.01..=20.0));
            given.or_else(|| like?.speed_factor(class))
        });
        let taylor_exponent =
            table.number("taylor_exponent", 0.1..=0.8).or_else(|| like?.taylor_exponent);
        let conductivity_w_mk = conductivity.or(like.map(|like| like.conductivity_w_mk))?;
        Some(Self { conductivity_w_mk, taylor_exponent, speed_factors })
    }
}

impl Lathe {
    /// A job's `[machine]` has the same keys, and is like the machine that it names.
    pub(crate) fn read(table: &mut Fields<'_>, like: Option<&Self>) -> Option<Self> {
        let speeds = ["rpm", "rpm_steps"];
        let feeds = ["feed_mm_rev", "feed_steps_mm_rev"];
        if !table.has("like") && !table.has("name") {
            table.require_one(&speeds);
            table.require_one(&feeds);
        }
        let rpm = settings(table, speeds, 0.1..=200_000.0);
        let feed_mm_rev = settings(table, feeds, possible::FEED_MM_REV);
        let power_kw = table.number("power_kw", 0.01..=1000.0);
        let efficiency = table.number("efficiency", 0.1..=1.0);
        let feed_force_max_n = table.number("feed_force_max_n", 1.0..=1e6);
        Some(Self {
            rpm: rpm.or_else(|| Some(like?.rpm.clone()))?,
            feed_mm_rev: feed_mm_rev.or_else(|| Some(like?.feed_mm_rev.clone()))?,
            power_kw: power_kw.or_else(|| like?.power_kw),
            efficiency: efficiency.or(like.map(|like| like.efficiency)).unwrap_or(USUAL_EFFICIENCY),
            feed_force_max_n: feed_force_max_n.or_else(|| like?.feed_force_max_n),
        })
    }
}

/// A range, a list of steps, or the steps that lie in a range.
fn settings(
    table: &mut Fields<'_>,
    [range_key, steps_key]: [&'static str; 2],
    sane: RangeInclusive<f64>,
) -> Option<Settings> {
    let range = table.table_of_figures(range_key).and_then(|mut ends| {
        ends.require(&["min", "max"]);
        let min = ends.number("min", sane.clone());
        let max = ends.number("max", sane.clone());
        let (min, max) = min.zip(max)?;
        if min > max {
            ends.problem("min", format!("min {min} is above max {max}"));
        }
        Some(min..=max)
    });
    let mut steps = table.numbers(steps_key, sane).unwrap_or_default();
    steps.sort_by(f64::total_cmp);
    Some(Settings { range: range.or_else(|| Some(*steps.first()?..=*steps.last()?))?, steps })
}
