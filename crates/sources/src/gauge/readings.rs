//! The readings in one file, each with a fingerprint that survives its being saved again.

use std::{collections::HashMap, hash::Hasher, path::Path};

use cutwin_api::v1::{Gauge, MachineEvent, Roughness, machine_event::Kind};
use cutwin_plant::Machine;

use super::{
    GaugeError, columns, matching,
    settings::{GaugeFolder, Measured},
};
use crate::gauge_file::{Characteristic, Format, GaugeFile, WrittenTime};

pub(super) const READINGS_MAX: usize = 25_000;

pub(super) struct Readings<'a> {
    gauge: &'a GaugeFolder,
    pub(super) path: &'a Path,
    /// Dates the readings that have no time of their own.
    saved_us: i64,
    counts: HashMap<u64, u64>,
    pub(super) found: Found,
}

#[derive(Default)]
pub(super) struct Found {
    /// In the file's order. A row that cannot be used has a reason instead.
    pub(super) all: Vec<(u64, Result<MachineEvent, GaugeError>)>,
    /// What was assumed, and what was left out.
    pub(super) notes: Vec<String>,
    /// What somebody should mend.
    pub(super) warnings: Vec<String>,
}

/// One value, with all that its file says of it.
pub(super) struct Taken<'a> {
    pub(super) measures: &'a Measured,
    /// In millimetres, or for a roughness in micrometres.
    pub(super) value: f64,
    pub(super) part: &'a str,
    pub(super) time: Option<WrittenTime>,
    pub(super) drawing: Option<&'a Characteristic>,
    /// Whether its time is part of its fingerprint, and whether its file's name is.
    pub(super) is_known_by_time: bool,
    pub(super) is_known_by_file: bool,
}

pub(super) fn read(
    gauge: &GaugeFolder,
    machine: &Machine,
    path: &Path,
    bytes: &[u8],
    saved_us: i64,
) -> Result<Found, GaugeError> {
    let mut readings =
        Readings { gauge, path, saved_us, counts: HashMap::new(), found: Found::default() };
    if !gauge.columns.is_empty() && Format::of(path, bytes) == Format::Table {
        columns::read(gauge, bytes, &mut readings)?;
    } else {
        matching::take(
            gauge,
            machine,
            GaugeFile::from_bytes(path, bytes, &gauge.options)?,
            &mut readings,
        )?;
    }
    Ok(readings.found)
}

impl Readings<'_> {
    pub(super) fn add(&mut self, taken: &Taken<'_>) -> Result<(), GaugeError> {
        let value = (taken.value * 1e6).round() / 1e6;
        let zone = &self.gauge.zone;
        let known_us = taken
            .time
            .filter(|_| taken.is_known_by_time)
            .map_or(0, |time| time.identity_us(zone, self.saved_us));
        let own =
            self.path.strip_prefix(&self.gauge.folder).unwrap_or(self.path).with_extension("");
        let scope = if taken.is_known_by_file { own.to_string_lossy() } else { "".into() };
        let (Measured::Size { feature: name } | Measured::Roughness { tool: name }) =
            taken.measures;
        // A spreadsheet drops seconds and leading zeros when it saves.
        let serial = taken.part.trim_start_matches('0');
        let identity =
            format!("{scope}\n{name}\n{serial}\n{value} {}", known_us.div_euclid(60_000_000));
        let kind = match taken.measures {
            Measured::Size { feature } => Kind::Gauge(Gauge {
                drawing_nominal_mm: taken.drawing.and_then(|size| size.nominal_mm),
                drawing_min_mm: taken.drawing.and_then(|size| size.min_mm),
                drawing_max_mm: taken.drawing.and_then(|size| size.max_mm),
                ..Gauge::of(feature, value, taken.part)
            }),
            Measured::Roughness { tool } => {
                Kind::Roughness(Roughness { tool: tool.clone(), ra_um: value })
            }
        };
        let time_us =
            taken.time.map_or(self.saved_us, |time| time.likeliest_us(zone, self.saved_us));
        self.push(&identity, Ok(MachineEvent::new(time_us, kind)))
    }

    /// `why` names the file and the line.
    pub(super) fn refuse(&mut self, why: String) -> Result<(), GaugeError> {
        self.push(&why.clone(), Err(GaugeError::Row(why)))
    }

    fn push(
        &mut self,
        identity: &str,
        reading: Result<MachineEvent, GaugeError>,
    ) -> Result<(), GaugeError> {
        // FNV, since hashes are stored.
        let mut hasher = fnv::FnvHasher::default();
        hasher.write(identity.as_bytes());
        let count = self.counts.entry(hasher.finish()).or_default();
        *count += 1;
        hasher.write(&count.to_le_bytes());
        self.found.all.push((hasher.finish(), reading));
        match self.found.all.len() {
            ..=READINGS_MAX => Ok(()),
            _ => Err(GaugeError::ManyReadings { path: self.path.display().to_string() }),
        }
    }
}
