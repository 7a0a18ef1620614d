use cutwin_table::TableError;

#[derive(Debug, thiserror::Error)]
pub enum GaugeError {
    /// With its file and line. The text is part of the row's stored fingerprint.
    #[error("{0}")]
    Row(String),
    #[error(transparent)]
    Table(#[from] TableError),
    #[error(transparent)]
    Interrupted(#[from] tokio::task::JoinError),
    #[error("{path}: {why}")]
    File { path: String, why: std::io::Error },
    #[error("the folder cannot be read: {why}")]
    Folder { why: std::io::Error },
    #[error("the time {text:?} {why}")]
    Time { text: String, why: TimeError },
}

/// Its text follows the cell's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TimeError {
    #[error("cannot be read; give time_format, like \"%m/%d/%Y %H:%M:%S\"")]
    Unreadable,
    #[error("has no zone; give zone, like \"Europe/Berlin\"")]
    NoZone,
    #[error("is out of range")]
    OutOfRange,
}
