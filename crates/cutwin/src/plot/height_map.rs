//! A patch of surface, with its height as colour.

use cutwin_api::v1::Series;
use plotters::{prelude::*, style::colors::colormaps::ViridisRGB};

use super::{
    Area, Drawn, WIDTH,
    panels::{LEGEND_WIDTH, frame},
};

pub(super) const HEIGHT: u32 = 460;
const SHADES: i32 = 24;
const SHADE_HEIGHT: i32 = 12;

pub(super) fn draw(area: &Area<'_>, rows: &[Series], around_mm: f64) -> Drawn {
    let heights = || rows.iter().flat_map(|row| row.values.iter().copied());
    let low = heights().fold(0.0, f64::min);
    let high = heights().fold(1e-6, f64::max);
    let shade =
        |height: &f64| ((f64::from(SHADES) * (height - low) / (high - low)) as i32).min(SHADES - 1);
    let fill =
        |shade: i32| ViridisRGB::get_color(f64::from(shade) / f64::from(SHADES - 1)).filled();
    let along_mm = rows.first().map_or(1.0, |row| row.step * row.values.len() as f64);
    let (plot_area, legend_area) = area.split_horizontally(WIDTH - LEGEND_WIDTH);
    let labels = ["Along the work, mm", "Around the work, mm"];
    let mut chart = frame(&plot_area, labels, 0.0..along_mm, 0.0..around_mm)?;
    let row_mm = around_mm / rows.len() as f64;
    for (nth, row) in (0u32..).zip(rows) {
        let bottom = f64::from(nth) * row_mm;
        let mut left = 0.0;
        // Neighbours of one shade share a rectangle, which keeps the file small.
        chart.draw_series(row.values.chunk_by(|a, b| shade(a) == shade(b)).map(|run| {
            let right = left + row.step * run.len() as f64;
            let corners = [(std::mem::replace(&mut left, right), bottom), (right, bottom + row_mm)];
            Rectangle::new(corners, fill(shade(&run[0])))
        }))?;
    }
    let y = |shade: i32| 40 + SHADE_HEIGHT * (SHADES - shade);
    (0..SHADES).try_for_each(|shade| {
        legend_area.draw(&Rectangle::new([(0, y(shade + 1)), (22, y(shade))], fill(shade)))
    })?;
    let texts = [
        ("Height, µm".into(), (0, 14)),
        (format!("{high:+.2}"), (30, y(SHADES))),
        (format!("{low:+.2}"), (30, y(1))),
    ];
    texts.into_iter().try_for_each(|(text, at)| {
        legend_area.draw(&Text::<_, String>::new(text, at, ("sans-serif", 15)))
    })
}
