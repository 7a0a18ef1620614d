//! The latest lessons of each machine that has a family, for its relatives to take.
//!
//! A machine takes them with its next event, so one that is switched off costs nothing. The live
//! gateway fills this from the broker, and a replay from its own chain.

use std::collections::BTreeMap;

use cutwin_api::v1::{Lessons, MachineEvent, machine_event::Kind};
use cutwin_plant::{Machine, Plant};

/// Past this, a lesson of a further machine and tool is refused.
const SHELVED_MAX: usize = 50_000;

#[derive(Debug, Default)]
pub struct Library {
    /// By the order in which they came.
    shelved: BTreeMap<u64, Lessons>,
    /// The place of each machine's lessons on each tool.
    places: BTreeMap<(String, String), u64>,
    count: u64,
}

/// How far one machine has read.
#[derive(Debug, Default)]
pub struct Reader {
    count: u64,
    family: Option<String>,
}

#[derive(Debug, thiserror::Error)]
#[error("lessons that cannot be read, or that there is no room for")]
pub struct NotShelved;

impl Library {
    /// Takes what the wear service has published.
    pub fn shelve(&mut self, json: &[u8]) -> Result<(), NotShelved> {
        let lessons: Lessons = serde_json::from_slice(json).map_err(|_| NotShelved)?;
        let whose = (lessons.from.clone(), lessons.tool.clone());
        if let Some(place) = self.places.get(&whose) {
            self.shelved.remove(place);
        }
        if self.shelved.len() >= SHELVED_MAX {
            return Err(NotShelved);
        }
        self.count += 1;
        self.places.insert(whose, self.count);
        self.shelved.insert(self.count, lessons);
        Ok(())
    }

    /// The lessons of a machine's relatives that it has not had, as events dated `time_us`.
    #[inline]
    pub fn unread(
        &self,
        plant: &Plant,
        machine: &Machine,
        reader: &mut Reader,
        time_us: i64,
    ) -> Vec<MachineEvent> {
        if reader.family != machine.family {
            *reader = Reader { count: 0, family: machine.family.clone() };
        }
        if reader.count == self.count {
            return Vec::new();
        }
        let first = std::mem::replace(&mut reader.count, self.count) + 1;
        let is_of_relative = |lessons: &&Lessons| {
            plant.machines.get(&lessons.from).is_some_and(|other| other.is_relative_of(machine))
        };
        let unread = self.shelved.range(first..).map(|(_, lessons)| lessons).filter(is_of_relative);
        unread.map(|lessons| MachineEvent::new(time_us, Kind::Lessons(lessons.clone()))).collect()
    }
}
