//! The keys of a gauge's watched folder.

use std::path::PathBuf;

use cutwin_access::AccessError;
use cutwin_plant::{Fields, Files, Machine};
use cutwin_table::{MM_PER_INCH, Mark, Options, Unit};
use jiff::tz::TimeZone;

use super::Folder;
use crate::{Context, Kind, Task, Wiring, gauge_file::FileOptions, keep_up, port::Port};

const SIZE_UNITS: [(&str, f64); 4] = [("mm", 1.0), ("um", 1e-3), ("µm", 1e-3), ("in", MM_PER_INCH)];
const RA_UNITS: [(&str, f64); 4] = [("um", 1.0), ("µm", 1.0), ("uin", 0.0254), ("µin", 0.0254)];

#[derive(Clone, Debug)]
pub(crate) struct GaugeFolder {
    pub(crate) folder: PathBuf,
    pub(crate) options: FileOptions,
    /// Headings. The cells under `time` are joined by a space.
    pub(crate) part: Option<String>,
    pub(crate) time: Vec<String>,
    pub(crate) zone: TimeZone,
    /// With none, each size finds its feature by its name.
    pub(crate) columns: Vec<GaugeColumn>,
    /// A last line with no ending is whole once its file has been still for this long.
    pub(crate) settle_s: f64,
    pub(crate) max_age_s: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct GaugeColumn {
    pub(crate) measures: Measured,
    pub(crate) heading: String,
    /// A cell times `scale`, plus `nominal`, is the reading. A file that states its own unit needs none.
    pub(crate) scale: Option<f64>,
    pub(crate) nominal: f64,
    /// Only the rows that have these texts under these headings.
    pub(crate) only: Vec<(String, String)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Measured {
    Size { feature: String },
    Roughness { tool: String },
}

impl Kind for GaugeFolder {
    const NAME: &str = "gauge";

    fn address(&self) -> String {
        self.folder.display().to_string()
    }

    fn wiring(&self) -> Option<&Wiring> {
        None
    }

    fn read(table: &mut Fields<'_>, machine: &Machine, files: Files<'_>) -> Option<Self> {
        read(table, machine, files)
    }

    fn start(&self, _: &Context, _: &Machine, port: Port) -> Result<Task, AccessError> {
        Ok(keep_up(Folder::new(self), port))
    }
}

fn read(table: &mut Fields<'_>, machine: &Machine, files: Files<'_>) -> Option<GaugeFolder> {
    table.require(&["folder"]);
    let only = table.texts_by_name("only");
    if !table.has("column") {
        for key in ["part", "date", "time"] {
            table.forbid(
                key,
                "is for a table whose columns are named under `column`; with none, it is found",
            );
        }
    }
    let unit_mm = table.choice("unit", &SIZE_UNITS);
    let columns = table
        .table_or_tables("column")
        .into_iter()
        .filter_map(|table| column(table, machine, &only, unit_mm))
        .collect();
    let options = Options {
        columns: Vec::new(),
        encoding: table.text("encoding"),
        decimal: table.choice("decimal", &[("comma", Mark::Comma), ("point", Mark::Point)]),
        sheet: table.text("sheet"),
    };
    let zone = table.parsed("zone", |name| {
        TimeZone::get(name)
            .map_err(|_| format!("{name:?} must be a zone's name, like \"Europe/Berlin\""))
    });
    let unit = unit_mm.map_or(Unit::Unstated, Unit::Length);
    Some(GaugeFolder {
        options: FileOptions { table: options, unit, time_format: table.text("time_format"), only },
        part: table.text("part"),
        time: ["date", "time"].into_iter().filter_map(|key| table.text(key)).collect(),
        zone: zone.unwrap_or_else(TimeZone::system),
        columns,
        settle_s: table.number("settle_s", 1.0..=3600.0).unwrap_or(10.0),
        max_age_s: 3600.0 * table.number("max_age_h", 0.01..=1e6).unwrap_or(24.0),
        folder: table.parsed("folder", |name| files.path(name))?,
    })
}

fn column(
    mut table: Fields<'_>,
    machine: &Machine,
    of_all: &[(String, String)],
    unit_mm: Option<f64>,
) -> Option<GaugeColumn> {
    table.require(&["heading"]);
    table.require_one(&["feature", "ra_of_tool"]);
    let heading = table.text("heading");
    let only = [of_all, &table.texts_by_name("only")].concat();
    let (measures, scale, nominal) = if table.has("ra_of_tool") {
        let tool = table.name("ra_of_tool").and_then(|tool| Some(machine.tool_name(&tool)?.into()));
        (tool.map(|tool| Measured::Roughness { tool }), table.choice("unit", &RA_UNITS), None)
    } else {
        let size = table.feature_of(machine).map(|feature| Measured::Size { feature });
        (
            size,
            table.choice("unit", &SIZE_UNITS).or(unit_mm),
            table.number("nominal_mm", -10_000.0..=10_000.0),
        )
    };
    Some(GaugeColumn {
        measures: measures?,
        heading: heading?,
        scale,
        nominal: nominal.unwrap_or(0.0),
        only,
    })
}
