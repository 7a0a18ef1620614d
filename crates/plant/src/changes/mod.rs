//! Changes to the set-up that were made in the console, and how they join the plant file.
//!
//! Each adds what the file does not say. The two are joined as TOML and read as one plant file, so
//! the same rules hold for both, and the result can be exported. The file wins.

mod files;
mod overlay;

use serde::{Deserialize, Serialize};

pub use self::files::{ChangeError, JoinedPlant, SetUpFiles};
use crate::Units;

/// It is stored as JSON: a new field needs a default.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change {
    #[serde(rename = "time", with = "cutwin_api::time")]
    pub time_us: i64,
    pub by: String,
    #[serde(flatten)]
    pub edit: Edit,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Edit {
    Units {
        units: Units,
    },
    /// `source` has the keys of the plant file's table.
    Machine {
        machine: String,
        cell: String,
        source: Option<toml::Table>,
    },
    /// `keys` are an operation's, in their metric spelling.
    Cut {
        work: ToolWork,
        keys: toml::Table,
    },
    Size {
        work: ToolWork,
        size: NewSize,
    },
    /// Takes back the change with this place in the list.
    Undo {
        of: usize,
    },
    /// The plant file has come to say the same, and from then on it alone does.
    TakenOver {
        of: usize,
    },
}

/// What one tool does on one machine.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ToolWork {
    pub machine: String,
    /// Empty for any.
    pub program: String,
    pub tool: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct NewSize {
    pub name: String,
    /// As it was typed.
    pub drawing: String,
    pub min_mm: f64,
    pub max_mm: f64,
    pub is_inner: bool,
    pub is_length: bool,
    /// It decides which offset moves the size, for a tool that has no operation yet.
    pub process: String,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "standing", content = "why", rename_all = "snake_case")]
pub enum Standing {
    InForce,
    Undone,
    Replaced,
    InPlantFile,
    /// It no longer fits the plant file.
    NotInForce(String),
}

impl Edit {
    pub fn machine(&self) -> Option<&str> {
        match self {
            Self::Machine { machine, .. } => Some(machine),
            Self::Cut { work, .. } | Self::Size { work, .. } => Some(&work.machine),
            Self::Units { .. } | Self::Undo { .. } | Self::TakenOver { .. } => None,
        }
    }

    /// Whether both are about one thing, so that the later replaces the earlier.
    pub fn has_subject_of(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Units { .. }, Self::Units { .. }) => true,
            (Self::Machine { machine: a, .. }, Self::Machine { machine: b, .. }) => a == b,
            (Self::Cut { work: a, .. }, Self::Cut { work: b, .. }) => a == b,
            (Self::Size { work: a, size: one }, Self::Size { work: b, size: other }) => {
                a == b && one.name == other.name
            }
            _ => false,
        }
    }
}

/// How each change stands by the later ones alone.
fn standings(changes: &[Change]) -> Vec<Standing> {
    let mut standings = vec![Standing::InForce; changes.len()];
    for change in changes {
        let (of, standing) = match change.edit {
            Edit::Undo { of } => (of, Standing::Undone),
            Edit::TakenOver { of } => (of, Standing::InPlantFile),
            _ => continue,
        };
        standings.get_mut(of).into_iter().for_each(|own| *own = standing.clone());
    }
    for (place, change) in changes.iter().enumerate() {
        let is_heir = |later: usize| {
            standings[later] != Standing::Undone && changes[later].edit.has_subject_of(&change.edit)
        };
        if standings[place] == Standing::InForce && (place + 1..changes.len()).any(is_heir) {
            standings[place] = Standing::Replaced;
        }
    }
    standings
}
