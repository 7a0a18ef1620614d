//! A row for each day, which shows what the machine did through it.

use std::fmt::Write;

use maud::{Markup, html};

use super::STATES;
use crate::{Day, words::percent};

/// About as many columns as can be told apart in a row.
const COLUMNS_MAX: usize = 240;
/// With more days than this, rows are thin.
const TALL_ROWS_MAX: usize = 31;
const HEIGHT: f32 = 20.0;
const HOUR_LABELS_MAX: usize = 8;

/// The hours that are drawn, and how many minutes make a column.
struct Scale {
    first_hour: usize,
    hours: usize,
    column_min: usize,
}

pub(super) fn timeline(days: &[Day]) -> Markup {
    let hours = || days.iter().flat_map(|day| &day.minutes).map(|(at, _)| usize::from(*at) / 60);
    let (Some(first_hour), Some(last_hour)) = (hours().min(), hours().max()) else {
        return html! {};
    };
    let hours = last_hour + 1 - first_hour;
    let column_min = (60 * hours).div_ceil(COLUMNS_MAX);
    let scale = Scale { first_hour, hours, column_min };
    let size = match days.len() {
        ..=3 => "tall",
        4..=TALL_ROWS_MAX => "",
        _ => "thin",
    };
    html! { div class={ "timeline " (size) } {
        span {}
        div.hours { @for hour in (0..hours).step_by(hours.div_ceil(HOUR_LABELS_MAX)) {
            span style={ "left:" (format!("{:.2}", 100.0 * hour as f64 / hours as f64)) "%" } { (format!("{:02}:00", first_hour + hour)) }
        } }
        span.number.quiet { "Cutting" }
        span.number.quiet { "Cycles" }
        @for day in days {
            span.date { (day.date) }
            (row(day, &scale))
            span.number { (percent(day.times.cutting_s, day.times.total_s())) }
            span.number { (day.parts) }
        }
    } }
}

/// Each column stacks the shares of its minutes, with cutting at the bottom.
fn row(day: &Day, scale: &Scale) -> Markup {
    let mut columns = vec![[0.0f32; 3]; (60 * scale.hours).div_ceil(scale.column_min)];
    for (at, seconds) in &day.minutes {
        let column = &mut columns[(usize::from(*at) - 60 * scale.first_hour) / scale.column_min];
        for (sum, seconds) in column.iter_mut().zip(seconds) {
            *sum += seconds;
        }
    }
    let width = (60 * scale.hours) as f64 / scale.column_min as f64;
    let label =
        format!("{}: cutting {}", day.date, percent(day.times.cutting_s, day.times.total_s()));
    html! { svg viewBox={ "0 0 " (width) " " (HEIGHT) } preserveAspectRatio="none" role="img" aria-label=(label) {
        @for state in [2, 1, 0] {
            path class=(STATES[state].0) d=(outline(&columns, state, 60.0 * scale.column_min as f32)) {}
        }
    } }
}

/// The area under a state and all that lie below it.
fn outline(columns: &[[f32; 3]], state: usize, column_s: f32) -> String {
    let mut path = format!("M0 {HEIGHT}");
    let mut level = HEIGHT;
    for (x, seconds) in columns.iter().enumerate() {
        let share = (seconds[..=state].iter().sum::<f32>() / column_s).min(1.0);
        let top = (HEIGHT * (1.0 - share)).round();
        if top != level {
            // Writing to a string cannot fail.
            let _ = write!(path, "H{x}V{top}");
            level = top;
        }
    }
    format!("{path}H{}V{HEIGHT}z", columns.len())
}
