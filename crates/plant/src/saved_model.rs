//! The file that `fit` writes.

use std::path::Path;

use cutwin_cutting::{emf::Constants, fit::Model};
use serde::{Deserialize, Serialize};

use crate::file::{self, FileError, Problem};

const FORMAT: &str = "cutwin-model";
const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SavedModel {
    Fitted(Box<Model>),
    ThermoEmf(Constants),
}

#[derive(Serialize, Deserialize)]
struct Envelope<M> {
    format: String,
    version: u32,
    model: M,
}

impl SavedModel {
    pub fn load(path: &Path) -> Result<Self, FileError> {
        let parse =
            |text: &str| Self::parse(text).map_err(|message| vec![Problem { line: 1, message }]);
        file::load(path, parse).map(|(model, _)| model)
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        let envelope = serde_json::from_str::<Envelope<serde::de::IgnoredAny>>(text);
        match envelope.ok().filter(|envelope| envelope.format == FORMAT).map(|e| e.version) {
            None => return Err("this is not a model that `cutwin fit` wrote".into()),
            Some(VERSION) => {}
            Some(version) => {
                return Err(format!("this model's format, {version}, needs a later Cutwin"));
            }
        }
        let Envelope { model, .. } =
            serde_json::from_str(text).map_err(|why| format!("the model is damaged: {why}"))?;
        let is_sound = match &model {
            Self::Fitted(model) => model.is_sound(),
            Self::ThermoEmf(constants) => constants.is_sound(),
        };
        if is_sound { Ok(model) } else { Err("the model is damaged".into()) }
    }

    pub fn to_json(&self) -> String {
        let envelope = Envelope { format: FORMAT.into(), version: VERSION, model: self };
        serde_json::to_string_pretty(&envelope).unwrap_or_default() + "\n"
    }
}
