//! The readings in one table, each with a fingerprint that survives its being saved again.

use std::{collections::HashMap, hash::Hasher, path::Path};

use cutwin_api::v1::{Gauge, MachineEvent, Roughness, machine_event::Kind};
use cutwin_table::{Column, Table, TableError};

use super::{GaugeError, times};
use crate::gauge::settings::{GaugeColumn, GaugeFolder, Measured};

pub(super) const READINGS_MAX: usize = 25_000;

/// In the order of the rows. A row that cannot be used has a reason instead.
pub(super) struct Readings(pub(super) Vec<(u64, Result<MachineEvent, GaugeError>)>);

/// A column of the plant file, as found in one table.
struct Found<'a> {
    column: &'a GaugeColumn,
    values: Vec<Result<Option<f64>, TableError>>,
    only: Vec<(Column, &'a str)>,
}

impl Readings {
    /// `saved_us` dates the rows that have no time of their own.
    pub(super) fn of(
        gauge: &GaugeFolder,
        path: &Path,
        bytes: &[u8],
        saved_us: i64,
    ) -> Result<Self, GaugeError> {
        Ok(Self::in_table(gauge, &table(gauge, path, bytes)?, path, saved_us)?)
    }

    fn in_table(
        gauge: &GaugeFolder,
        table: &Table,
        path: &Path,
        saved_us: i64,
    ) -> Result<Self, TableError> {
        let part = gauge.part.as_deref().map(|heading| table.column(heading)).transpose()?;
        let time: Vec<Column> =
            gauge.time.iter().map(|heading| table.column(heading)).collect::<Result<_, _>>()?;
        let mut columns = Vec::new();
        for column in &gauge.columns {
            if let Some(cells) = table.optional(&column.heading)? {
                let only = column
                    .only
                    .iter()
                    .map(|(heading, text)| Ok((table.column(heading)?, text.as_str())));
                columns.push(Found {
                    column,
                    values: table.each_number(cells),
                    only: only.collect::<Result<_, TableError>>()?,
                });
            }
        }
        // With nothing else to tell two equal readings apart, their file does.
        let scope = path
            .file_stem()
            .filter(|_| part.is_none() && time.is_empty())
            .unwrap_or_default()
            .to_string_lossy();
        let (mut readings, mut counts) = (Vec::new(), HashMap::<u64, u64>::new());
        for row in 0..table.rows() {
            let serial = part.map_or("", |column| table.text(row, column));
            let stamp: Vec<&str> = time.iter().map(|column| table.text(row, *column)).collect();
            let time_us =
                (!time.is_empty()).then(|| times::read(gauge, &stamp, saved_us)).transpose();
            for Found { column, values, only } in &columns {
                if !only
                    .iter()
                    .all(|(cells, text)| table.text(row, *cells).eq_ignore_ascii_case(text))
                {
                    continue;
                }
                let reading = match (&values[row], &time_us) {
                    (Ok(None), _) => continue,
                    (Ok(Some(value)), Ok(time_us)) => Ok((
                        ((column.nominal + column.scale * value) * 1e6).round() / 1e6,
                        *time_us,
                    )),
                    (Err(why), _) => Err(why.to_string()),
                    (_, Err(why)) => Err(table.error(row, why.to_string()).to_string()),
                };
                // A spreadsheet drops seconds and leading zeros when it saves. FNV, since hashes are stored.
                let mut hasher = fnv::FnvHasher::default();
                let (Measured::Size { feature: name } | Measured::Roughness { tool: name }) =
                    &column.measures;
                let content = match &reading {
                    Ok((value, time_us)) => {
                        format!("{value} {}", time_us.unwrap_or(0).div_euclid(60_000_000))
                    }
                    Err(why) => why.clone(),
                };
                hasher.write(
                    format!("{scope}\n{name}\n{}\n{content}", serial.trim_start_matches('0'))
                        .as_bytes(),
                );
                let count = counts.entry(hasher.finish()).or_default();
                *count += 1;
                hasher.write(&count.to_le_bytes());
                let event = |(value, time_us): (f64, Option<i64>)| {
                    MachineEvent::new(time_us.unwrap_or(saved_us), kind(column, value, serial))
                };
                readings.push((hasher.finish(), reading.map(event).map_err(GaugeError::Row)));
            }
            if readings.len() > READINGS_MAX {
                return Err(table.error(
                    row,
                    format!(
                        "the file has over {READINGS_MAX} readings; let the gauge start another"
                    ),
                ));
            }
        }
        Ok(Self(readings))
    }
}

/// A file need have only one of the columns, since each part may have an export of its own.
fn table(gauge: &GaugeFolder, path: &Path, bytes: &[u8]) -> Result<Table, TableError> {
    let with = |columns: &[GaugeColumn]| {
        let headings = gauge
            .part
            .iter()
            .chain(&gauge.time)
            .chain(columns.iter().map(|column| &column.heading));
        Table::from_bytes(
            path,
            bytes,
            &gauge.options,
            &headings.map(String::as_str).collect::<Vec<_>>(),
        )
    };
    with(&gauge.columns)
        .or_else(|why| gauge.columns.chunks(1).find_map(|one| with(one).ok()).ok_or(why))
}

fn kind(column: &GaugeColumn, value: f64, serial: &str) -> Kind {
    match &column.measures {
        Measured::Size { feature } => {
            Kind::Gauge(Gauge { feature: feature.clone(), value_mm: value, part: serial.into() })
        }
        Measured::Roughness { tool } => {
            Kind::Roughness(Roughness { tool: tool.clone(), ra_um: value })
        }
    }
}
