//! What each JSON file that the twin writes says of itself.

use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Header {
    format: String,
    version: u32,
}

#[derive(Debug, thiserror::Error)]
pub enum HeaderError {
    #[error("this is not a {what} that `cutwin {command}` wrote")]
    OtherFile { what: &'static str, command: &'static str },
    #[error("this {what}'s format, {version}, needs a later Cutwin")]
    LaterFormat { what: &'static str, version: u32 },
}

impl Header {
    pub fn new(format: &str, version: u32) -> Self {
        Self { format: format.into(), version }
    }

    /// The version of a text that is in this format.
    pub fn version_of(&self, text: &str) -> Option<u32> {
        let found = serde_json::from_str::<Self>(text).ok()?;
        if found.format == self.format { Some(found.version) } else { None }
    }

    /// Whether this release can read `text`, which is to be a `what` that `command` wrote.
    pub fn check(
        &self,
        text: &str,
        what: &'static str,
        command: &'static str,
    ) -> Result<(), HeaderError> {
        match self.version_of(text) {
            None => Err(HeaderError::OtherFile { what, command }),
            Some(version) if version == self.version => Ok(()),
            Some(version) => Err(HeaderError::LaterFormat { what, version }),
        }
    }
}
