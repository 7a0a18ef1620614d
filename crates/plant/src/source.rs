//! Where a machine's signals and readings come from, other than the twin's own topics.

use std::path::PathBuf;

use cutwin_table::Options;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};
use url::Url;

use crate::{ExternalBroker, Login};

/// What a source may tell of a machine. A number is in the unit that its name ends in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Signal {
    Available,
    Running,
    Cutting,
    Program,
    Tool,
    PartCount,
    SpindleRpm,
    FeedMmMin,
    FeedMmRev,
    OverridePct,
    LoadPct,
    PowerKw,
    TorqueNm,
    ForceN,
    Automatic,
    XMm,
    YMm,
    ZMm,
    Block,
}

impl Signal {
    pub const LOADS: [Self; 4] = [Self::LoadPct, Self::PowerKw, Self::TorqueNm, Self::ForceN];
    pub const AXES: [Self; 3] = [Self::XMm, Self::YMm, Self::ZMm];

    /// Its key in the plant file.
    pub const fn key(self) -> &'static str {
        match self {
            Self::Available => "available",
            Self::Running => "running",
            Self::Cutting => "cutting",
            Self::Program => "program",
            Self::Tool => "tool",
            Self::PartCount => "part_count",
            Self::SpindleRpm => "spindle_speed",
            Self::FeedMmMin | Self::FeedMmRev => "feed",
            Self::OverridePct => "override",
            Self::LoadPct => "load",
            Self::PowerKw => "power",
            Self::TorqueNm => "torque",
            Self::ForceN => "force",
            Self::Automatic => "automatic",
            Self::XMm => "x",
            Self::YMm => "y",
            Self::ZMm => "z",
            Self::Block => "block",
        }
    }

    /// Whether it can show that a tool cuts.
    pub fn shows_cutting(self) -> bool {
        matches!(self, Self::Cutting | Self::FeedMmMin | Self::FeedMmRev)
            || Self::LOADS.contains(&self)
    }

    /// Whether it can show at least that the machine works.
    pub fn shows_work(self) -> bool {
        self.shows_cutting() || matches!(self, Self::SpindleRpm | Self::Running)
    }
}

/// How a part counter tells of a part.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Counts {
    /// By rising, unless it is seen to count down.
    #[default]
    Up,
    Down,
    /// Each report is that many parts.
    Each,
}

#[derive(Clone, Debug)]
pub struct Mapping {
    pub signal: Signal,
    /// A data item, a node, a metric or a path into JSON.
    pub at: String,
    /// For JSON.
    pub topic: String,
    /// From the stated unit to the signal's. With none, an MTConnect device's own is taken.
    pub unit: Option<f64>,
    pub scale: f64,
    /// The values that mean yes. With none, the usual ones do.
    pub true_when: Vec<String>,
    /// For a part counter. With none, an MTConnect device's own way is taken.
    pub counts: Option<Counts>,
}

#[derive(Clone, Debug)]
pub struct Source {
    pub kind: SourceKind,
    pub signals: Vec<Mapping>,
    /// Date events by the source's clock, however far off it is.
    pub trusts_clock: bool,
}

#[derive(Clone, Debug)]
pub enum SourceKind {
    Agent {
        url: Url,
        choice: DeviceChoice,
    },
    Adapter {
        url: Url,
        devices: Option<PathBuf>,
        choice: DeviceChoice,
    },
    OpcUa {
        server: Box<OpcUaServer>,
        interval_s: f64,
        write: Option<Box<WriteBack>>,
    },
    Sparkplug {
        broker: Option<ExternalBroker>,
        group: String,
        node: String,
        device: Option<String>,
    },
    Json {
        broker: Option<ExternalBroker>,
        time: Option<String>,
        hold_s: Option<f64>,
    },
    Gauge(Box<GaugeFolder>),
}

impl Source {
    /// For an MTConnect source: its part of the device, and the signals that it names itself.
    pub fn mtconnect(&self) -> Option<(&DeviceChoice, &[Mapping])> {
        match &self.kind {
            SourceKind::Agent { choice, .. } | SourceKind::Adapter { choice, .. } => {
                Some((choice, &self.signals))
            }
            _ => None,
        }
    }

    /// Its type in the plant file, and where it is. Neither holds a secret.
    pub fn described(&self) -> (&'static str, String) {
        match &self.kind {
            SourceKind::Agent { url, .. } => ("mtconnect", url.to_string()),
            SourceKind::Adapter { url, .. } => ("shdr", url.to_string()),
            SourceKind::OpcUa { server, .. } => ("opcua", server.url.to_string()),
            SourceKind::Sparkplug { group, node, device, .. } => {
                let levels = [group, node].into_iter().chain(device).map(String::as_str);
                ("sparkplug", levels.collect::<Vec<_>>().join("/"))
            }
            SourceKind::Json { .. } => {
                ("json", self.signals.first().map(|first| first.topic.clone()).unwrap_or_default())
            }
            SourceKind::Gauge(gauge) => ("gauge", gauge.folder.display().to_string()),
        }
    }
}

/// Which part of an MTConnect model is the machine.
#[derive(Clone, Debug, Default)]
pub struct DeviceChoice {
    pub device: Option<String>,
    pub path: Option<String>,
    pub spindle: Option<String>,
    /// Keys of signals that are not to be used.
    pub ignored: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct OpcUaServer {
    pub url: Url,
    pub security: Option<OpcUaSecurity>,
    pub login: Option<Login>,
    /// The user's certificate and private key.
    pub user_certificate: Option<[PathBuf; 2]>,
}

#[derive(Clone, Debug)]
pub struct OpcUaSecurity {
    /// As well as signing.
    pub encrypts: bool,
    pub certificate: PathBuf,
    pub private_key: PathBuf,
    /// The only one that is trusted.
    pub server_certificate: PathBuf,
    pub application_uri: String,
}

impl OpcUaSecurity {
    pub const USUAL_URI: &str = "urn:cutwin";
}

/// What the twin may write to a control.
#[derive(Clone, Debug)]
pub struct WriteBack {
    pub heartbeat: String,
    /// The node, and the lowest and highest value in per cent.
    pub feed_override: Option<(String, [f64; 2])>,
    pub offsets: Vec<OffsetNode>,
}

#[derive(Clone, Debug)]
pub struct OffsetNode {
    pub feature: String,
    pub at: String,
    /// How far the node moves for a millimetre of the feature's size.
    pub per_mm: f64,
    /// In the feature's size: one write, and the node's whole value.
    pub step_max_mm: f64,
    pub total_max_mm: f64,
}

#[derive(Clone, Debug)]
pub struct GaugeFolder {
    pub folder: PathBuf,
    pub options: Options,
    /// Headings. The cells under `time` are joined by a space.
    pub part: Option<String>,
    pub time: Vec<String>,
    pub time_format: Option<String>,
    pub zone: Option<TimeZone>,
    pub columns: Vec<GaugeColumn>,
    /// A last line with no ending is whole once its file has been still for this long.
    pub settle_s: f64,
    pub max_age_s: f64,
}

#[derive(Clone, Debug)]
pub struct GaugeColumn {
    pub measures: Measured,
    pub heading: String,
    /// A cell times `scale`, plus `nominal`, is the reading.
    pub scale: f64,
    pub nominal: f64,
    /// Only the rows that have these texts under these headings.
    pub only: Vec<(String, String)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Measured {
    Size { feature: String },
    Roughness { tool: String },
}
