//! Decides when a loss of signals is something that a person should act on.
//!
//! Links drop several times a day and mend themselves, and machines are switched off at night.
//! Neither is an alert. Silence from a machine that was at work is one, once it has lasted.

use cutwin_api::{
    stream::{Blindness, blindness::Stage},
    time,
};
use serde::{Deserialize, Serialize};

/// Leaves time for the alert to reach its reader within a minute.
const SILENT_AT_WORK_S: f64 = 55.0;
/// A shorter gap, once it is over, has hidden too little wear to act on.
const MUCH_MISSED_S: f64 = 120.0;

/// How long a machine may be silent before that is an alert.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Patience {
    /// How long its samples hold, which for a slow source is the longer wait.
    pub(crate) hold_s: f64,
    pub(crate) while_idle_s: f64,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Sight {
    /// The time of the last sample; 0 before the first.
    sample_us: i64,
    was_at_work: bool,
    /// The source has said that it lost the machine.
    is_lost: bool,
    /// An alert has been raised for the present silence.
    is_told: bool,
}

impl Sight {
    pub(crate) fn is_lost(&self) -> bool {
        self.is_lost
    }

    #[inline]
    pub(crate) fn see(&mut self, time_us: i64, is_at_work: bool) {
        *self =
            Self { sample_us: time_us, was_at_work: is_at_work, is_lost: false, is_told: false };
    }

    /// A part is finished, so silence from now on hides no work.
    pub(crate) fn rest(&mut self, time_us: i64) {
        self.was_at_work &= time_us < self.sample_us;
    }

    /// How long after the last sample an alert falls due, unless one has been raised.
    pub(crate) fn due_after_s(&self, patience: Patience) -> Option<f64> {
        if self.sample_us == 0 || self.is_told {
            return None;
        }
        let wait_s = if self.was_at_work { SILENT_AT_WORK_S } else { patience.while_idle_s };
        Some(wait_s.max(patience.hold_s))
    }

    /// The time at which that alert falls due.
    pub(crate) fn due_us(&self, patience: Patience) -> Option<i64> {
        Some(self.sample_us + time::micros(self.due_after_s(patience)?))
    }

    pub(crate) fn was_at_work(&self) -> bool {
        self.was_at_work
    }

    /// The machine is out of sight at `time_us`, whether newly or still.
    pub(crate) fn lose(&mut self, time_us: i64, patience: Patience) -> Option<Blindness> {
        self.is_lost |= time_us >= self.sample_us;
        if time_us < self.due_us(patience)? {
            return None;
        }
        self.is_told = true;
        let stage = if self.was_at_work { Stage::SilentAtWork } else { Stage::StaysDown };
        Some(self.blindness(stage, time_us))
    }

    /// What to say, each with its time, when a sample comes after a loss or a silence.
    /// `hole_from_us` is where the hole before it begins, if there is one.
    pub(crate) fn regain(
        &mut self,
        time_us: i64,
        hole_from_us: Option<i64>,
        is_at_work: bool,
        patience: Patience,
    ) -> Vec<(i64, Blindness)> {
        // Any other hole is only a jump between two stretches, as after a wrong date.
        let is_true_hole = hole_from_us == Some(self.sample_us);
        let silent_s = if is_true_hole { time::seconds(time_us - self.sample_us) } else { 0.0 };
        let may_have_worked = self.was_at_work || (self.is_lost && is_at_work);
        let has_missed_much = may_have_worked && silent_s > MUCH_MISSED_S;

        let mut news = Vec::new();
        // A log has no timer, so it is raised here as it would have been live. A source that told
        // of the loss may have noticed it late, so a short gap of that kind is let go.
        if self.was_at_work
            && is_true_hole
            && (!self.is_lost || has_missed_much)
            && let Some(due_us) = self.due_us(patience).filter(|due_us| *due_us < time_us)
        {
            news.extend(self.lose(due_us, patience).map(|blindness| (due_us, blindness)));
        }
        if has_missed_much {
            news.push((time_us, self.blindness(Stage::MissedCutting, time_us)));
        } else if self.is_told {
            news.push((time_us, self.blindness(Stage::Over, time_us)));
        }
        news
    }

    fn blindness(&self, stage: Stage, time_us: i64) -> Blindness {
        Blindness { stage: stage.into(), silent_s: time::seconds(time_us - self.sample_us) }
    }
}
