//! What a machine did in each minute.

use std::collections::BTreeMap;

use cutwin_api::time;
use jiff::{Timestamp, civil::Date, tz::TimeZone};

use serde::{Deserialize, Serialize};

use crate::{Day, Times};

const MINUTE_US: i64 = 60_000_000;
/// Nearly every zone's day begins on a half-hour.
const PERIOD_MINUTES: i64 = 30;
pub const PERIOD_US: i64 = PERIOD_MINUTES * MINUTE_US;
/// A day with less than this in sight has only the old stamps that a log begins with.
const SHORTEST_DAY_S: f64 = 60.0;

#[derive(Clone, Copy, Debug)]
pub(crate) enum State {
    Cutting,
    /// Whether or not a tool cuts.
    Running,
    Stopped,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Minute {
    seconds: [f32; 3],
    parts: u16,
}

impl Minute {
    /// Its seconds cutting, running with no cut, and stopped. A tool may also cut by hand.
    fn shares_s(&self) -> [f32; 3] {
        let [cutting_s, running_s, stopped_s] = self.seconds;
        let by_hand_s = (cutting_s - running_s).max(0.0);
        [cutting_s, (running_s - cutting_s).max(0.0), (stopped_s - by_hand_s).max(0.0)]
    }
}

/// By the period since 1970.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Timeline(BTreeMap<i64, Box<[Minute; PERIOD_MINUTES as usize]>>);

impl Timeline {
    pub(crate) fn add(&mut self, state: State, mut from_us: i64, to_us: i64) {
        while from_us < to_us {
            let end_us = to_us.min((from_us / MINUTE_US + 1) * MINUTE_US);
            self.minute(from_us).seconds[state as usize] += time::seconds(end_us - from_us) as f32;
            from_us = end_us;
        }
    }

    pub(crate) fn add_part(&mut self, time_us: i64) {
        let minute = self.minute(time_us);
        minute.parts = minute.parts.saturating_add(1);
    }

    pub(crate) fn merge(&mut self, other: Self) {
        for (period, minutes) in other.0 {
            for (own, other) in self.0.entry(period).or_default().iter_mut().zip(*minutes) {
                own.parts = own.parts.saturating_add(other.parts);
                own.seconds = [0, 1, 2].map(|state| own.seconds[state] + other.seconds[state]);
            }
        }
    }

    /// Takes out each period but the one given, as a timeline of its own.
    pub(crate) fn split_off_others(&mut self, kept: i64) -> Vec<(i64, Self)> {
        let others = self.0.extract_if(.., |period, _| *period != kept);
        others
            .map(|(period, minutes)| (period, Self(BTreeMap::from([(period, minutes)]))))
            .collect()
    }

    fn minute(&mut self, time_us: i64) -> &mut Minute {
        let minute = time_us.div_euclid(MINUTE_US);
        let period = self.0.entry(minute.div_euclid(PERIOD_MINUTES)).or_default();
        &mut period[minute.rem_euclid(PERIOD_MINUTES) as usize]
    }

    pub(crate) fn days(&self, zone: &TimeZone) -> Vec<Day> {
        let mut days: BTreeMap<Date, Vec<Seen>> = BTreeMap::new();
        for (period, minutes) in &self.0 {
            for (count, minute) in (period * PERIOD_MINUTES..).zip(minutes.iter()) {
                let has_any = minute.parts > 0 || minute.seconds != [0.0; 3];
                let Some(at) = Timestamp::from_second(60 * count).ok().filter(|_| has_any) else {
                    continue;
                };
                let local = zone.to_datetime(at);
                let of_day = 60 * local.hour() as u16 + local.minute() as u16;
                days.entry(local.date()).or_default().push(Seen { count, of_day, minute: *minute });
            }
        }
        let mut days: Vec<Day> = days.iter().map(|(date, seen)| day(*date, seen)).collect();
        let is_real = |day: &Day| {
            day.parts > 0
                || day.times.cutting_s > 0.0
                || day.times.total_s() - day.times.off_s >= SHORTEST_DAY_S
        };
        if days.iter().any(is_real) {
            days.retain(is_real);
        }
        days
    }
}

struct Seen {
    /// Minutes since 1970, and since midnight.
    count: i64,
    of_day: u16,
    minute: Minute,
}

fn day(date: Date, seen: &[Seen]) -> Day {
    let mut day = Day { date: date.to_string(), ..Day::default() };
    let mut last_count = None;
    for (index, Seen { count, of_day, minute }) in seen.iter().enumerate() {
        let shares_s = minute.shares_s();
        let [cutting_s, running_s, stopped_s] = shares_s.map(f64::from);
        let is_at_an_end = index == 0 || index + 1 == seen.len();
        let unseen_s = if is_at_an_end { 0.0 } else { 60.0 - cutting_s - running_s - stopped_s };
        let skipped = last_count.replace(*count).map_or(0, |last| count - last - 1);
        // Less than this is rounding.
        let off_s = 60.0 * skipped as f64 + if unseen_s > 0.01 { unseen_s } else { 0.0 };
        day.times.add(&Times { cutting_s, running_s, stopped_s, off_s });
        day.parts += u64::from(minute.parts);
        day.minutes.push((*of_day, shares_s));
    }
    day
}
