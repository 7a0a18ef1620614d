//! Reads an accelerometer's record: a WAV file, or a table.

use std::{fs::File, io::Read, path::Path};

use cutwin_api::v1::AccelerationRecord;
use cutwin_table::{Column, Table, same_name};
use hound::{SampleFormat, WavReader};

use crate::{args::RecordFile, aside::aside, failure::refused};

/// For each axis: about five minutes at 25.6 kHz.
const SAMPLES_MAX: usize = 8_000_000;
const AXES: [&str; 3] = ["radial", "axial", "tangential"];
/// A lathe's own letters for them.
const LETTERS: [&str; 3] = ["x", "z", "y"];
const UNITS: [(&str, Option<f64>); 4] =
    [("", None), ("m_s2", Some(1.0)), ("m/s²", Some(1.0)), ("g", Some(RecordFile::GRAVITY_M_S2))];
const TIME_UNITS: [(&str, f64); 5] =
    [("", 1.0), ("s", 1.0), ("sec", 1.0), ("ms", 1e-3), ("us", 1e-6)];
/// A time may be this many samples off an even pace, as a rounded one is.
const JITTER_SAMPLES: f64 = 3.0;

pub(super) fn read(path: &Path, args: &RecordFile) -> anyhow::Result<AccelerationRecord> {
    let mut magic = [0; 4];
    let is_wav = path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok()
        && matches!(&magic, b"RIFF" | b"RIFX" | b"RF64");
    let (rate_hz, [radial_m_s2, axial_m_s2, tangential_m_s2]) = match is_wav {
        true => wav(path, args).map_err(|why| refused(format!("{}: {why}", path.display())))?,
        false => table(path, args)?,
    };
    Ok(AccelerationRecord { rate_hz, radial_m_s2, axial_m_s2, tangential_m_s2 })
}

fn wav(path: &Path, args: &RecordFile) -> Result<(f64, [Vec<f32>; 3]), String> {
    let unreadable = |why: hound::Error| {
        format!("{why}; it must be a whole WAV file, of 8 to 32 bit integers or 32 bit floats")
    };
    let mut reader = WavReader::open(path).map_err(unreadable)?;
    let spec = reader.spec();
    if spec.channels != 3 {
        return Err(format!(
            "it needs 3 channels (radial, axial and tangential), and has {}",
            spec.channels
        ));
    }
    if reader.duration() as usize > SAMPLES_MAX {
        return Err(format!(
            "it has {} samples an axis, and the limit is {SAMPLES_MAX}",
            reader.duration()
        ));
    }
    let scale =
        args.scale.ok_or("a WAV file has no unit: say what its full scale is, like --scale 50g")?;
    let full = 2f64.powi(i32::from(spec.bits_per_sample) - 1);
    let shares: Result<Vec<f64>, _> = match spec.sample_format {
        SampleFormat::Float => reader.samples::<f32>().map(|value| value.map(f64::from)).collect(),
        SampleFormat::Int => {
            reader.samples::<i32>().map(|value| Ok(f64::from(value?) / full)).collect()
        }
    };
    let shares = shares.map_err(unreadable)?;
    let clipped = shares.iter().filter(|share| share.abs() >= 1.0 - 1.0 / full).count();
    if spec.sample_format == SampleFormat::Int && clipped * 1000 > shares.len() {
        aside!(
            "warning: {clipped} samples are at full scale, and clipping makes false harmonics\n"
        );
    }
    let axis = |nth: usize| {
        shares.iter().skip(nth).step_by(3).map(|share| (scale * share) as f32).collect()
    };
    Ok((args.rate.unwrap_or(spec.sample_rate.into()), [0, 1, 2].map(axis)))
}

fn table(path: &Path, args: &RecordFile) -> anyhow::Result<(f64, [Vec<f32>; 3])> {
    let table = args.reading.read(path, &[])?;
    if table.rows() > SAMPLES_MAX {
        return Err(table.error(SAMPLES_MAX, format!("the limit is {SAMPLES_MAX} rows")).into());
    }
    let has = |stems: [&str; 3]| stems.iter().all(|stem| axis_column(&table, stem).is_some());
    let stems = if !has(AXES) && has(LETTERS) { LETTERS } else { AXES };
    if stems == LETTERS {
        aside!(
            "note: as on a lathe, x is taken as radial, z as axial and y as tangential; --column changes that\n"
        );
    }
    let mut axes: [Vec<f32>; 3] = Default::default();
    for (axis, stem) in axes.iter_mut().zip(stems) {
        let (column, unit) = axis_column(&table, stem).ok_or_else(|| {
            let headings: Vec<&str> = table.columns().take(30).map(|(_, name)| cutwin_plant::excerpt(name)).collect();
            refused(format!(
                "{}: there is no column {stem}; the header has {}. Name another with --column '{stem}=HEADING'",
                path.display(),
                headings.join(", ").escape_debug()
            ))
        })?;
        let scale = args.scale.or(unit).unwrap_or(1.0);
        axis.extend(table.filled_numbers(column)?.into_iter().map(|value| (scale * value) as f32));
    }
    Ok((args.rate.map_or_else(|| rate_hz(&table, path), Ok)?, axes))
}

/// The column, and the unit in m/s² if its heading has one.
fn axis_column(table: &Table, stem: &str) -> Option<(Column, Option<f64>)> {
    let names = ["", "a", "acc", "accel", "acceleration"].map(|prefix| format!("{prefix}{stem}"));
    headed(table, &names, &UNITS)
}

fn headed<T: Copy>(table: &Table, names: &[String], units: &[(&str, T)]) -> Option<(Column, T)> {
    table.columns().find_map(|(column, heading)| {
        let is_it =
            |unit: &str| names.iter().any(|name| same_name(heading, &format!("{name}{unit}")));
        units.iter().find(|(unit, _)| is_it(unit)).map(|(_, value)| (column, *value))
    })
}

fn rate_hz(table: &Table, path: &Path) -> anyhow::Result<f64> {
    let (column, unit_s) =
        headed(table, &["time".into(), "t".into()], &TIME_UNITS).ok_or_else(|| {
            refused(format!(
                "{}: there is no column time_s; name one with --column, or give --rate",
                path.display()
            ))
        })?;
    let times = table.filled_numbers(column)?;
    let last = times.len() - 1;
    let step = (times[last] - times[0]) / last as f64;
    if step.is_nan() || step <= 0.0 {
        return Err(table
            .error(last, "time does not rise from the first row to the last".into())
            .into());
    }
    let is_off = |(row, time): (usize, &f64)| {
        (time - times[0] - step * row as f64).abs() > JITTER_SAMPLES * step
    };
    if times.iter().enumerate().any(is_off) {
        let jump = |row: &usize| (times[*row] - times[row - 1] - step).abs();
        let row = (1..=last).max_by(|a, b| jump(a).total_cmp(&jump(b))).unwrap_or(last);
        let from = times[row - 1];
        let to = times[row];
        let why = "the samples must be evenly spaced. If the times are only rounded, give --rate";
        return Err(table.error(row, format!("time goes from {from} to {to}; {why}")).into());
    }
    Ok(1.0 / (step * unit_s))
}
