use std::path::Path;

use super::collector::READINGS_MAX;
use crate::xml::XmlError;

#[derive(Debug, thiserror::Error)]
#[error("{path}: {fault}")]
pub struct GaugeFileError {
    pub path: String,
    pub fault: FileFault,
}

/// Why a whole file cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum FileFault {
    #[error(transparent)]
    Unreadable(#[from] std::io::Error),
    #[error("it is neither text nor an xlsx workbook")]
    NotText,
    #[error("this is an old or locked workbook; save it as xlsx or CSV")]
    OldWorkbook,
    #[error("{}{cause}", line.map(|line| format!("line {line}: ")).unwrap_or_default())]
    Cells { line: Option<u64>, cause: String },
    #[error("it {0}")]
    Xml(#[from] XmlError),
    #[error("it is XML, but not QIF: its root is {0}")]
    NotQif(String),
    #[error("it has no .dfd file beside it, to say what its values are")]
    NoDescription,
    #[error("it only describes the readings in a file that ends in _chr.txt")]
    OnlyDescribes,
    #[error("it has over {READINGS_MAX} readings; let the gauge start another")]
    ManyReadings,
    #[error("it has no {0}, by which `only` is to choose")]
    NothingToChooseBy(String),
    #[error("it holds no size, when read as {format}{why}")]
    NoReadings { format: &'static str, why: String },
}

/// A line that is refused alone.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{line}: {cause}")]
pub struct RowFault {
    pub line: u64,
    pub cause: String,
}

impl GaugeFileError {
    pub(super) fn new(path: &Path, fault: FileFault) -> Self {
        Self { path: path.display().to_string(), fault }
    }
}

impl From<cutwin_table::Fault> for FileFault {
    fn from((line, cause): cutwin_table::Fault) -> Self {
        Self::Cells { line, cause }
    }
}
