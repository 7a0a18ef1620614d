//! The file that `fit` writes.

use std::path::Path;

use cutwin_cutting::{emf::Constants, fit::Model};
use serde::{Deserialize, Serialize};

use crate::{
    Header, HeaderError,
    file::{self, FileError, Problem},
};

#[derive(Debug, thiserror::Error)]
pub enum ModelError {
    #[error(transparent)]
    Header(#[from] HeaderError),
    #[error("the model is damaged: {why}")]
    Unreadable { why: serde_json::Error },
    #[error("the model is damaged")]
    Unsound,
}

fn header() -> Header {
    Header::new("cutwin-model", 1)
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SavedModel {
    Fitted(Box<Model>),
    ThermoEmf(Constants),
}

#[derive(Serialize, Deserialize)]
struct Envelope<M> {
    #[serde(flatten)]
    header: Header,
    model: M,
}

impl SavedModel {
    pub fn load(path: &Path) -> Result<Self, FileError> {
        let parse = |text: &str| {
            Self::parse(text).map_err(|why| vec![Problem { line: 1, message: why.to_string() }])
        };
        file::load(path, parse).map(|(model, _)| model)
    }

    pub fn parse(text: &str) -> Result<Self, ModelError> {
        header().check(text, "model", "fit")?;
        let Envelope { model, .. } =
            serde_json::from_str(text).map_err(|why| ModelError::Unreadable { why })?;
        let is_sound = match &model {
            Self::Fitted(model) => model.is_sound(),
            Self::ThermoEmf(constants) => constants.is_sound(),
        };
        if is_sound { Ok(model) } else { Err(ModelError::Unsound) }
    }

    pub fn to_json(&self) -> String {
        let envelope = Envelope { header: header(), model: self };
        serde_json::to_string_pretty(&envelope).unwrap_or_default() + "\n"
    }
}
