//! Turns one tracked size into a correction time, and the offset that it alone would want.

use serde::{Deserialize, Serialize};

use super::{Action, Conditions, Estimate, LimitError, Mark, Tolerance, Tracker};

/// The band reaches this many deviations to each side of the centre.
pub(super) const BAND: f64 = 3.0;
/// A correction goes a little nearer the far limit, since the drift leaves it again at once.
pub(super) const FAR_SIDE: f64 = 2.7;
/// Scatter may end an edge's life only once this many of its parts have been read.
const READINGS_TO_CONDEMN: u32 = 8;
/// With this few parts left, even a small correction is asked for.
const URGENT_PARTS: u32 = 2;
/// The drift is judged over this many parts ahead.
const DRIFT_SPAN: usize = 15;
/// A Cpk is aimed this much higher than asked for, since offsets are entered early or late.
const CPK_RESERVE: f64 = 1.12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Policy {
    /// Lets the size cross the tolerance before correcting it.
    Fewest,
    /// Keeps the size on its aim.
    Centred,
}

/// How one feature may be corrected.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Control {
    pub tolerance: Tolerance,
    pub policy: Policy,
    /// The smallest change in size that the control can make.
    pub resolution_mm: f64,
    /// Nothing smaller is asked for, unless the band is about to meet a limit.
    pub min_correction_mm: f64,
    pub max_correction_mm: f64,
    /// For one edge.
    pub max_total_mm: f64,
    /// With it, `Fewest` lets the size drift only as far as keeps Cpk at this.
    #[serde(default)]
    pub cpk_min: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Outlook {
    /// The next part.
    pub next: Estimate,
    pub low_mm: f64,
    pub high_mm: f64,
    pub drift_mm_part: f64,
    /// Parts that can be made before the band meets a limit, or the drift spoils `cpk_min`.
    pub due_in_parts: Option<u32>,
    /// Parts that can be made before the band outgrows the tolerance, if it does.
    pub life_left_parts: Option<u32>,
    /// The change that would suit this size best.
    pub wanted_mm: f64,
    /// The least change that is worth asking for now; `None` if it is not yet time.
    pub worth_from_mm: Option<f64>,
    /// Enough has been read of this edge to correct it.
    pub is_known: bool,
    /// The band is about to meet a limit, and mostly for want of a reading.
    pub needs_reading: bool,
    /// The band of each part from the next on: its low end, its centre and its high end.
    pub ahead: Vec<[f64; 3]>,
    /// The chance that the next part is out of tolerance.
    pub scrap_risk: f64,
}

impl Control {
    /// The defaults: micron steps, one tolerance at a time, and ten over an edge's life.
    pub fn new(tolerance: Tolerance, policy: Policy) -> Self {
        let width_mm = tolerance.width_mm();
        let resolution_mm = 0.001;
        Self {
            tolerance,
            policy,
            resolution_mm,
            min_correction_mm: 0.0,
            max_correction_mm: width_mm.max(resolution_mm),
            max_total_mm: 10.0 * width_mm,
            cpk_min: None,
        }
    }

    pub fn check(&self) -> Result<(), LimitError> {
        if self.resolution_mm > self.max_correction_mm.min(self.max_total_mm) {
            return Err(LimitError::CoarseControl { resolution_mm: self.resolution_mm });
        }
        Ok(())
    }

    /// The scatter to expect before any reading: that of a process with a Cp of 2.5.
    pub fn scatter_guess_mm(&self) -> f64 {
        self.tolerance.width_mm() / 15.0
    }

    /// Looks over the `next` part and those `beyond` it. `lead_parts` may be made before an
    /// instruction is carried out.
    pub fn outlook(
        &self,
        tracker: &Tracker,
        next: Conditions,
        beyond: &[Conditions],
        lead_parts: u32,
    ) -> Outlook {
        let marks: Vec<Mark> = (1..)
            .zip([next].iter().chain(beyond))
            .map(|(ahead, conditions)| tracker.mark(ahead, *conditions))
            .collect();
        let mut path = tracker.forecast(&marks);
        // Readings will come before the far parts are made, so the doubt stops growing.
        let acting = (lead_parts as usize).min(path.len() - 1);
        let doubt_mm = path[acting].doubt_mm;
        path[acting..].iter_mut().for_each(|estimate| estimate.doubt_mm = doubt_mm);

        let span = DRIFT_SPAN.min(marks.len() - 1);
        let (travel_mm, travel_doubt_mm) = tracker.travel_mm(&marks[0], &marks[span]);
        let first_where = |fails: &dyn Fn(&Estimate) -> bool| {
            path.iter().position(fails).map(|parts| parts as u32)
        };
        let next = path[0];
        let swing_mm = self.swing_mm(&next);
        let limit_in_parts =
            first_where(&|part| self.tolerance.room_mm(part.centre_mm) < BAND * part.spread_mm());
        let swung_in_parts =
            first_where(&|part| (part.centre_mm - self.tolerance.aim_mm()).abs() > swing_mm);
        let due_in_parts = limit_in_parts.into_iter().chain(swung_in_parts).min();
        // The scatter is itself an estimate: take the low end of it before condemning an edge.
        let sure = 1.0 + 1.65 / (2.0 * tracker.scatter_readings()).sqrt();
        let life_left_parts =
            first_where(&|part| 2.0 * BAND * part.scatter_mm / sure > self.tolerance.width_mm())
                .filter(|_| tracker.readings() >= READINGS_TO_CONDEMN);

        let is_due = due_in_parts.is_some_and(|parts| parts <= lead_parts);
        let is_urgent = limit_in_parts.is_some_and(|parts| parts <= URGENT_PARTS);
        let trend = travel_mm / travel_doubt_mm.max(f64::MIN_POSITIVE);
        let target_mm = match self.policy {
            Policy::Centred => self.tolerance.aim_mm(),
            Policy::Fewest => self.far_side_mm(&next, trend),
        };
        let wanted_mm = target_mm - next.centre_mm;
        // A change must stand clear of the noise in the readings.
        let clear_mm = next.scatter_mm.max(2.0 * next.doubt_mm);
        let worth_from_mm = match self.policy {
            Policy::Centred if is_due => Some(clear_mm),
            Policy::Centred => {
                Some((0.3 * next.scatter_mm).max(0.5 * next.doubt_mm).max(self.min_correction_mm))
            }
            Policy::Fewest if is_due && is_urgent => Some(clear_mm),
            // A long lead must not turn one correction into many small ones.
            Policy::Fewest if is_due => {
                Some(clear_mm.max((self.tolerance.width_mm() / 4.0).min(swing_mm)))
            }
            Policy::Fewest => None,
        };
        Outlook {
            next,
            low_mm: next.centre_mm - BAND * next.spread_mm(),
            high_mm: next.centre_mm + BAND * next.spread_mm(),
            drift_mm_part: travel_mm / span.max(1) as f64,
            due_in_parts,
            life_left_parts,
            wanted_mm,
            worth_from_mm,
            is_known: tracker.readings() > 0 && next.doubt_mm < self.tolerance.width_mm() / 6.0,
            needs_reading: is_urgent && next.doubt_mm > next.scatter_mm,
            ahead: path
                .iter()
                .map(|part| {
                    [-BAND, 0.0, BAND]
                        .map(|deviations| part.centre_mm + deviations * part.spread_mm())
                })
                .collect(),
            scrap_risk: self.tolerance.chance_outside(next.centre_mm, next.spread_mm()),
        }
    }

    /// Where to put the centre so that the drift has the whole tolerance to cross. `trend` is the
    /// drift in its own deviations: an unsure drift gets the aim.
    fn far_side_mm(&self, next: &Estimate, trend: f64) -> f64 {
        let aim_mm = self.tolerance.aim_mm();
        let behind = if trend > 0.0 { self.tolerance.min_mm() } else { self.tolerance.max_mm() };
        let slack_mm = behind
            .map_or(0.0, |limit| ((limit - aim_mm).abs() - FAR_SIDE * next.spread_mm()).max(0.0))
            .min(self.swing_mm(next));
        aim_mm - trend.signum() * slack_mm * (trend.abs() - 1.0).clamp(0.0, 1.0)
    }

    /// How far the centre may drift to each side of the aim, with Cpk still at `cpk_min`. An even
    /// drift over that range adds a third of its square to the variance.
    pub(super) fn swing_mm(&self, part: &Estimate) -> f64 {
        let Some(cpk_min) = self.cpk_min.filter(|_| self.policy == Policy::Fewest) else {
            return f64::INFINITY;
        };
        let room_mm = self.tolerance.room_mm(self.tolerance.aim_mm());
        let allowed = (room_mm / (3.0 * CPK_RESERVE * cpk_min)).powi(2);
        let spare = allowed - part.scatter_mm.powi(2) - part.doubt_mm.min(part.scatter_mm).powi(2);
        // Where the scatter alone spoils it, to chase the noise would spoil it more.
        (3.0 * spare.max(0.0)).sqrt().max(part.scatter_mm).max(self.resolution_mm)
    }

    /// The limits that hold for two sizes on one register.
    pub(super) fn within(self, other: &Self) -> Self {
        let is_tighter = other.tolerance.width_mm() < self.tolerance.width_mm();
        Self {
            tolerance: if is_tighter { other.tolerance } else { self.tolerance },
            resolution_mm: self.resolution_mm.max(other.resolution_mm),
            max_correction_mm: self.max_correction_mm.min(other.max_correction_mm),
            max_total_mm: self.max_total_mm.min(other.max_total_mm),
            ..self
        }
    }

    pub(super) fn within_caps(&self, wanted_mm: f64, entered_mm: f64) -> Action {
        let left_mm = (self.max_total_mm - entered_mm * wanted_mm.signum()).max(0.0);
        let most = (self.max_correction_mm.min(left_mm) / self.resolution_mm + 1e-9).floor();
        let steps = (wanted_mm.abs() / self.resolution_mm).round();
        match (steps, most) {
            (0.0, _) => Action::None,
            (_, 0.0) => Action::OffsetsSpent,
            // Rounded to a nanometre, so that 12 steps of 0.001 print as 0.012.
            _ => Action::Correct {
                change_mm: (steps.min(most) * self.resolution_mm * 1e6).round().copysign(wanted_mm)
                    / 1e6,
            },
        }
    }
}
