//! Which errors give which exit code.

use std::{io, process::ExitCode};

use cutwin_access::AccessError;
use cutwin_plant::FileError;
use cutwin_sources::gauge_file::GaugeFileError;
use cutwin_table::TableError;

use crate::aside::aside;

/// A wrong call or a refused input, as opposed to a failure.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Refused(pub(crate) String);

pub(crate) fn refused(why: impl ToString) -> anyhow::Error {
    Refused(why.to_string()).into()
}

pub(crate) fn exit_code(result: anyhow::Result<()>) -> ExitCode {
    let Err(error) = result else { return ExitCode::SUCCESS };
    // A reader such as `head` has seen enough.
    if error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    {
        return ExitCode::SUCCESS;
    }
    if error.is::<FileError>() || error.is::<TableError>() || error.is::<GaugeFileError>() {
        aside!("{error}\n");
        return ExitCode::from(2);
    }
    aside!("cutwin: {error:#}\n");
    let is_misset =
        error.downcast_ref().is_some_and(|error| !matches!(error, AccessError::Listen { .. }));
    ExitCode::from(if error.is::<Refused>() || is_misset { 2 } else { 1 })
}
