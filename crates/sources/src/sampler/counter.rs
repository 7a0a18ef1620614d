//! Reads parts from a counter, which may be reset, set by hand, count down, or blink to zero.

use cutwin_api::time;
use serde::{Deserialize, Serialize};

use crate::Counts;

/// A counter that jumps further than this was set, not counted.
const PARTS_AT_ONCE: f64 = 10.0;
/// After a time out of sight it may have gone further: by a part in so many seconds, up to a limit.
const SHORTEST_CYCLE_S: f64 = 10.0;
pub(super) const PARTS_UNSEEN_MAX: u32 = 200;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Counter {
    /// It is kept while the counter is unavailable, since parts are made then too.
    value: Option<f64>,
    unseen_since_us: Option<i64>,
    /// The value before the last step, if that was a jump.
    before_jump: Option<f64>,
    /// The last step was back by one: a scrapped part taken off, unless it happens again.
    has_stepped_back: bool,
    has_turned: bool,
    has_counted: bool,
}

impl Counter {
    pub(super) fn starting_at(value: f64) -> Self {
        Self { value: Some(value), ..Self::default() }
    }

    pub(super) fn lose(&mut self, time_us: i64) {
        self.unseen_since_us.get_or_insert(time_us);
    }

    /// Gives the parts made since the value before. `is_news` is false for a value that the source
    /// only states as it connects.
    pub(super) fn read(&mut self, counts: Counts, value: f64, time_us: i64, is_news: bool) -> u32 {
        let unseen_s = self.unseen_since_us.take().map_or(0.0, |us| time::seconds(time_us - us));
        let most = (unseen_s / SHORTEST_CYCLE_S).clamp(PARTS_AT_ONCE, PARTS_UNSEEN_MAX.into());
        let before = self.value.replace(value);
        let parts = match (counts, before) {
            (Counts::Each, _) if !is_news => 0.0,
            // Some that are declared so send their running count.
            (Counts::Each, Some(before)) if value == before + 1.0 => 1.0,
            (Counts::Each, _) if value <= most => value,
            (Counts::Each, _) | (_, None) => 0.0,
            (_, Some(before)) if before == value => 0.0,
            (_, Some(before)) => self.step(counts, before, value, most),
        };
        self.has_counted |= parts >= 1.0;
        parts as u32
    }

    fn step(&mut self, counts: Counts, before: f64, value: f64, most: f64) -> f64 {
        let is_down = (counts == Counts::Down) != self.has_turned;
        let advance_from = |from: f64| if is_down { from - value } else { value - from };
        let is_count = |advance: f64| (0.0..=most).contains(&advance);
        let advance = advance_from(before);
        let had_stepped_back = std::mem::replace(&mut self.has_stepped_back, advance == -1.0);
        // Back where it was before a jump, so the jump was a glitch.
        if let Some(advance) = self.before_jump.take().map(advance_from).filter(|a| is_count(*a)) {
            self.has_stepped_back = false;
            return advance;
        }
        if advance == -1.0 && had_stepped_back && !self.has_counted {
            self.has_turned = !self.has_turned;
            self.has_stepped_back = false;
            return 2.0;
        }
        let has_blinked = is_down && value == 0.0 && advance > 1.0;
        if is_count(advance) && !has_blinked {
            return advance;
        }
        if advance != -1.0 {
            self.before_jump = Some(before);
        }
        0.0
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn parts(counts: Counts, values: &[u32]) -> u32 {
        let mut counter = Counter::default();
        let read = |(nth, value): (usize, &u32)| counter.read(counts, (*value).into(), 0, nth > 0);
        values.iter().enumerate().map(read).sum()
    }

    #[test]
    fn each_habit_of_a_counter_gives_the_parts_made() {
        for (counts, values, made) in [
            (Counts::Up, &[5, 0, 5][..], 0),
            (Counts::Up, &[5, 0, 6, 7], 2),
            (Counts::Up, &[5, 0, 1, 2], 2),
            (Counts::Up, &[5, 65_535, 5, 6], 1),
            (Counts::Up, &[5, 500, 501], 1),
            (Counts::Up, &[4, 5, 4, 5], 2),
            (Counts::Up, &[4, 5, 4, 3, 4], 2),
            (Counts::Up, &[0, 1, 0, 1, 0, 1], 3),
            (Counts::Up, &[0, 2, 4], 4),
            (Counts::Up, &[3, 2, 1, 0, 50, 49], 4),
            (Counts::Up, &[9, 8, 7, 0, 7, 6], 3),
            (Counts::Down, &[9, 8], 1),
            (Counts::Down, &[2, 1, 0, 5, 4], 3),
            (Counts::Each, &[1, 1, 1, 1], 3),
            (Counts::Each, &[0, 1, 2, 3], 3),
        ] {
            assert_eq!(parts(counts, values), made, "{counts:?} {values:?}");
        }
    }

    #[test]
    fn parts_made_out_of_sight_count_if_there_was_time_for_them() {
        for (unseen_s, made) in [(3600, 40), (60, 0)] {
            let mut counter = Counter::starting_at(7.0);
            counter.lose(0);
            assert_eq!(counter.read(Counts::Up, 47.0, unseen_s * 1_000_000, false), made);
        }
    }

    proptest! {
        #[test]
        fn repeats_and_blinks_to_zero_add_no_part(
            start in 100u32..5000,
            is_down: bool,
            mishaps in prop::collection::vec(0u8..4, 2..40),
        ) {
            let at = |made: u32| if is_down { start - made } else { start + made };
            let mut values = vec![at(0), at(1), at(2)];
            for (made, mishap) in (3..).zip(&mishaps) {
                values.push(at(made));
                match mishap {
                    0 => values.extend([0, at(made)]),
                    1 => values.push(at(made)),
                    _ => {}
                }
            }
            prop_assert_eq!(parts(Counts::Up, &values), 2 + mishaps.len() as u32);
        }
    }
}
