//! What is written down. It is stored as JSON: a new field needs a default.

use cutwin_api::stream::Section;
use cutwin_report::MachineTally;
use serde::{Deserialize, Serialize};

pub(crate) const VERSION: u32 = 1;

#[derive(Debug, Serialize, Deserialize)]
pub struct Record {
    pub version: u32,
    pub machine: String,
    /// By the machine's clock.
    pub time_us: i64,
    /// That of the event which gave it. With the rest, it makes a record that is stored twice count once.
    pub sequence: u64,
    pub entry: Entry,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Entry {
    /// Some of the period that begins at the record's time.
    Tally(Box<MachineTally>),
    Report(Report),
    /// Takes back a report: the one that was given `given_us`, or with 0 the latest.
    Undo {
        kind: String,
        tool: String,
        feature: String,
        given_us: i64,
    },
}

/// Something that a person, a gauge or a control told the twin.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Report {
    /// Its time as its sender gave it, by which it can be undone.
    pub given_us: i64,
    pub tool: String,
    pub feature: String,
    pub is_from_control: bool,
    #[serde(flatten)]
    pub deed: Deed,
}

/// Each is named as its event is.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Deed {
    Gauge { value_mm: f64, part: String, is_out: bool },
    Offset { change_mm: f64 },
    Wear { vb_mm: f64 },
    Roughness { ra_um: f64 },
    ToolChange { reason: String, ended: Option<EndedEdge> },
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct EndedEdge {
    pub edge: u32,
    pub cutting_s: f64,
    pub parts: u32,
    /// Absent where wear was not known.
    pub vb_mm: Option<f64>,
    /// It was in before the twin came, so it has cut for longer.
    pub lacks_start: bool,
}

impl Deed {
    pub const TOOL_CHANGE: &str = "tool_change";

    pub fn kind(&self) -> &'static str {
        match self {
            Self::Gauge { .. } => "gauge",
            Self::Offset { .. } => "offset",
            Self::Wear { .. } => "wear",
            Self::Roughness { .. } => "roughness",
            Self::ToolChange { .. } => Self::TOOL_CHANGE,
        }
    }
}

impl Record {
    pub(crate) fn section(&self) -> Section {
        let kind = match &self.entry {
            Entry::Tally(_) => return Section::Tallies,
            Entry::Report(report) => report.deed.kind(),
            Entry::Undo { kind, .. } => kind,
        };
        if kind == Deed::TOOL_CHANGE { Section::Edges } else { Section::Reports }
    }
}

/// The reports among `records`, which have the oldest first: each with its time, and whether it stands.
pub fn standing(records: Vec<Record>) -> Vec<(i64, Report, bool)> {
    let mut reports: Vec<(i64, Report, bool)> = Vec::new();
    for Record { time_us, entry, .. } in records {
        match entry {
            Entry::Report(report) => reports.push((time_us, report, true)),
            Entry::Undo { kind, tool, feature, given_us } => {
                let is_it = |report: &Report| {
                    let is_same_size = kind != "gauge" || report.feature == feature;
                    let is_then = given_us == 0 || report.given_us == given_us;
                    report.deed.kind() == kind && report.tool == tool && is_same_size && is_then
                };
                let undone =
                    reports.iter_mut().rfind(|(_, report, stands)| *stands && is_it(report));
                undone.into_iter().for_each(|(.., stands)| *stands = false);
            }
            Entry::Tally(_) => {}
        }
    }
    reports
}
