//! Checks a reported feed, since descriptions often give it the wrong unit.
//!
//! Where the source has positions, the speed of the axes shows the true feed. Where it has none, a
//! feed that is nearly always too fast for a cut can only be doubted.

use std::{cmp::Ordering, collections::VecDeque, ops::Range};

use cutwin_api::{time, v1::Sample};
use cutwin_gateway::RAPID_MM_REV;
use serde::{Deserialize, Serialize};

/// A move is timed over at least this long, so that the jitter of its stamps is small beside it.
const SHORTEST_MOVE_S: f64 = 0.8;
const LONGEST_MOVE_S: f64 = 5.0;
const STEADY_SHARE: f64 = 0.1;
/// No mistaken unit gives a ratio as near to 1 as this.
const RIGHT: Range<f64> = 0.7..1.4;
const RATIOS_KEPT: usize = 31;
const RATIOS_NEEDED: usize = 7;
/// Axes that never travel further than this may be in inches, and so be the ones that are wrong.
const TRAVEL_IN_INCHES_MAX: f64 = 60.0;
/// With no positions: the time over which moves are weighed, and how much of it is needed.
const MEMORY_S: f64 = 300.0;
const DOUBT_AFTER_S: f64 = 15.0;
/// The axes have moved this many times, and the feed has never left zero.
const DEAD_AFTER_MOVES: u32 = 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) enum Verdict {
    #[default]
    Unchecked,
    Right,
    /// It reads this many times the speed at which the axes move.
    Scaled(f64),
    TooFast,
    Dead,
}

/// The machine's motion at one moment of a running program.
#[derive(Clone, Copy, Debug)]
pub(super) struct Motion {
    pub(super) time_us: i64,
    pub(super) feed_mm_min: f64,
    pub(super) spindle_rpm: Option<f64>,
    /// Zero for an axis that is not reported.
    pub(super) position_mm: [f64; 3],
}

/// Only the verdict is stored. The evidence for it is soon gathered again.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct FeedCheck {
    pub(super) verdict: Verdict,
    #[serde(skip)]
    evidence: Evidence,
}

#[derive(Clone, Debug, Default)]
struct Evidence {
    last: Option<Motion>,
    /// Where the move that is being timed began, and the velocity of the one before, in mm/min.
    start: Option<Motion>,
    velocity: Option<[f64; 3]>,
    /// Reported feeds over timed ones. A lathe's X may be a diameter, so its moves are kept apart.
    ratios: VecDeque<f64>,
    ratios_along_x: VecDeque<f64>,
    furthest_mm: f64,
    moving_s: f64,
    too_fast_s: f64,
    moves_with_no_feed: u32,
    has_fed: bool,
}

impl FeedCheck {
    /// `None` while no program runs, or the feed is not known.
    pub(super) fn observe(&mut self, motion: Option<Motion>) {
        let evidence = &mut self.evidence;
        let last = std::mem::replace(&mut evidence.last, motion);
        let (Some(last), Some(now)) = (last, motion) else {
            evidence.start = None;
            return;
        };
        if self.verdict == Verdict::Right {
            return;
        }
        evidence.weigh_speed(&last, &now);
        let has_new_ratio = evidence.time_move(&last, &now);
        let timed = if has_new_ratio { evidence.timed_verdict() } else { None };
        self.verdict = match (timed, self.verdict) {
            (Some(verdict), _) | (None, verdict @ Verdict::Scaled(_)) => verdict,
            (None, verdict) => evidence.untimed_verdict(verdict),
        };
    }
}

impl Evidence {
    fn weigh_speed(&mut self, last: &Motion, now: &Motion) {
        self.has_fed |= now.feed_mm_min > 0.0;
        if !self.has_fed && now.position_mm != last.position_mm {
            self.moves_with_no_feed += 1;
        }
        let Some(rpm) = last.spindle_rpm.filter(|rpm| *rpm > Sample::STOPPED_RPM) else { return };
        if last.feed_mm_min > 0.0 {
            let dt_s = time::seconds(now.time_us - last.time_us).clamp(0.0, LONGEST_MOVE_S);
            let kept = 1.0 - dt_s / MEMORY_S;
            let is_too_fast = last.feed_mm_min / rpm > RAPID_MM_REV;
            self.moving_s = kept * self.moving_s + dt_s;
            self.too_fast_s = kept * self.too_fast_s + if is_too_fast { dt_s } else { 0.0 };
        }
    }

    /// Only a straight move at a steady feed is timed, since a corner would shorten it.
    fn time_move(&mut self, last: &Motion, now: &Motion) -> bool {
        self.furthest_mm =
            now.position_mm.iter().fold(self.furthest_mm, |most, mm| most.max(mm.abs()));
        let is_steady = |start: &Motion| {
            (now.feed_mm_min - start.feed_mm_min).abs() < STEADY_SHARE * now.feed_mm_min
        };
        self.start = self.start.filter(is_steady);
        if now.position_mm == last.position_mm {
            return false;
        }
        let Some(start) = self.start else {
            self.start = Some(*now);
            self.velocity = None;
            return false;
        };
        let dt_s = time::seconds(now.time_us - start.time_us);
        if dt_s < SHORTEST_MOVE_S {
            return false;
        }
        self.start = Some(*now);
        let velocity =
            [0, 1, 2].map(|axis| 60.0 * (now.position_mm[axis] - start.position_mm[axis]) / dt_s);
        let Some(before) = self.velocity.replace(velocity) else { return false };
        let speed = length(velocity);
        let turn = length([0, 1, 2].map(|axis| velocity[axis] - before[axis]));
        let x_share = velocity[0].abs() / speed;
        let ratios = match x_share {
            _ if dt_s > LONGEST_MOVE_S || turn >= STEADY_SHARE * speed => return false,
            ..0.2 => &mut self.ratios,
            0.99.. => &mut self.ratios_along_x,
            _ => return false,
        };
        ratios.truncate(RATIOS_KEPT - 1);
        ratios.push_front(now.feed_mm_min / speed);
        true
    }

    fn timed_verdict(&self) -> Option<Verdict> {
        let ratio = agreed(&self.ratios).or_else(|| self.ratio_along_x())?;
        let may_be_inches =
            (22.0..29.0).contains(&ratio) && self.furthest_mm < TRAVEL_IN_INCHES_MAX;
        match ratio {
            _ if may_be_inches => None,
            ratio if RIGHT.contains(&ratio) => Some(Verdict::Right),
            ratio => Some(Verdict::Scaled(ratio)),
        }
    }

    /// The few moves along other axes say whether X is a diameter. With none, a feed that could be
    /// right is taken to be, and no other is corrected.
    fn ratio_along_x(&self) -> Option<f64> {
        let as_radius = agreed(&self.ratios_along_x)?;
        let as_diameter = 2.0 * as_radius;
        let votes = |ratio: f64| {
            let is_near = |other: &&f64| (*other / ratio - 1.0).abs() < STEADY_SHARE;
            self.ratios.iter().filter(is_near).count() + usize::from(RIGHT.contains(&ratio))
        };
        match votes(as_radius).cmp(&votes(as_diameter)) {
            Ordering::Greater => Some(as_radius),
            Ordering::Less => Some(as_diameter),
            Ordering::Equal => None,
        }
    }

    fn untimed_verdict(&self, before: Verdict) -> Verdict {
        if !self.has_fed && (self.moves_with_no_feed >= DEAD_AFTER_MOVES || before == Verdict::Dead)
        {
            return Verdict::Dead;
        }
        // It takes more to raise the doubt than to keep it.
        let is_doubted = match before {
            Verdict::TooFast => self.too_fast_s >= 0.6 * self.moving_s,
            _ => self.moving_s >= DOUBT_AFTER_S && self.too_fast_s >= 0.9 * self.moving_s,
        };
        if is_doubted { Verdict::TooFast } else { Verdict::Unchecked }
    }
}

fn length(vector: [f64; 3]) -> f64 {
    vector.iter().map(|part| part * part).sum::<f64>().sqrt()
}

/// The median, if there are enough ratios and the middle half of them agree.
fn agreed(ratios: &VecDeque<f64>) -> Option<f64> {
    if ratios.len() < RATIOS_NEEDED {
        return None;
    }
    let mut sorted: Vec<f64> = ratios.iter().copied().collect();
    sorted.sort_by(f64::total_cmp);
    let [low, median, high] = [1, 2, 3].map(|quarters| sorted[sorted.len() * quarters / 4]);
    Some(median).filter(|median| median.is_normal() && high - low < 0.2 * median)
}
