//! The times that gauges write.

use cutwin_api::time;
use cutwin_plant::excerpt;
use jiff::{civil::DateTime, tz::TimeZone};

use super::{GaugeError, error::TimeError};
use crate::gauge::settings::GaugeFolder;

/// These cannot be mistaken. A date with slashes can, and needs `time_format`.
const DOTTED: [&str; 3] = ["%d.%m.%Y %H:%M:%S%.f", "%d.%m.%Y %H:%M:%S", "%d.%m.%Y %H:%M"];
const CLOCKS_DIFFER_US: i64 = 300_000_000;

/// `cells` are a date and a time, or one that holds both.
pub(super) fn read(gauge: &GaugeFolder, cells: &[&str], saved_us: i64) -> Result<i64, GaugeError> {
    let text = match cells {
        // A workbook gives each of the two as a whole date and time.
        [date, time] => {
            let is_iso = |text: &str| text.parse::<DateTime>().is_ok();
            let date = date.split_once('T').filter(|_| is_iso(date)).map_or(*date, |(day, _)| day);
            format!(
                "{date} {}",
                time.split_once('T').filter(|_| is_iso(time)).map_or(*time, |(_, clock)| clock)
            )
        }
        _ => cells.concat(),
    };
    parse(&text, gauge.time_format.as_deref(), gauge.zone.as_ref(), saved_us)
        .map_err(|why| GaugeError::Time { text: excerpt(&text).into(), why })
}

fn parse(
    text: &str,
    format: Option<&str>,
    zone: Option<&TimeZone>,
    saved_us: i64,
) -> Result<i64, TimeError> {
    if let Some(time_us) = time::parse(text) {
        return Ok(time_us);
    }
    let by_format =
        format.into_iter().chain(DOTTED).find_map(|format| DateTime::strptime(format, text).ok());
    let local = by_format
        .or(text.parse().ok().filter(|_| text.contains(':')))
        .filter(|local| local.year() >= 2000);
    let local = local.ok_or(TimeError::Unreadable)?;
    let moments = zone.ok_or(TimeError::NoZone)?.to_ambiguous_timestamp(local);
    let [earlier, later] = [moments.earlier(), moments.later()]
        .map(|moment| moment.map(|at| at.as_microsecond()).map_err(|_| TimeError::OutOfRange));
    // In the hour that comes twice, the second is meant only if the file was saved after it.
    if later? <= saved_us + CLOCKS_DIFFER_US { later } else { earlier }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn utc(text: &str, format: Option<&str>, saved: &str) -> Result<String, TimeError> {
        let zone = TimeZone::get("Europe/Berlin").unwrap();
        parse(text, format, Some(&zone), time::parse(saved).unwrap())
            .map(|time_us| time::format(time_us)[..16].to_owned())
    }

    #[test]
    fn a_local_time_becomes_utc_even_in_the_hour_that_comes_twice() {
        assert_eq!(
            utc("25.10.2026 02:30", None, "2026-10-25T00:30:05Z").unwrap(),
            "2026-10-25T00:30"
        );
        assert_eq!(
            utc("2026-10-25 02:30:00", None, "2026-10-25T01:30:05Z").unwrap(),
            "2026-10-25T01:30"
        );
    }

    #[test]
    fn what_could_be_two_times_is_not_guessed() {
        let saved = "2026-12-01T00:00:00Z";
        assert_eq!(utc("03/02/2026 9:00", None, saved), Err(TimeError::Unreadable));
        assert_eq!(
            utc("03/02/2026 9:00 PM", Some("%m/%d/%Y %I:%M %p"), saved).unwrap(),
            "2026-03-02T20:00"
        );
        assert_eq!(parse("2026-03-02 09:00", None, None, 0), Err(TimeError::NoZone));
    }

    proptest! {
        #[test]
        fn a_time_that_a_gauge_writes_is_read_back_exactly(
            minute in 1_700_000_000 / 60..1_900_000_000i64 / 60,
            zone in prop::sample::select(vec!["Europe/Berlin", "America/Chicago", "Asia/Kolkata"]),
            (format, is_given) in prop::sample::select(vec![
                ("%d.%m.%Y %H:%M", false), ("%Y-%m-%d %H:%M:%S", false), ("%Y-%m-%dT%H:%M:%S%:z", false),
                ("%m/%d/%Y %I:%M %p", true), ("%d/%m/%y %H:%M", true),
            ]),
        ) {
            let zone = TimeZone::get(zone).unwrap();
            let written = jiff::Timestamp::from_second(60 * minute).unwrap();
            let text = jiff::ZonedDateTime::new(written, zone.clone()).strftime(format).to_string();
            let saved_us = written.as_microsecond() + 5_000_000;
            let read = parse(&text, Some(format).filter(|_| is_given), Some(&zone), saved_us);
            prop_assert_eq!(read, Ok(written.as_microsecond()), "{}", text);
        }

        #[test]
        fn a_date_with_slashes_is_never_guessed(text in "[0-9]{1,2}/[0-9]{1,2}/20[0-9]{2} [0-9]{1,2}:[0-5][0-9]") {
            prop_assert_eq!(utc(&text, None, "2026-12-01T00:00:00Z"), Err(TimeError::Unreadable));
        }
    }
}
