//! The life that the control allows an edge, as a first guess at its own.

use cutwin_api::v1::ToolLife;
use cutwin_plant::Machine;
use serde::{Deserialize, Serialize};

use super::Tool;

/// The first part that is seen may have been begun before.
const PARTS_TO_TIME: u32 = 2;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct ControlLife {
    limit: f64,
    counts_parts: bool,
    /// What the edge had had before the twin saw it, until that has been added to its wear.
    used_unseen: f64,
    /// The edge's cutting when it finished its last part.
    last_part_s: Option<f64>,
    /// The cutting that one count stands for.
    count_s: Option<f64>,
}

impl Tool {
    pub(crate) fn take_control_life(&mut self, machine: &Machine, life: &ToolLife) {
        let counts_parts = life.unit == ToolLife::PARTS;
        let known = self.control_life.filter(|known| known.counts_parts == counts_parts);
        let seen = if counts_parts { self.wear.parts.into() } else { self.wear.cutting_s };
        let is_start_unseen = self.wear.edge_started_us == 0 && self.control_life.is_none();
        let used_unseen = if is_start_unseen { life.used.min(life.limit) - seen } else { 0.0 };
        self.control_life = Some(ControlLife {
            limit: life.limit,
            counts_parts,
            used_unseen: known.map_or(used_unseen, |known| known.used_unseen),
            last_part_s: known.and_then(|known| known.last_part_s),
            count_s: if counts_parts { known.and_then(|known| known.count_s) } else { Some(1.0) },
        });
        self.apply_control_life(machine);
    }

    /// For after a part: a limit in parts becomes one in seconds once a whole part has been timed.
    pub(crate) fn time_control_life(&mut self, machine: &Machine) {
        let Some(life) = self.control_life.as_mut().filter(|life| life.counts_parts) else {
            return;
        };
        let before_s = life.last_part_s.replace(self.wear.cutting_s);
        let part_s = before_s.map(|before_s| self.wear.cutting_s - before_s);
        if let Some(part_s) = part_s.filter(|_| self.wear.parts >= PARTS_TO_TIME) {
            let usual_s = life.count_s.unwrap_or(part_s);
            life.count_s = Some(usual_s + (part_s - usual_s) / f64::from(self.wear.parts));
            self.apply_control_life(machine);
        }
    }

    pub(super) fn control_life_s(&self) -> Option<f64> {
        let life = self.control_life?;
        Some(life.limit * life.count_s?).filter(|life_s| *life_s > 0.0)
    }

    fn apply_control_life(&mut self, machine: &Machine) {
        self.review_life(machine);
        let Some(ControlLife { used_unseen, count_s: Some(count_s), last_part_s, .. }) =
            &mut self.control_life
        else {
            return;
        };
        let unseen_s = std::mem::take(used_unseen) * *count_s;
        if unseen_s > 0.0 && self.wear.edge_started_us == 0 {
            last_part_s.iter_mut().for_each(|cut_s| *cut_s += unseen_s);
            self.wear_by(machine, unseen_s);
        }
    }
}
