//! The names in an alert, and its CloudEvents form.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::{time, topics::level, v1::Alert};

/// What an alert is about. Match on it with no wildcard, so that the compiler finds every place
/// that a new kind needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AlertKind {
    OffsetCorrection,
    GaugeRequest,
    ToolChange,
    ToolBroken,
    ToolMissing,
    Roughness,
    Overload,
    Chatter,
    DataGap,
    SizeJump,
    ReadingsUnused,
    ProgramChange,
    EdgeUnconfirmed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum AlertState {
    Raised,
    Updated,
    Cleared,
}

impl AlertKind {
    pub const fn name(self) -> &'static str {
        match self {
            Self::OffsetCorrection => "offset_correction",
            Self::GaugeRequest => "gauge_request",
            Self::ToolChange => "tool_change",
            Self::ToolBroken => "tool_broken",
            Self::ToolMissing => "tool_missing",
            Self::Roughness => "roughness",
            Self::Overload => "overload",
            Self::Chatter => "chatter",
            Self::DataGap => "data_gap",
            Self::SizeJump => "size_jump",
            Self::ReadingsUnused => "readings_unused",
            Self::ProgramChange => "program_change",
            Self::EdgeUnconfirmed => "edge_unconfirmed",
        }
    }
}

impl AlertState {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Raised => "raised",
            Self::Updated => "updated",
            Self::Cleared => "cleared",
        }
    }
}

impl fmt::Display for AlertKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl fmt::Display for AlertState {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

// Serde's list of variants serves, so that no second list can miss one.
impl FromStr for AlertKind {
    type Err = serde::de::value::Error;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        Self::deserialize(serde::de::value::StrDeserializer::new(name))
    }
}

impl FromStr for AlertState {
    type Err = serde::de::value::Error;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        Self::deserialize(serde::de::value::StrDeserializer::new(name))
    }
}

impl Alert {
    /// `None` for a kind from a later release.
    pub fn known_kind(&self) -> Option<AlertKind> {
        self.kind.parse().ok()
    }

    pub fn known_state(&self) -> Option<AlertState> {
        self.state.parse().ok()
    }
}

/// An alert as a CloudEvents 1.0 event in structured JSON.
#[derive(Debug, Serialize, Deserialize)]
pub struct CloudEvent {
    specversion: String,
    id: String,
    source: String,
    r#type: String,
    subject: String,
    time: String,
    datacontenttype: String,
    pub data: Alert,
}

impl CloudEvent {
    pub fn new(site: &str, alert: Alert) -> Self {
        Self {
            specversion: "1.0".into(),
            id: alert.id.clone(),
            source: format!("/cutwin/{}", uri_segment(site)),
            r#type: format!("cutwin.alert.{}", alert.kind),
            subject: alert.machine.clone(),
            time: time::format(alert.time_us),
            datacontenttype: "application/json".into(),
            data: alert,
        }
    }
}

/// A source is a URI, which unlike a topic holds ASCII only.
fn uri_segment(name: &str) -> String {
    let ascii =
        |byte: u8| if byte.is_ascii() { char::from(byte).into() } else { format!("%{byte:02X}") };
    level(name).bytes().map(ascii).collect()
}
