use cutwin_table::TableError;

use super::readings::READINGS_MAX;
use crate::gauge_file::GaugeFileError;

#[derive(Debug, thiserror::Error)]
pub enum GaugeError {
    /// With its file and line. The text is part of the row's stored fingerprint.
    #[error("{0}")]
    Row(String),
    #[error(transparent)]
    Table(#[from] TableError),
    #[error(transparent)]
    NotUnderstood(#[from] GaugeFileError),
    #[error(transparent)]
    Interrupted(#[from] tokio::task::JoinError),
    #[error("{path}: {why}")]
    File { path: String, why: std::io::Error },
    #[error("the folder cannot be read: {why}")]
    Folder { why: std::io::Error },
    #[error("{path}: `only` matches none of its rows; under {heading} the first has {text:?}")]
    NoRowChosen { path: String, heading: String, text: String },
    #[error("{path}: the file has over {READINGS_MAX} readings; let the gauge start another")]
    ManyReadings { path: String },
}
