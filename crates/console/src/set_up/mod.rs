//! Changing the set-up from the browser. The changes go to a file, which the twin takes up as it
//! does its plant file.

mod finding;
mod forms;
mod views;

use std::{path::PathBuf, sync::Arc, time::Duration};

use axum::{
    Extension, Json,
    extract::State,
    http::header::{CONTENT_DISPOSITION, CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use cutwin_access::Visitor;
use cutwin_api::time;
use cutwin_plant::{Change, ChangeError, Edit, JoinedPlant, SetUpFiles, Standing, check_name};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::{sync::Notify, task::block_in_place};

use self::forms::Form;
pub(crate) use self::{
    finding::{drawing, gauge_file, look},
    views::{changes, machine},
};
use crate::{Console, answer::Failure};

const IN_USE_WITHIN: Duration = Duration::from_secs(5);
const LOOK_EVERY: Duration = Duration::from_millis(50);

/// Where changes are kept, and how the twin of this process hears of one at once.
#[derive(Clone)]
pub struct SetUpDesk {
    pub files: SetUpFiles,
    pub changed: Arc<Notify>,
}

#[derive(Deserialize)]
pub(crate) struct Request {
    /// The name of one who is not signed in.
    #[serde(default)]
    by: String,
    #[serde(flatten)]
    form: Form,
}

impl SetUpDesk {
    pub fn new(plant: Option<PathBuf>, data_dir: Option<PathBuf>) -> Self {
        let files = SetUpFiles { plant, data_dir, source_types: cutwin_sources::source_types() };
        Self { files, changed: Arc::default() }
    }

    fn load(&self) -> Result<JoinedPlant, Failure> {
        let loaded = block_in_place(|| self.files.load(time::now_us()));
        loaded.map_err(|why| Failure::Refused(format!("the plant file has an error: {why}")))
    }
}

impl Console {
    fn desk(&self) -> Result<&SetUpDesk, Failure> {
        self.desk.as_ref().ok_or_else(|| Failure::Refused(ChangeError::NoDataDir.to_string()))
    }
}

pub(crate) async fn change(
    State(console): State<Arc<Console>>,
    Extension(visitor): Extension<Visitor>,
    Json(Request { by, form }): Json<Request>,
) -> Result<Json<Value>, Failure> {
    let desk = console.desk()?;
    let by = match visitor.name {
        Some(account) => account,
        None if by.trim().is_empty() => {
            return Err(Failure::in_field("by", "give your name, for the list of changes"));
        }
        None => {
            check_name(&by).map_err(|why| Failure::in_field("by", format!("the name {why}")))?;
            format!("{} (not signed in)", by.trim())
        }
    };
    let edits = form.edits(&console.plant()).await?;
    let machine = edits.iter().find_map(Edit::machine).map(str::to_owned);
    let mut plants = console.plant.subscribe();
    let make = |so_far: &[(Change, Standing)]| match form {
        Form::Undo { of } => undoing(so_far, of, false),
        Form::Remove { of } => undoing(so_far, of, true),
        _ => edits,
    };
    block_in_place(|| desk.files.add(&by, time::now_us(), make)).map_err(|why| form.blame(&why))?;
    desk.changed.notify_one();

    // So that the next page shows it. The change is stored whether or not this is in time.
    let in_use = async {
        drop(plants.changed().await);
        while let Some(id) = &machine
            && !matches!(console.link(id).await, Ok(Some(link)) if console.services.problems([&link.cell]).is_empty())
        {
            tokio::time::sleep(LOOK_EVERY).await;
        }
    };
    drop(tokio::time::timeout(IN_USE_WITHIN, in_use).await);
    Ok(Json(json!({})))
}

/// With `is_for_good`, also the earlier changes that would otherwise come back into force. A machine
/// always takes its sizes and cuts with it.
fn undoing(so_far: &[(Change, Standing)], of: usize, is_for_good: bool) -> Vec<Edit> {
    let Some((Change { edit: chosen, .. }, _)) = so_far.get(of) else { return Vec::new() };
    let is_machine = matches!(chosen, Edit::Machine { .. });
    let mut edits = Vec::new();
    for (place, (Change { edit, .. }, standing)) in so_far.iter().enumerate() {
        let goes_with_it = (is_for_good && edit.has_subject_of(chosen))
            || (is_machine && edit.machine() == chosen.machine());
        let is_live = !matches!(standing, Standing::Undone | Standing::InPlantFile);
        if (place == of || goes_with_it) && is_live && edit.has_subject_of(edit) {
            edits.push(Edit::Undo { of: place });
        }
    }
    edits
}

pub(crate) async fn export(State(console): State<Arc<Console>>) -> Result<Response, Failure> {
    let headers = [
        (CONTENT_TYPE, "application/toml; charset=utf-8"),
        (CONTENT_DISPOSITION, "attachment; filename=\"plant.toml\""),
    ];
    Ok((headers, console.desk()?.load()?.text).into_response())
}
