//! A job's feasible region, on logarithmic axes of feed and spindle speed.

use std::{ops::Range, path::Path};

use cutwin_api::v1::{PlanResponse, RegimeChart, RegimePath};
use cutwin_cutting::significant;
use cutwin_plant::Units;
use plotters::{
    prelude::*,
    style::text_anchor::{HPos, Pos, VPos},
};

use super::{Area, BLUE, Drawn, GREEN, GREY, INK, RED, WIDTH, save};

const HEIGHT: u32 = 700;
const LEGEND_WIDTH: u32 = 270;
const WASH: RGBColor = RGBColor(214, 234, 247);
const COLOURS: [(&str, RGBColor); 11] = [
    ("tool_life", RED),
    ("power", BLUE),
    ("roughness", GREEN),
    ("workpiece_deflection", RGBColor(204, 121, 167)),
    ("feed_force", RGBColor(230, 159, 0)),
    ("holder_strength", RGBColor(86, 180, 233)),
    ("holder_stiffness", RGBColor(110, 70, 30)),
    ("chatter", RGBColor(90, 40, 140)),
    ("insert_feed", RGBColor(0, 90, 90)),
    ("feed_marks", RGBColor(140, 170, 20)),
    ("speed_range", RGBColor(150, 0, 70)),
];

pub(crate) fn region(
    path: &Path,
    title: &str,
    chart: &RegimeChart,
    plan: &PlanResponse,
    units: Units,
) -> anyhow::Result<()> {
    let mut chart = chart.clone();
    let paths = chart.region.iter_mut().chain(&mut chart.steps).chain(&mut chart.limits);
    for feed in paths.flat_map(|path| &mut path.feed_mm_rev) {
        *feed = units.value(*feed, "mm/rev");
    }
    save(path, title, HEIGHT, |area| draw(area, &chart, plan, units))
}

fn logs(path: &RegimePath) -> Vec<(f64, f64)> {
    path.feed_mm_rev.iter().zip(&path.rpm).map(|(feed, rpm)| (feed.ln(), rpm.ln())).collect()
}

/// The logarithms of 1, 2 and 5 times each power of ten in the range.
fn ticks(range: &Range<f64>) -> Vec<f64> {
    let steps: &[f64] = if range.end - range.start < 2.0 {
        &[1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0]
    } else {
        &[1.0, 2.0, 5.0]
    };
    let all =
        (-4..7).flat_map(|power| steps.iter().map(move |step| (step * 10f64.powi(power)).ln()));
    all.filter(|tick| range.contains(tick)).collect()
}

fn draw(area: &Area<'_>, regimes: &RegimeChart, plan: &PlanResponse, units: Units) -> Drawn {
    let (plot_area, legend_area) = area.split_horizontally(WIDTH - LEGEND_WIDTH);
    let widen = |range: Range<f64>, value: f64| range.start.min(value)..range.end.max(value);
    let empty = || Range { start: f64::MAX, end: f64::MIN };
    let (xs, ys) = (regimes.limits.iter().flat_map(logs))
        .fold((empty(), empty()), |(xs, ys), (x, y)| (widen(xs, x), widen(ys, y)));
    let mut chart = ChartBuilder::on(&plot_area)
        .margin(10)
        .x_label_area_size(55)
        .y_label_area_size(80)
        .build_cartesian_2d(xs.clone(), ys.clone())?;
    (chart.configure_mesh().x_labels(0).y_labels(0).disable_mesh())
        .x_desc(format!("Feed, {}", units.unit("mm/rev")))
        .y_desc("Spindle speed, rpm")
        .axis_desc_style(("sans-serif", 17))
        .draw()?;

    // The stroke hides the seams between the region's pieces.
    chart
        .draw_series(regimes.region.iter().map(|piece| Polygon::new(logs(piece), WASH.filled())))?;
    chart.draw_series(regimes.region.iter().map(|piece| PathElement::new(logs(piece), WASH)))?;
    let grid = BLACK.mix(0.08);
    let font = TextStyle::from(("sans-serif", 15));
    let lines = (ticks(&xs).into_iter())
        .map(|x| (x, [(x, ys.start), (x, ys.end)], (0, 8), Pos::new(HPos::Center, VPos::Top)))
        .chain(ticks(&ys).into_iter().map(|y| {
            (y, [(xs.start, y), (xs.end, y)], (-8, 0), Pos::new(HPos::Right, VPos::Center))
        }));
    for (tick, line, shift, anchor) in lines {
        let label = Text::new(significant(tick.exp(), 3).to_string(), shift, font.pos(anchor));
        chart.draw_series([PathElement::new(line, grid)])?;
        chart.draw_series([EmptyElement::at(line[0]) + label])?;
    }
    for step in regimes.steps.iter().map(logs) {
        chart
            .draw_series(step.iter().map(|point| Circle::new(*point, 2, INK.mix(0.5).filled())))?;
        chart.draw_series([PathElement::new(step, INK.mix(0.3))])?;
    }

    let stroke = |name: &str| {
        let colour =
            COLOURS.iter().find(|(known, _)| *known == name).map_or(GREY, |(_, colour)| *colour);
        let matters = plan.binding.iter().chain(&plan.conflict).any(|limit| limit == name);
        colour.stroke_width(if matters { 4 } else { 2 })
    };
    chart.draw_series(
        regimes.limits.iter().map(|line| PathElement::new(logs(line), stroke(&line.name))),
    )?;
    let mut rows = (0..).map(|row| 20 + 24 * row);
    let mut entry = |label: &str| {
        let y = rows.next().unwrap_or_default();
        legend_area.draw(&Text::new(label, (30, y - 6), &font)).map(|()| y)
    };
    if !regimes.region.is_empty() {
        let y =
            entry(if regimes.steps.is_empty() { "feasible" } else { "feasible, with the steps" })?;
        legend_area.draw(&Rectangle::new([(0, y - 6), (22, y + 6)], WASH.filled()))?;
    }
    if let (Some(feed), Some(rpm)) = (plan.feed_mm_rev, plan.rpm) {
        chart.draw_series([Circle::new(
            (units.value(feed, "mm/rev").ln(), rpm.ln()),
            7,
            INK.filled(),
        )])?;
        legend_area.draw(&Circle::new((11, entry("best")?), 6, INK.filled()))?;
    }
    let mut names: Vec<&String> = regimes.limits.iter().map(|line| &line.name).collect();
    names.dedup();
    for name in names {
        let role = match (plan.binding.contains(name), plan.conflict.contains(name)) {
            (true, _) => ": binds",
            (_, true) => ": conflict",
            _ => "",
        };
        let y = entry(&format!("{name}{role}"))?;
        legend_area.draw(&PathElement::new([(0, y), (22, y)], stroke(name)))?;
    }
    Ok(())
}
