//! The flags of `readings`.

use std::path::PathBuf;

use cutwin_table::Unit;
use jiff::tz::TimeZone;

use super::table::Saving;

#[derive(Debug, clap::Args)]
pub(crate) struct Readings {
    /// A Q-DAS, QIF, Calypso or PC-DMIS file, a probe's print, or a table; `-` is standard input
    pub(crate) file: PathBuf,
    /// The unit of the sizes for which the file gives none [default: mm]
    #[arg(long, value_name = "mm|um|in", value_parser = length_mm)]
    pub(crate) unit: Option<f64>,
    /// The zone of its times, like Europe/Berlin [default: this computer's]
    #[arg(long, value_parser = zone)]
    pub(crate) zone: Option<TimeZone>,
    /// How its times are written, like "%m/%d/%Y %H:%M", if that is not found rightly
    #[arg(long, value_name = "FORMAT")]
    pub(crate) time_format: Option<String>,
    #[command(flatten)]
    pub(crate) saving: Saving,
}

fn length_mm(text: &str) -> Result<f64, &'static str> {
    match Unit::known(text) {
        Some(Unit::Length(mm)) => Ok(mm),
        _ => Err("it must be mm, um or in"),
    }
}

fn zone(name: &str) -> Result<TimeZone, &'static str> {
    TimeZone::get(name).map_err(|_| "it must be a zone's name, like Europe/Berlin")
}
