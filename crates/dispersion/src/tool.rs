//! What the dispersion service knows of a tool: its wear, and how much it cuts for a part.

use cutwin_alerts::Due;
use cutwin_api::{
    Condition, ToolReport,
    v1::{Finish, ToolWear},
};
use cutwin_cutting::{
    Cut, Usual,
    size::{Conditions, Outlook, Tracker, warmth_after},
};
use cutwin_plant::{Feature, Operation};
use serde::{Deserialize, Serialize};

use crate::rhythm::Rhythm;

/// The forecast looks this far ahead, at least and at most.
const FEWEST_PARTS_AHEAD: usize = 20;
const MOST_PARTS_AHEAD: usize = 300;
const PARTS_TO_TIME: u32 = 3;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Tool {
    pub(crate) wear: Option<ToolWear>,
    pub(crate) finish: Finish,
    /// Wear that only ever steps on. The estimate itself jumps with the evidence, and the size does not.
    smooth_vb_mm: f64,
    replaced_vb_mm: f64,
    pub(crate) worked_on_last_part: bool,
    pub(crate) last_cut_us: i64,
    pub(crate) cut_in_this_part_s: f64,
    pub(crate) cut_per_part_s: Usual,
    /// The bounds of the life of the latest edge while it was fresh, over the best guess.
    pub(crate) fresh_life_shares: Option<[f64; 2]>,
    /// That best guess, if it rested on anything.
    pub(crate) fresh_life_s: Option<f64>,
    /// Over the latest edge that made a few parts. A tool with no operation has no other figure.
    pub(crate) mean_cut_per_part_s: Option<f64>,
}

impl Tool {
    /// Takes the wear service's latest word, and returns whether it is of another edge. With `is_undo`,
    /// that is the one before.
    pub(crate) fn update(
        &mut self,
        operation: &Operation,
        wear: &ToolWear,
        finish: &Finish,
        is_undo: bool,
    ) -> bool {
        let old_edge = self.wear.as_ref().map_or((1, 0), |old| (old.edge, old.edge_started_us));
        let old_cutting_s = self.wear.as_ref().map_or(0.0, |old| old.cutting_s);
        let is_other = old_edge != (wear.edge, wear.edge_started_us);
        let is_new = is_other && !is_undo;
        let (from_mm, cut_s) = if is_new {
            self.replaced_vb_mm = self.smooth_vb_mm;
            (0.0, wear.cutting_s)
        } else if is_other {
            (self.replaced_vb_mm, old_cutting_s)
        } else {
            (self.smooth_vb_mm, wear.cutting_s - old_cutting_s)
        };
        self.smooth_vb_mm = operation.wear_law.step(
            &operation.cut(wear.speed_m_min, wear.feed_mm_rev),
            from_mm,
            cut_s * wear.pace,
        );
        if is_new {
            self.cut_in_this_part_s = self.cut_in_this_part_s.min(wear.cutting_s);
        }
        if (is_new || self.wear.is_none()) && wear.life_left_s > 0.0 {
            self.fresh_life_shares =
                Some([wear.life_left_low_s, wear.life_left_high_s].map(|s| s / wear.life_left_s));
            self.fresh_life_s = Some(wear.cutting_s + wear.life_left_s)
                .filter(|_| wear.basis_of_life().gives_life());
        }
        let has_made_part = self.wear.as_ref().is_some_and(|old| old.parts < wear.parts);
        if has_made_part && wear.parts >= PARTS_TO_TIME {
            self.mean_cut_per_part_s = Some(wear.cutting_s / f64::from(wear.parts));
        }
        self.wear = Some(wear.clone());
        self.finish = finish.clone();
        is_other
    }

    pub(crate) fn outlook(
        &self,
        operation: &Operation,
        feature: &Feature,
        rhythm: &Rhythm,
        tracker: &Tracker,
        lead_parts: u32,
    ) -> Option<Outlook> {
        let ahead: Vec<Conditions> = self.conditions(operation, feature, rhythm).skip(1).collect();
        ahead
            .split_first()
            .map(|(next, beyond)| feature.control.outlook(tracker, *next, beyond, lead_parts))
    }

    pub(crate) fn edge_started_us(&self) -> i64 {
        self.wear.as_ref().map_or(0, |wear| wear.edge_started_us)
    }

    /// False while the load shows the tool to be broken or missing.
    pub(crate) fn is_sound(&self) -> bool {
        self.wear.as_ref().is_none_or(|wear| wear.edge_condition() == Condition::Sound)
    }

    pub(crate) fn has_ever_cut(&self) -> bool {
        self.last_cut_us > 0
    }

    /// Closes the count for these parts, and says whether the tool was seen to cut in them.
    pub(crate) fn finish_parts(&mut self, count: u32) -> bool {
        let cut_s = std::mem::take(&mut self.cut_in_this_part_s);
        if cut_s > 0.0 {
            self.cut_per_part_s.add(cut_s / f64::from(count));
        }
        cut_s > 0.0
    }

    /// Whether the part in the machine was mostly cut by `time_us`, too soon for an offset.
    pub(crate) fn had_cut_this_part(&self, time_us: i64) -> bool {
        self.last_cut_us <= time_us
            && self
                .cut_per_part_s
                .value()
                .is_some_and(|usual_s| self.cut_in_this_part_s > usual_s / 2.0)
    }

    /// The cut of an operation, the wear to step on from, and its pace.
    pub(crate) fn course(&self, operation: &Operation) -> (Cut, f64, f64) {
        let programmed =
            || operation.cut(operation.programmed.speed_m_min, operation.programmed.feed_mm_rev);
        match &self.wear {
            Some(wear) if wear.operation == operation.id => {
                (operation.cut(wear.speed_m_min, wear.feed_mm_rev), self.smooth_vb_mm, wear.pace)
            }
            // The regime that is reported is that of the tool's final pass.
            Some(wear) => (programmed(), self.smooth_vb_mm, wear.pace),
            None => (programmed(), 0.0, 1.0),
        }
    }

    /// What physics expects of the part just made, and then of each to come until the edge is worn out.
    pub(crate) fn conditions<'a>(
        &self,
        operation: &'a Operation,
        feature: &'a Feature,
        rhythm: &Rhythm,
    ) -> impl Iterator<Item = Conditions> + use<'a> {
        let (cut, mut vb_mm, pace) = self.course(operation);
        let per_part_s = self.cut_per_part_s.value().unwrap_or(0.0);
        let mut to_cut_s = (per_part_s - self.cut_in_this_part_s).max(0.0);
        let mut warmth = rhythm.warmth;
        let cycle_s = rhythm.cycle_s().unwrap_or(0.0);
        (0..=MOST_PARTS_AHEAD).map_while(move |ahead| {
            let conditions = feature.physics.conditions(&operation.setup, &cut, vb_mm, warmth);
            let within_life =
                ahead <= FEWEST_PARTS_AHEAD || vb_mm <= operation.wear_law.vb_max_mm();
            vb_mm = operation.wear_law.step(
                &cut,
                vb_mm,
                pace * std::mem::replace(&mut to_cut_s, per_part_s),
            );
            warmth = warmth_after(warmth, 0.0, cycle_s);
            if within_life { Some(conditions) } else { None }
        })
    }

    /// When the tool will have cut for `cut_s` more.
    pub(crate) fn after_cutting(&self, cut_s: f64, rhythm: &Rhythm) -> Due {
        match self.cut_per_part_s.value() {
            Some(per_part_s) => rhythm.due_in((cut_s / per_part_s) as u32),
            None => Due { parts: None, seconds: Some(cut_s.floor()) },
        }
    }

    /// The tool's public state. Scatter may end its life `parts_left` from now, before wear does.
    pub(crate) fn report(&self, parts_left: Option<u32>) -> Option<ToolReport> {
        let mut wear = self.wear.clone()?;
        if let (Some(parts), Some(per_part_s)) = (parts_left, self.cut_per_part_s.value()) {
            for life_left_s in
                [&mut wear.life_left_s, &mut wear.life_left_low_s, &mut wear.life_left_high_s]
            {
                *life_left_s = life_left_s.min(f64::from(parts) * per_part_s);
            }
        }
        Some(ToolReport::new(wear, self.finish.clone()))
    }
}
