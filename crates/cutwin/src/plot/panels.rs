//! Panels above each other, on one horizontal axis.

use std::{ops::Range, path::Path};

use plotters::{coord::types::RangedCoordf64, prelude::*};

use super::{Area, Drawn, WIDTH, save};

pub(super) const PANEL_HEIGHT: u32 = 330;
pub(super) const LEGEND_WIDTH: u32 = 190;
/// A longer series is thinned, so that the file stays small.
const POINTS_MAX: usize = 4000;

pub(crate) enum Shape {
    /// Broken wherever a value is NaN.
    Line(Vec<(f64, f64)>),
    Dots(Vec<(f64, f64)>),
    /// One large dot.
    Spot(f64, f64),
    /// Each entry is x, low and high.
    Band(Vec<(f64, f64, f64)>),
    /// Dashed, across the panel.
    Levels(Vec<f64>),
    /// Dashed, from the bottom to the top.
    Marks(Vec<f64>),
}

pub(crate) struct Layer {
    label: String,
    colour: RGBColor,
    shape: Shape,
}

impl Layer {
    pub(crate) fn new(label: &str, colour: RGBColor, shape: Shape) -> Self {
        Self { label: label.into(), colour, shape }
    }

    fn points(&self) -> Vec<(f64, f64)> {
        match &self.shape {
            Shape::Line(points) | Shape::Dots(points) => points.clone(),
            Shape::Spot(x, y) => vec![(*x, *y)],
            Shape::Band(entries) => {
                entries.iter().flat_map(|(x, low, high)| [(*x, *low), (*x, *high)]).collect()
            }
            Shape::Levels(levels) => levels.iter().map(|level| (f64::NAN, *level)).collect(),
            Shape::Marks(marks) => marks.iter().map(|mark| (*mark, f64::NAN)).collect(),
        }
    }
}

pub(crate) struct Panel {
    pub(crate) y_label: String,
    /// What lies outside is drawn on the edge. With none, the range holds everything.
    pub(crate) y_range: Option<Range<f64>>,
    pub(crate) layers: Vec<Layer>,
}

pub(crate) fn panels(
    path: &Path,
    title: &str,
    x_label: &str,
    panels: &[Panel],
) -> anyhow::Result<()> {
    let points = panels.iter().flat_map(|panel| &panel.layers).flat_map(Layer::points);
    let x_range = extent(points.map(|(x, _)| x), 0.0);
    save(path, title, PANEL_HEIGHT * panels.len() as u32, |root| {
        let areas = root.split_evenly((panels.len(), 1));
        areas
            .iter()
            .zip(panels)
            .try_for_each(|(area, panel)| draw(area, panel, x_label, x_range.clone()))
    })
}

/// On a horizontal axis of its own.
pub(super) fn draw_alone(area: &Area<'_>, panel: &Panel, x_label: &str) -> Drawn {
    let points = panel.layers.iter().flat_map(Layer::points);
    draw(area, panel, x_label, extent(points.map(|(x, _)| x), 0.0))
}

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

/// The axes and the grid.
pub(super) fn frame<'a, 'b>(
    area: &'a Area<'b>,
    [x_label, y_label]: [&str; 2],
    x_range: Range<f64>,
    y_range: Range<f64>,
) -> Result<Chart<'a, 'b>, DrawingAreaErrorKind<std::io::Error>> {
    let mut chart = ChartBuilder::on(area)
        .margin(10)
        .x_label_area_size(45)
        .y_label_area_size(80)
        .build_cartesian_2d(x_range, y_range)?;
    let tick = |value: &f64| format!("{}", (value * 1e6).round() / 1e6 + 0.0);
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(x_label).y_desc(y_label).x_label_formatter(&tick).y_label_formatter(&tick);
    mesh.max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08))
        .label_style(("sans-serif", 15))
        .axis_desc_style(("sans-serif", 17))
        .draw()?;
    Ok(chart)
}

fn draw(area: &Area<'_>, panel: &Panel, x_label: &str, x_range: Range<f64>) -> Drawn {
    let (plot_area, legend_area) = area.split_horizontally(WIDTH - LEGEND_WIDTH);
    let y_range = panel.y_range.clone().unwrap_or_else(|| {
        extent(panel.layers.iter().flat_map(Layer::points).map(|(_, y)| y), 0.04)
    });
    let mut chart = frame(&plot_area, [x_label, &panel.y_label], x_range.clone(), y_range.clone())?;
    let inside = |x: f64, y: f64| (x, y.clamp(y_range.start, y_range.end));
    for (index, Layer { label, colour, shape }) in (0..).zip(&panel.layers) {
        let y = 20 + 24 * index;
        let stroke = colour.stroke_width(2);
        let wash = colour.mix(0.2).filled();
        match shape {
            Shape::Line(points) => {
                let pieces = thinned(points);
                let pieces = pieces
                    .split(|(_, y)| y.is_nan())
                    .map(|piece| piece.iter().map(|(x, y)| inside(*x, *y)).collect::<Vec<_>>());
                chart.draw_series(
                    pieces
                        .filter(|piece| !piece.is_empty())
                        .map(|piece| PathElement::new(piece, stroke)),
                )?;
                legend_area.draw(&PathElement::new([(0, y), (22, y)], stroke))?;
            }
            Shape::Dots(points) => {
                chart.draw_series(
                    thinned(points)
                        .iter()
                        .map(|(x, y)| Circle::new(inside(*x, *y), 2, colour.filled())),
                )?;
                legend_area.draw(&Circle::new((11, y), 3, colour.filled()))?;
            }
            Shape::Spot(x, value) => {
                chart.draw_series([Circle::new(inside(*x, *value), 6, colour.filled())])?;
                legend_area.draw(&Circle::new((11, y), 6, colour.filled()))?;
            }
            Shape::Band(entries) => {
                let entries = thinned(entries);
                let lows = entries.iter().map(|(x, low, _)| inside(*x, *low));
                let outline: Vec<(f64, f64)> = lows
                    .chain(entries.iter().rev().map(|(x, _, high)| inside(*x, *high)))
                    .collect();
                chart.draw_series([Polygon::new(outline, wash)])?;
                legend_area.draw(&Rectangle::new([(0, y - 6), (22, y + 6)], wash))?;
            }
            Shape::Levels(places) | Shape::Marks(places) => {
                for place in places {
                    let ends = match shape {
                        Shape::Levels(_) => [(x_range.start, *place), (x_range.end, *place)],
                        _ => [(*place, y_range.start), (*place, y_range.end)],
                    };
                    chart.draw_series(DashedLineSeries::new(ends, 8, 5, stroke))?;
                }
                for x in [0, 13] {
                    legend_area.draw(&PathElement::new([(x, y), (x + 9, y)], stroke))?;
                }
            }
        }
        legend_area.draw(&Text::new(label.as_str(), (30, y - 6), ("sans-serif", 15)))?;
    }
    Ok(())
}

fn thinned<T: Copy>(values: &[T]) -> Vec<T> {
    values.iter().step_by(values.len().div_ceil(POINTS_MAX).max(1)).copied().collect()
}

/// A range that holds every finite value, with `margin` of itself to spare at each end.
fn extent(values: impl Iterator<Item = f64>, margin: f64) -> Range<f64> {
    let (low, high) = values
        .filter(|value| value.is_finite())
        .fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    match high - low {
        span if span > 1e-9 * high.abs() && span.is_finite() => {
            low - margin * span..high + margin * span
        }
        _ if low <= high => low - 0.05 * low.abs().max(0.01)..low + 0.05 * low.abs().max(0.01),
        _ => 0.0..1.0,
    }
}
