//! A day in the reader's time zone.

use std::ops::Range;

use cutwin_api::time;
use jiff::{Timestamp, civil::Date, tz::TimeZone};

use crate::{answer::Failure, routes::Query};

pub(super) struct Day {
    pub(super) date: Date,
    pub(super) zone: TimeZone,
    pub(super) times_us: Range<i64>,
}

impl Day {
    /// With no `day` in the query, that of `usual_us`; with 0 for that too, today.
    pub(super) fn asked_for(query: &Query, usual_us: i64) -> Result<Self, Failure> {
        let zone = match query.get("zone") {
            "" => TimeZone::system(),
            name => TimeZone::get(name)
                .map_err(|_| Failure::in_field("zone", "that time zone is not known"))?,
        };
        let usual_us = if usual_us > 0 { usual_us } else { time::now_us() };
        let read = || -> Result<(Date, Range<i64>), jiff::Error> {
            let date = match query.get("day") {
                "" => zone.to_datetime(Timestamp::from_microsecond(usual_us)?).date(),
                text => text.parse()?,
            };
            let start_us =
                |date: Date| zone.to_timestamp(date.into()).map(Timestamp::as_microsecond);
            Ok((date, start_us(date)?..start_us(date.tomorrow()?)?))
        };
        let (date, times_us) =
            read().map_err(|_| Failure::in_field("day", "give the day like 2026-03-02"))?;
        Ok(Self { date, zone, times_us })
    }

    pub(super) fn local(&self, time_us: i64) -> String {
        let at = Timestamp::from_microsecond(time_us).unwrap_or_default();
        self.zone.to_datetime(at).strftime("%Y-%m-%d %H:%M:%S").to_string()
    }
}
