//! What a tool's work in one operation has shown. It outlasts edges, and other programs.

use std::collections::BTreeMap;

use cutwin_cutting::{Usual, wear::Lessons};
use cutwin_plant::{Machine, Operation};
use serde::{Deserialize, Serialize};

/// On a tool with several passes, the mix of them is judged over about this much cutting.
const MIX_MEMORY_S: f64 = 1800.0;

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Work {
    pub(crate) lessons: Lessons,
    pub(crate) cut_per_part_s: Usual,
    pub(crate) cycle_s: Usual,
    pub(crate) mix: PassMix,
}

/// How much faster a tool's passes wear it, all together, than its final pass alone would.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct PassMix {
    cut_s: f64,
    /// The seconds of the final pass that would have worn the edge as much.
    as_final_pass_s: f64,
}

impl PassMix {
    pub(crate) fn add(&mut self, cut_s: f64, as_final_pass_s: f64) {
        let kept = (-cut_s / MIX_MEMORY_S).exp();
        self.cut_s = kept * self.cut_s + cut_s;
        self.as_final_pass_s = kept * self.as_final_pass_s + as_final_pass_s;
    }

    pub(crate) fn ratio(&self) -> f64 {
        if self.cut_s > 0.0 { self.as_final_pass_s / self.cut_s } else { 1.0 }
    }
}

/// One tool's work, by the id of its operation.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Works(pub(crate) BTreeMap<String, Work>);

impl Works {
    pub(crate) fn of(&mut self, operation: &str) -> &mut Work {
        self.0.entry(operation.to_owned()).or_default()
    }

    /// The operation's lessons, fitted with the help of the tool's other operations.
    pub(crate) fn lessons(&mut self, machine: &Machine, operation: &Operation) -> &mut Lessons {
        if !self.of(&operation.id).lessons.is_fitted() {
            let mut own = std::mem::take(&mut self.of(&operation.id).lessons);
            let mut related = Vec::new();
            for (id, work) in &self.0 {
                related.extend(
                    machine.find_operation(id).map(|other| (other.wear_plan(), &work.lessons)),
                );
            }
            own.refit(&operation.wear_plan(), &related);
            self.of(&operation.id).lessons = own;
        }
        &mut self.of(&operation.id).lessons
    }

    pub(crate) fn forget_fits(&mut self) {
        self.0.values_mut().for_each(|work| work.lessons.forget_fit());
    }
}
