//! Reads a dynamics file: a lathe's structure, its force and its disturbances, and one cut.

use std::{ops::RangeInclusive, path::Path};

use cutwin_cutting::{
    Regime,
    dynamics::{Disturbance, ForceLaw, Harmonic, Lathe, Structure, Study, Sweep},
    possible, significant,
};

use crate::file::{self, Document, Fields, FileError, Problem};

const HARMONICS_MAX: usize = 64;
const FREQUENCIES_HZ: RangeInclusive<f64> = 0.1..=50_000.0;
const AMPLITUDES_UM: RangeInclusive<f64> = 0.0..=1000.0;
const SPEEDS_M_MIN: RangeInclusive<f64> = 0.1..=5000.0;
const FEEDS_MM_REV: RangeInclusive<f64> = 0.001..=5.0;

#[derive(Clone, Debug)]
pub struct DynamicsFile {
    pub study: Study,
    pub vb_mm: f64,
    pub measured_ra_um: Option<f64>,
    /// The lowest and highest frequency to take from a record.
    pub band_hz: [f64; 2],
    /// The usual one, if the file does not ask for one.
    pub sweep: Sweep,
    pub asks_for_sweep: bool,
}

impl DynamicsFile {
    pub fn load(path: &Path) -> Result<Self, FileError> {
        file::load(path, Self::parse).map(|(file, _)| file)
    }

    pub fn parse(text: &str) -> Result<Self, Vec<Problem>> {
        Document::read(text, |mut root| read(&mut root))?
            .ok_or_else(|| vec![Problem { line: 1, message: "the file is not complete".into() }])
    }
}

/// Reads every key before giving up on any, so that all of the problems are noted.
fn read(root: &mut Fields<'_>) -> Option<DynamicsFile> {
    let seed = root.count("seed", 0..=u32::MAX).unwrap_or(1).into();
    let mut cut = root.table_or_empty("cut");
    cut.require(&["diameter_mm", "speed_m_min", "feed_mm_rev", "depth_mm", "nose_radius_mm"]);
    let diameter_mm = cut.number("diameter_mm", 0.1..=10_000.0);
    let speed_m_min = cut.number("speed_m_min", SPEEDS_M_MIN);
    let feed_mm_rev = cut.number("feed_mm_rev", FEEDS_MM_REV);
    let depth_mm = cut.number("depth_mm", 0.001..=200.0);
    let nose_radius_mm = cut.number("nose_radius_mm", possible::NOSE_RADIUS_MM);
    let cutoff_mm = cut.number("cutoff_mm", 0.08..=8.0);
    let vb_mm = cut.number("vb_mm", possible::VB_MM).unwrap_or(0.0);
    let [ra_max_um, measured_ra_um] =
        ["ra_max_um", "measured_ra_um"].map(|key| cut.number(key, 0.01..=100.0));
    let lathe = lathe(root);
    let disturbance = disturbance(root);
    let band_hz = band_hz(root);

    let asks_for_sweep = root.has("sweep");
    let mut table = root.table_or_empty("sweep");
    let around =
        |middle: Option<f64>, shares: [f64; 2]| shares.map(|share| share * middle.unwrap_or(1.0));
    let speeds_m_min = levels(
        &mut table,
        ["speed_m_min", "speeds"],
        SPEEDS_M_MIN,
        around(speed_m_min, [0.7, 1.3]),
        25,
    );
    let mut usual_feeds = around(feed_mm_rev, [0.6, 1.6]);
    usual_feeds = usual_feeds.map(|feed| nose_radius_mm.map_or(feed, |radius| feed.min(radius)));
    let feeds_mm_rev = levels(&mut table, ["feed_mm_rev", "feeds"], FEEDS_MM_REV, usual_feeds, 6);
    let force_variation_max =
        table.number("force_variation_max_pct", 0.0..=1000.0).map(|pct| pct / 100.0);

    let nose_radius_mm = nose_radius_mm?;
    for (table, feed) in [(&cut, feed_mm_rev), (&table, feeds_mm_rev.last().copied())] {
        if let Some(feed) = feed.filter(|feed| *feed > nose_radius_mm && table.has("feed_mm_rev")) {
            let why = "so the flanks would shape the surface, and only the nose is modelled";
            table.problem(
                "feed_mm_rev",
                format!("feed_mm_rev {feed} is above the nose radius, {why}"),
            );
        }
    }
    let regime =
        Regime { speed_m_min: speed_m_min?, feed_mm_rev: feed_mm_rev?, depth_mm: depth_mm? };
    Some(DynamicsFile {
        study: Study {
            lathe: lathe?,
            disturbance,
            regime,
            diameter_mm: diameter_mm?,
            nose_radius_mm,
            cutoff_mm,
            seed,
        },
        vb_mm,
        measured_ra_um,
        band_hz,
        sweep: Sweep { speeds_m_min, feeds_mm_rev, ra_max_um, force_variation_max },
        asks_for_sweep,
    })
}

/// The tables `structure` and `force`.
pub(crate) fn lathe(parent: &mut Fields<'_>) -> Option<Lathe> {
    let mut table = parent.table_or_empty("structure");
    let keys = ["mass_kg", "damping_n_s_m", "stiffness_n_um"];
    table.require(&keys);
    let [mass, damping, stiffness] =
        [(keys[0], 1e5), (keys[1], 1e9), (keys[2], 1e5)].map(|(key, most)| {
            let rows = table.matrix(key, most)?;
            Structure::check(rows)
                .map_err(|why| table.problem(key, format!("{key} {why}")))
                .ok()
                .map(|()| rows)
        });
    let structure = (|| Structure::new(mass?, damping?, stiffness?))();
    if let Some([low, _, high]) = structure.as_ref().map(Structure::modes_hz)
        && !(FREQUENCIES_HZ.contains(&low) && FREQUENCIES_HZ.contains(&high))
    {
        let [low, high] = [low, high].map(|hz| significant(hz, 3));
        table.problem(
            keys[2],
            format!("its modes are from {low} to {high} Hz; check the units of mass and stiffness"),
        );
    }

    let mut table = parent.table_or_empty("force");
    table.require(&["pressure_mpa", "lag_s", "direction"]);
    let pressure_mpa = table.number("pressure_mpa", 1.0..=50_000.0);
    let low_speed_gain = table.number("low_speed_gain", 0.0..=10.0).unwrap_or(0.0);
    let speed_decay_s_m = table.number("speed_decay_s_m", 0.0..=100.0).unwrap_or(0.0);
    let lag_s = table.number("lag_s", 1e-6..=0.1);
    let direction = table.three("direction", -1.0..=1.0);
    if direction == Some([0.0; 3]) {
        table.problem("direction", "direction is zero on every axis");
    }
    let force = ForceLaw {
        pressure_mpa: pressure_mpa?,
        low_speed_gain,
        speed_decay_s_m,
        lag_s: lag_s?,
        direction: direction?,
    };
    Some(Lathe { structure: structure?, force })
}

fn disturbance(root: &mut Fields<'_>) -> Disturbance {
    let harmonic = |mut table: Fields<'_>| {
        table.require(&["frequency_hz", "amplitude_um"]);
        let frequency_hz = table.number("frequency_hz", FREQUENCIES_HZ);
        Some(Harmonic {
            amplitude_um: table.three("amplitude_um", AMPLITUDES_UM)?,
            frequency_hz: frequency_hz?,
        })
    };
    let harmonics: Vec<Harmonic> =
        root.tables("harmonic").into_iter().filter_map(harmonic).collect();
    if harmonics.len() > HARMONICS_MAX {
        root.problem(
            "harmonic",
            format!("there are {} harmonics, and the limit is {HARMONICS_MAX}", harmonics.len()),
        );
    }
    let mut noise = root.table_or_empty("noise");
    Disturbance {
        harmonics,
        noise_um: noise.three("rms_um", AMPLITUDES_UM).unwrap_or_default(),
        noise_band_hz: noise.number("band_hz", FREQUENCIES_HZ).unwrap_or(2000.0),
    }
}

fn band_hz(root: &mut Fields<'_>) -> [f64; 2] {
    let mut table = root.table_or_empty("spectrum");
    let low = table.number("low_hz", FREQUENCIES_HZ).unwrap_or(50.0);
    let high = table.number("high_hz", FREQUENCIES_HZ).unwrap_or(2000.0);
    if low >= high {
        table.problem("low_hz", format!("low_hz {low} is not under high_hz {high}"));
    }
    [low, high]
}

/// Evenly spaced values: `keys` name their two ends and their count.
fn levels(
    table: &mut Fields<'_>,
    [ends_key, count_key]: [&'static str; 2],
    range: RangeInclusive<f64>,
    usual_ends: [f64; 2],
    usual_count: u32,
) -> Vec<f64> {
    let [low, high] = match table.numbers(ends_key, range).as_deref() {
        None => usual_ends,
        Some(&[only]) => [only; 2],
        Some(&[low, high]) if low <= high => [low, high],
        Some(_) => {
            table.problem(
                ends_key,
                format!("{ends_key} must be [lowest, highest], or one value in brackets"),
            );
            usual_ends
        }
    };
    let count = table.count(count_key, 2..=200).unwrap_or(usual_count);
    let level =
        |nth: u32| significant(low + (high - low) * f64::from(nth) / f64::from(count - 1), 6);
    let mut levels: Vec<f64> = (0..count).map(level).collect();
    levels.dedup();
    levels
}
