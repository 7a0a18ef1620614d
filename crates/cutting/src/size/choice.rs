//! Chooses one offset for all the sizes on a register, which is safe whichever story is true.

use super::{
    Control, Estimate, Outlook, Tolerance,
    policy::{BAND, FAR_SIDE},
};

/// An offset must leave this many deviations of scatter to the limit in every story, or else leave
/// no less room than there is.
const SAFE_MARGIN: f64 = 2.0;
/// An offset that caution has cut to this share of what is wanted is still asked for.
const NEARLY_ALL: f64 = 0.7;
/// A conflict rests on this many readings of each size.
const READINGS_TO_CONFLICT: u32 = 3;

/// What one size asks of its register.
pub struct Demand<'a> {
    pub control: &'a Control,
    /// 1 if it grows with the register, and -1 if it shrinks.
    pub sign: f64,
    pub outlook: &'a Outlook,
    /// On how many parts its present level rests.
    pub support: u32,
    /// Its next part in each other story that may be true.
    pub rivals: Vec<Estimate>,
}

/// What bears on an instruction, beside the sizes themselves.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Situation {
    /// An offset that has been asked for, and not yet entered.
    pub standing_mm: Option<f64>,
    /// All that has gone into the register on this edge.
    pub entered_mm: f64,
    /// Something was reported, and no reading has come since.
    pub awaits_reading: bool,
    /// Readings were asked for, and have not told the stories apart.
    pub is_doubt_old: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    None,
    /// An offset seems due, but the evidence does not yet bear it out.
    Gauge,
    Correct {
        change_mm: f64,
    },
    /// The sizes need more correction than one edge may have.
    OffsetsSpent,
    /// They are further out than all the offset that an edge may have, so wear is not the cause.
    OutOfReach,
}

/// Two sizes that no offset can hold together, by their places among the demands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conflict {
    pub too_high: usize,
    pub too_low: usize,
    /// The change to the first that would let one offset centre both.
    pub change_mm: f64,
}

/// The changes of a register from `low_mm` to `high_mm`.
#[derive(Clone, Copy)]
struct Range {
    low_mm: f64,
    high_mm: f64,
}

impl Range {
    const ANY: Self = Self { low_mm: f64::NEG_INFINITY, high_mm: f64::INFINITY };

    /// Those that leave a centre `margin_mm` inside its limits.
    fn holding(tolerance: &Tolerance, sign: f64, centre_mm: f64, margin_mm: f64) -> Self {
        let low_mm =
            tolerance.min_mm().map_or(f64::NEG_INFINITY, |min| min + margin_mm - centre_mm);
        let high_mm = tolerance.max_mm().map_or(f64::INFINITY, |max| max - margin_mm - centre_mm);
        if sign > 0.0 {
            Self { low_mm, high_mm }
        } else {
            Self { low_mm: -high_mm, high_mm: -low_mm }
        }
    }

    fn within(self, other: Self) -> Self {
        Self { low_mm: self.low_mm.max(other.low_mm), high_mm: self.high_mm.min(other.high_mm) }
    }

    /// Where the range is empty, the change that misses both ends equally.
    fn nearest(self, change_mm: f64) -> f64 {
        if self.low_mm <= self.high_mm {
            change_mm.max(self.low_mm).min(self.high_mm)
        } else {
            f64::midpoint(self.low_mm, self.high_mm)
        }
    }
}

impl Demand<'_> {
    fn range(&self, centre_mm: f64, margin_mm: f64) -> Range {
        let tolerance = &self.control.tolerance;
        // The aim itself is always allowed, however wide the scatter.
        let margin_mm = margin_mm.min(0.9 * tolerance.room_mm(tolerance.aim_mm()));
        Range::holding(tolerance, self.sign, centre_mm, margin_mm)
    }

    fn safe_range(&self) -> Range {
        let mut safe = Range::ANY;
        for next in self.rivals.iter().chain([&self.outlook.next]) {
            let range = self.range(next.centre_mm, SAFE_MARGIN * next.scatter_mm);
            safe = safe
                .within(Range { low_mm: range.low_mm.min(0.0), high_mm: range.high_mm.max(0.0) });
        }
        safe
    }

    fn wants(&self, change_mm: f64) -> bool {
        let helps = self.sign * change_mm * self.outlook.wanted_mm > 0.0;
        helps && self.outlook.worth_from_mm.is_some_and(|least_mm| change_mm.abs() >= least_mm)
    }
}

pub fn choose(demands: &[Demand<'_>], situation: Situation) -> Action {
    let known: Vec<&Demand<'_>> = demands.iter().filter(|demand| demand.outlook.is_known).collect();
    let Some(first) = known.first() else { return Action::None };
    let wishes_mm = known.iter().map(|demand| demand.sign * demand.outlook.wanted_mm);
    let mut wanted_mm = wishes_mm.sum::<f64>() / known.len() as f64;
    if known.len() > 1 {
        let holding = |demand: &&Demand<'_>| {
            let next = &demand.outlook.next;
            demand.range(next.centre_mm, FAR_SIDE * next.spread_mm())
        };
        wanted_mm = known.iter().map(holding).fold(Range::ANY, Range::within).nearest(wanted_mm);
    }
    // An instruction is not taken back while it would still do more good than harm.
    let stands = situation.standing_mm.is_some_and(|standing_mm| wanted_mm / standing_mm > 0.5);
    if !stands && !known.iter().any(|demand| demand.wants(wanted_mm)) {
        return Action::None;
    }

    let control = known.iter().fold(*first.control, |caps, demand| caps.within(demand.control));
    let width_mm = control.tolerance.width_mm();
    if wanted_mm.abs() > control.max_total_mm.max(2.0 * width_mm) {
        return Action::OutOfReach;
    }
    let rests_on_one_reading = known.iter().all(|demand| demand.support < 2);
    if situation.awaits_reading || (rests_on_one_reading && wanted_mm.abs() > width_mm / 4.0) {
        return Action::Gauge;
    }
    let safe = known.iter().map(|demand| demand.safe_range()).fold(Range::ANY, Range::within);
    let safe_mm = safe.nearest(wanted_mm);
    let is_halfway_house = situation.is_doubt_old && safe_mm.abs() >= width_mm / 8.0;
    if safe_mm.abs() >= NEARLY_ALL * wanted_mm.abs() || is_halfway_house {
        control.within_caps(safe_mm, situation.entered_mm)
    } else if known.iter().all(|demand| demand.rivals.is_empty()) {
        Action::None
    } else {
        Action::Gauge
    }
}

/// With `is_standing`, a conflict that has been told of holds until it is clearly over.
pub fn find_conflict(demands: &[Demand<'_>], is_standing: bool) -> Option<Conflict> {
    let sure = if is_standing { -1.0 } else { 2.0 };
    let mut worst: Option<(f64, Conflict)> = None;
    let well_read =
        || demands.iter().enumerate().filter(|(_, one)| one.support >= READINGS_TO_CONFLICT);
    let range = |one: &Demand<'_>| {
        one.range(one.outlook.next.centre_mm, BAND * one.outlook.next.scatter_mm)
    };
    let to_aim_mm =
        |one: &Demand<'_>| one.sign * (one.control.tolerance.aim_mm() - one.outlook.next.centre_mm);
    for (too_high, high) in well_read() {
        for (too_low, low) in well_read().filter(|(index, _)| *index != too_high) {
            let doubt_mm = high.outlook.next.doubt_mm.hypot(low.outlook.next.doubt_mm);
            let gap_mm = range(low).low_mm - range(high).high_mm - sure * doubt_mm;
            if gap_mm > worst.map_or(0.0, |(worst_mm, _)| worst_mm) {
                let change_mm = high.sign * (to_aim_mm(high) - to_aim_mm(low));
                worst = Some((gap_mm, Conflict { too_high, too_low, change_mm }));
            }
        }
    }
    worst.map(|(_, conflict)| conflict)
}
