use std::path::{Path, PathBuf};

use super::header::LATEST_FORMAT;

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{} is in use by another cutwin; stop it, or give this one another --data-dir", .0.display())]
    InUse(PathBuf),
    #[error("{} has format {found}, from a later cutwin; this one reads formats up to {LATEST_FORMAT}", path.display())]
    TooNew { path: PathBuf, found: u64 },
    #[error("{} has gone, or is empty; `cutwin restore` it, or run with --afresh to start without its history", .0.display())]
    Gone(PathBuf),
    #[error("{} holds the state of {holds}; put the right file back, or `cutwin restore` it", path.display())]
    Misplaced { path: PathBuf, holds: String },
    #[error("{} cannot be read: {cause}; `cutwin restore` it, or move it away and run with --afresh", path.display())]
    Unreadable { path: PathBuf, cause: String },
    #[error("the backup {} is damaged: {cause}; nothing was restored", path.display())]
    BadBackup { path: PathBuf, cause: String },
    #[error("{} cannot be written: {cause}; nothing unsaved was acknowledged", path.display())]
    Unwritable { path: PathBuf, cause: String },
}

pub(super) fn unreadable(path: &Path, cause: impl ToString) -> StoreError {
    StoreError::Unreadable { path: path.into(), cause: cause.to_string() }
}

pub(super) fn unwritable(path: &Path, cause: impl ToString) -> StoreError {
    StoreError::Unwritable { path: path.into(), cause: cause.to_string() }
}
