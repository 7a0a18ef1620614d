//! Gives an operation the diameter, speed and feed that nobody has typed.

use std::collections::BTreeMap;

use cutwin_api::v1::LearntOperation;
use cutwin_plant::{Machine, Operation, OperationSpec};
use cutwin_step::SetUpChange;
use serde::{Deserialize, Serialize};

/// A smaller change is not worth a new set-up.
const WORTH_STATING: f64 = 0.05;

/// By the id of the operation.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct LearntRegimes(BTreeMap<String, LearntOperation>);

impl LearntRegimes {
    /// Takes what a tool does in the running program. Gives whether the set-up is to be stated anew.
    pub(crate) fn take(
        &mut self,
        machine: &Machine,
        tool: &str,
        learnt: &[LearntOperation],
    ) -> bool {
        if !machine.leaves_regimes_to_learn() {
            return false;
        }
        let mut passes: Vec<&Operation> = machine.passes_of(tool).collect();
        // Those that say which work they are choose first.
        passes.sort_by_key(|pass| (!pass.spec.origins.feed.is_typed(), pass.features.is_empty()));
        let mut unclaimed: Vec<&LearntOperation> = learnt.iter().collect();
        let mut claims = Vec::new();
        for pass in passes {
            if let Some(index) = likeliest(pass, &unclaimed) {
                claims.push((pass, unclaimed.remove(index)));
            }
        }
        let mut has_changed = false;
        for (pass, own) in claims {
            // The rest of the tool's work is counted as this operation's.
            let has_other_speeds =
                unclaimed.iter().any(|other| differ(other.spindle_rpm, own.spindle_rpm));
            let own = LearntOperation {
                spindle_varies: own.spindle_varies || has_other_speeds,
                ..own.clone()
            };
            let is_news = self.0.get(&pass.id).is_none_or(|old| is_other_regime(old, &own));
            if is_news && pass.spec.origins.leaves_regime_to_learn() {
                self.0.insert(pass.id.clone(), own);
                has_changed = true;
            }
        }
        has_changed
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn complete(&self, operation: &mut OperationSpec) {
        if let Some(learnt) = self.0.get(&operation.id) {
            operation.complete(learnt);
        }
    }

    pub(crate) fn change_set_up(&mut self, change: &SetUpChange<'_>) {
        change.rename_operations(&mut self.0);
        self.0.retain(|id, _| {
            let Some(now) = change.after.find_operation(id) else { return false };
            let is_same_work = |old: &Operation| old.tool == now.tool && old.program == now.program;
            now.spec.origins.leaves_regime_to_learn()
                && change.before_edit(id).is_none_or(is_same_work)
        });
    }
}

/// The one with the typed feed. With none, a size is made by the finest pass, and any other
/// operation is the tool's longest work.
fn likeliest(pass: &Operation, learnt: &[&LearntOperation]) -> Option<usize> {
    let unlikeness = |index: &usize| {
        let LearntOperation { feed_mm_rev, feeding_s, .. } = learnt[*index];
        match feed_mm_rev {
            Some(feed) if pass.spec.origins.feed.is_typed() => {
                (feed / pass.programmed.feed_mm_rev).ln().abs()
            }
            Some(feed) if !pass.features.is_empty() => *feed,
            _ => -feeding_s,
        }
    };
    (0..learnt.len()).min_by(|a, b| unlikeness(a).total_cmp(&unlikeness(b)))
}

fn is_other_regime(old: &LearntOperation, new: &LearntOperation) -> bool {
    // The median of a speed that varies wanders from visit to visit.
    let is_other_speed = !new.spindle_varies
        && (differ(old.spindle_rpm, new.spindle_rpm) || differ(old.diameter_mm, new.diameter_mm));
    is_other_speed
        || differ(old.feed_mm_rev, new.feed_mm_rev)
        || old.spindle_varies != new.spindle_varies
}

fn differ(a: Option<f64>, b: Option<f64>) -> bool {
    match (a, b) {
        (Some(a), Some(b)) => (a - b).abs() > WORTH_STATING * a.max(b),
        _ => a.is_some() != b.is_some(),
    }
}
