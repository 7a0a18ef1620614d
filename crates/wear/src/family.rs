//! What a machine tells the others of its family: how its tools' latest edges ended.

use cutwin_api::{Publication, Topics, v1};
use cutwin_plant::Machine;
use serde::{Deserialize, Serialize};

use crate::{custom::Ending, life::Life};

const VERSION: u32 = 1;
const TEXT_BYTES_MAX: usize = 256 << 10;
const AGES_S: std::ops::RangeInclusive<f64> = 1.0..=1e9;
const JOB_BYTES_MAX: usize = 512;

#[derive(Serialize, Deserialize)]
struct Text {
    version: u32,
    endings: Vec<Ending>,
}

/// `None` for a machine with no family.
pub(crate) fn publication(
    topics: &Topics,
    machine: &Machine,
    tool: &str,
    life: &Life,
) -> Option<Publication> {
    machine.family.as_ref()?;
    // An edge that cut several jobs says nothing of another machine's.
    let endings = life.endings().iter().filter(|ending| ending.job.is_some()).cloned().collect();
    let text = serde_json::to_string(&Text { version: VERSION, endings }).ok()?;
    let lessons = v1::Lessons { from: machine.id.clone(), tool: tool.to_owned(), text };
    Some(Publication::state(topics.lessons(&machine.id, tool), &lessons))
}

/// `None` for a text of another version, or one that no twin can have written.
pub(crate) fn read(lessons: &v1::Lessons) -> Option<Vec<Ending>> {
    let text = Some(&lessons.text).filter(|text| text.len() <= TEXT_BYTES_MAX)?;
    let Text { version, endings } = serde_json::from_str(text).ok()?;
    Some(endings).filter(|endings| version == VERSION && endings.iter().all(is_possible))
}

fn is_possible(ending: &Ending) -> bool {
    ending.job.as_ref().is_some_and(|job| job.len() <= JOB_BYTES_MAX)
        && AGES_S.contains(&ending.age_s)
        && ending.life_by_drift_s.is_none_or(|life_s| AGES_S.contains(&life_s))
        && ending.record.as_ref().is_none_or(|(record, _)| record.is_possible())
}
