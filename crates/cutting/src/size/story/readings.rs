//! The things that a reading may mean, and how likely each is.

use statrs::distribution::{Continuous, StudentsT};

use super::{Jump, Move, OddReading, Story};
use crate::size::{Estimate, Reading, Size, Tracker, lags::Lags};

/// The chances, before its value is seen, that a reading is odd or shows a jump.
const ODD: f64 = 0.015;
const JUMP: f64 = 0.004;
/// The same for either, just after an edge was set, an offset entered or the size jumped.
const WHILE_UNSETTLED: f64 = 0.03;
/// The chance that advice has been followed since the last reading, with no report.
const ENTERED_UNREPORTED: f64 = 0.15;
/// The chance that a part which was odd in one size is so in the next.
const ODD_IN_EVERY_SIZE: f64 = 0.5;
/// The chance that a part is gauged again after an odd reading, where nothing shows that it is not.
const GAUGED_AGAIN: f64 = 0.3;
/// A gauge's own scatter, as a share of that between parts.
const GAUGE_SCATTER: f64 = 0.25;
/// A step of fewer deviations cannot be told from one reading.
const VISIBLE_FROM: f64 = 2.5;
/// A jump leaves the size unsettled for this many readings.
const SETTLES_IN: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Meaning {
    Usual,
    /// It fits a time that is over: the last edge, or before a jump. It says nothing of the present.
    Past,
    Odd,
    Jump,
    Entered {
        advised_mm: f64,
    },
}

/// One meaning of a reading in one story.
pub(in crate::size) struct Explanation {
    pub(in crate::size) weight: f64,
    meaning: Meaning,
    part: u64,
    lags: Lags,
    surprise_mm: f64,
}

impl Story {
    pub(in crate::size) fn explain(&self, reading: &Reading, size: &Size<'_>) -> Vec<Explanation> {
        let Some(tracker) = self.tracker(size.id) else { return Vec::new() };
        let mut explanations = Vec::new();
        for (chance_of_part, lags, part) in self.parts_for(reading, size, tracker) {
            let (expected, is_present) = self.expect(tracker, size, part, reading.part);
            let surprise_mm = reading.size_mm - expected.centre_mm;
            let mut add = |meaning: Meaning, likelihood: f64| {
                let weight = self.weight * chance_of_part * likelihood;
                explanations.push(Explanation { weight, meaning, part, lags, surprise_mm });
            };
            let freedom = (tracker.scatter_readings() + 2.0).min(20.0);
            let fits = |shift_mm: f64, spread_mm: f64| {
                student_density(surprise_mm - shift_mm, spread_mm, freedom)
            };
            let spread_mm = expected.spread_mm().hypot(reading.step_mm / 2.0);
            let anywhere = student_density(surprise_mm, size.tolerance.width_mm() / 2.0, 1.0);

            add(if is_present { Meaning::Usual } else { Meaning::Past }, fits(0.0, spread_mm));
            let odd = if tracker.readings() == 0 { WHILE_UNSETTLED } else { ODD };
            let odd_again = self.odd.as_ref().map_or(0.0, |last| {
                if last.size != size.id && last.part == reading.part {
                    ODD_IN_EVERY_SIZE * fits(last.surprise_mm, 1.5 * spread_mm)
                } else if last.size == size.id && reading.may_be_repeat && !last.is_second {
                    let shift_mm = last.size_mm - expected.centre_mm;
                    GAUGED_AGAIN * fits(shift_mm, GAUGE_SCATTER * expected.scatter_mm)
                } else {
                    0.0
                }
            });
            add(Meaning::Odd, odd * anywhere + odd_again);
            // A part that was made before others that have been read cannot start anything.
            if !is_present || self.on_edge(tracker, reading.part) < tracker.last_read_part() {
                continue;
            }
            add(Meaning::Jump, self.chance_of_jump(tracker) * anywhere);
            let is_new = |advised_mm: &f64| {
                advised_mm.abs() > VISIBLE_FROM * spread_mm && !self.has_seen_entered(*advised_mm)
            };
            if let Some(advised_mm) = reading.advised_mm.filter(is_new) {
                let fit = fits(size.sign * advised_mm, spread_mm.hypot(0.1 * advised_mm));
                add(Meaning::Entered { advised_mm }, ENTERED_UNREPORTED * fit);
            }
        }
        explanations
    }

    /// The parts that a reading may be of, as far as that matters, each with its chance.
    fn parts_for(
        &self,
        reading: &Reading,
        size: &Size<'_>,
        tracker: &Tracker,
    ) -> Vec<(f64, Lags, u64)> {
        if reading.is_part_known {
            return vec![(1.0, self.lags, reading.part)];
        }
        let part = |lag: i64| reading.part.saturating_add_signed(-lag);
        let has_last_edge = self.last_edge.contains_key(size.id);
        let scatter_mm = tracker.estimate(&self.mark(tracker, size, reading.part)).scatter_mm;
        let are_alike = |a: i64, b: i64| {
            let [a, b] = [a, b].map(|lag| self.on_edge(tracker, part(lag)));
            if has_last_edge && (a == 0 || b == 0) {
                return a == b;
            }
            (tracker.offset_at(a.max(1)) - tracker.offset_at(b.max(1))).abs() < 1.5 * scatter_mm
        };
        let runs = self.lags.split(are_alike).into_iter();
        runs.map(|(chance, lags)| (chance, lags, part(lags.likeliest()))).collect()
    }

    /// What the part should measure, and whether the size still stands as it did then.
    ///
    /// The drift is followed as the gauge sees it, at the part that the reading is `dated` by. So a lag
    /// shows only in when steps arrive, and to learn it later changes nothing that was estimated.
    fn expect(
        &self,
        tracker: &Tracker,
        size: &Size<'_>,
        part: u64,
        dated: u64,
    ) -> (Estimate, bool) {
        if let Some(last) = self.last_edge.get(size.id).filter(|_| self.on_edge(tracker, part) == 0)
        {
            // The last edge's size was moving too.
            return (Estimate { doubt_mm: last.doubt_mm.hypot(last.scatter_mm), ..*last }, false);
        }
        let mut expected = tracker.estimate(&self.mark(tracker, size, dated));
        expected.centre_mm -= self.offsets_between(tracker, part, dated);
        let Some(jump) = self.jump.as_ref().filter(|jump| part < jump.first_part) else {
            return (expected, true);
        };
        expected.centre_mm -= size.sign * jump.register_change_mm;
        (expected, false)
    }

    fn offsets_between(&self, tracker: &Tracker, from: u64, to: u64) -> f64 {
        let at = |part: u64| tracker.offset_at(self.on_edge(tracker, part).max(1));
        at(to) - at(from)
    }

    fn chance_of_jump(&self, tracker: &Tracker) -> f64 {
        let unread_parts = tracker.part().saturating_sub(tracker.last_read_part());
        let has_moved_unread =
            self.last_move.is_some_and(|last| last.part + unread_parts >= self.part);
        if tracker.readings() == 0
            || has_moved_unread
            || self.odd.is_some()
            || self.has_just_jumped()
        {
            return WHILE_UNSETTLED;
        }
        (JUMP * (1.0 + unread_parts.saturating_sub(1) as f64 / 5.0)).min(WHILE_UNSETTLED)
    }

    fn has_just_jumped(&self) -> bool {
        self.jump.as_ref().is_some_and(|jump| jump.parts_read < SETTLES_IN)
    }

    pub(in crate::size) fn after_reading(
        &self,
        explanation: &Explanation,
        reading: &Reading,
        size: &Size<'_>,
        sizes: &[Size<'_>],
    ) -> Self {
        let Explanation { weight, meaning, part, lags, surprise_mm } = *explanation;
        let mut story = Self { weight, lags, odd: None, ..self.clone() };
        if matches!(meaning, Meaning::Odd | Meaning::Jump) {
            // Surprises on both sides, or early ones, mean that the scatter was guessed too low.
            let has_swung =
                self.odd.as_ref().is_some_and(|last| last.surprise_mm * surprise_mm < 0.0);
            if let Some(tracker) = story.trackers.get_mut(size.id)
                && (has_swung || self.has_just_jumped() || tracker.scatter_readings() < 10.0)
            {
                tracker.widen_scatter();
            }
        }
        match meaning {
            Meaning::Usual => {}
            Meaning::Past => return story,
            Meaning::Odd => {
                let same_size = |last: &OddReading| last.size == size.id || last.is_second;
                let is_second = self.odd.as_ref().is_some_and(same_size);
                let size = size.id.to_owned();
                story.odd = Some(OddReading {
                    size,
                    size_mm: reading.size_mm,
                    part: reading.part,
                    surprise_mm,
                    is_second,
                });
                return story;
            }
            Meaning::Jump => story.jump_by(surprise_mm, [part, reading.part], size, sizes),
            Meaning::Entered { advised_mm } => {
                story.enter(advised_mm, part, 0.2, sizes);
                story.last_move = Some(Move { change_mm: advised_mm, part, is_reported: false });
            }
        }
        let since_mm = story
            .tracker(size.id)
            .map_or(0.0, |own| story.offsets_between(own, part, reading.part));
        story.update(reading.size_mm + since_mm, reading.part, size, sizes);
        story
    }

    fn jump_by(
        &mut self,
        size_change_mm: f64,
        [part, dated]: [u64; 2],
        size: &Size<'_>,
        sizes: &[Size<'_>],
    ) {
        let register_change_mm = size.sign * size_change_mm;
        let is_at_setting = self.tracker(size.id).is_some_and(|tracker| tracker.readings() == 0);
        for moved in sizes {
            // A chipped edge moves an outer and an inner size opposite ways, unlike an offset.
            let is_sure = moved.side.sign() * moved.sign == size.side.sign() * size.sign;
            let error_share = if moved.id == size.id || !is_sure { 2.0 } else { 0.25 };
            if let Some(tracker) = self.trackers.get_mut(moved.id) {
                tracker.shift(moved.sign * register_change_mm, error_share * size_change_mm);
            }
        }
        self.jump = Some(Jump {
            size: size.id.to_owned(),
            size_change_mm,
            parts_read: 1,
            is_at_setting,
            register_change_mm,
            first_part: part,
            last_read_part: dated,
        });
    }

    /// What a reading teaches of the edge's wear goes for the sizes that are gauged less often too.
    fn update(&mut self, size_mm: f64, part: u64, size: &Size<'_>, sizes: &[Size<'_>]) {
        if let Some(jump) = self.jump.as_mut().filter(|jump| part > jump.last_read_part) {
            jump.parts_read = jump.parts_read.saturating_add(1);
            jump.last_read_part = part;
        }
        let Some(mark) = self.tracker(size.id).map(|tracker| self.mark(tracker, size, part)) else {
            return;
        };
        let Some(tracker) = self.trackers.get_mut(size.id) else { return };
        let unread_parts =
            |tracker: &Tracker| tracker.part().saturating_sub(tracker.last_read_part());
        let own_unread = unread_parts(tracker);
        let before_mm = tracker.estimate(&mark).centre_mm;
        tracker.update(&mark, size_mm);
        let worn_mm = size.side.sign() * (tracker.estimate(&mark).centre_mm - before_mm);
        for other in sizes.iter().filter(|other| other.id != size.id) {
            if let Some(tracker) = self.trackers.get_mut(other.id)
                && unread_parts(tracker) > own_unread
            {
                tracker.shift(other.side.sign() * worn_mm, worn_mm);
            }
        }
    }
}

/// Student's t, whose tails allow for a scatter that is itself only estimated.
fn student_density(value: f64, scale: f64, freedom: f64) -> f64 {
    StudentsT::new(0.0, scale, freedom).map_or(0.0, |student| student.pdf(value))
}
