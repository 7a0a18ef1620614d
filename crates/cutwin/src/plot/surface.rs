//! One sheet for a simulated cut: spectra, the stability chart, the sweep, a profile and a height map.

use std::path::Path;

use cutwin_api::v1::{Series, SurfaceCharts, SurfaceResponse, SurfaceSweep, SweptRegime};
use plotters::prelude::*;

use super::{
    BLUE, GREEN, GREY, INK, Layer, Panel, RED, Shape, height_map,
    panels::{PANEL_HEIGHT, draw_alone},
    save,
};

const AXES: [(&str, RGBColor); 3] = [("radial", BLUE), ("axial", RED), ("tangential", GREEN)];
/// A spectrum is drawn down to this far under its top, and no lower than a picometre.
const SHOWN_DB: f64 = 80.0;
const QUIET_DB: f64 = -120.0;
const SPECTRUM_POINTS: usize = 2000;

pub(crate) fn surface(
    path: &Path,
    title: &str,
    answer: &SurfaceResponse,
    charts: &SurfaceCharts,
    speed_m_min: f64,
) -> anyhow::Result<()> {
    let line = |series: &Option<Series>| Shape::Line(series.iter().flat_map(points).collect());
    let deepest =
        charts.lobes.iter().flat_map(|lobes| &lobes.values).fold(answer.depth_mm, |a, b| a.max(*b));
    let stability = Panel {
        y_label: "Depth, mm".into(),
        y_range: Some(0.0..1.1 * deepest),
        layers: vec![
            Layer::new("chatter above this", RED, line(&charts.lobes)),
            Layer::new("this cut", INK, Shape::Spot(speed_m_min, answer.depth_mm)),
        ],
    };
    let profile = Panel {
        y_label: "Height, µm".into(),
        y_range: None,
        layers: vec![
            Layer::new("roughness", BLUE, line(&charts.roughness)),
            Layer::new("waviness", RED, line(&charts.waviness)),
        ],
    };
    let panels: Vec<(&str, Panel)> = [
        spectrum("Record, dB re 1 µm", &charts.record_spectrum),
        spectrum("Tool's tip, dB re 1 µm", &charts.tip_spectrum),
        Some(("Speed, m/min", stability)),
        answer.sweep.as_ref().map(|swept| ("Speed, m/min", sweep(swept))),
        Some(("Along the work, mm", profile)),
    ]
    .into_iter()
    .flatten()
    .collect();
    let panels_height = PANEL_HEIGHT * panels.len() as u32;
    save(path, title, panels_height + height_map::HEIGHT, |root| {
        let (upper, lower) = root.split_vertically(panels_height);
        for (area, (x_label, panel)) in upper.split_evenly((panels.len(), 1)).iter().zip(&panels) {
            draw_alone(area, panel, x_label)?;
        }
        height_map::draw(&lower, &charts.height_map, charts.height_map_around_mm)
    })
}

fn points(series: &Series) -> impl Iterator<Item = (f64, f64)> {
    (0u32..)
        .map(|nth| series.start + series.step * f64::from(nth))
        .zip(series.values.iter().copied())
}

fn spectrum(y_label: &str, axes: &[Series]) -> Option<(&'static str, Panel)> {
    let decibels = |amplitude_um: f64| (20.0 * amplitude_um.log10()).max(QUIET_DB);
    let top = decibels(axes.iter().flat_map(|axis| &axis.values).copied().reduce(f64::max)?) + 5.0;
    let layer = |(axis, (name, colour)): (&Series, (&str, RGBColor))| {
        // Thinned by keeping the highest, so that no tone is lost.
        let all: Vec<(f64, f64)> = points(axis).map(|(hz, um)| (hz, decibels(um))).collect();
        let highest = |run: &[(f64, f64)]| run.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1));
        Layer::new(
            name,
            colour,
            Shape::Line(all.chunks(all.len() / SPECTRUM_POINTS + 1).filter_map(highest).collect()),
        )
    };
    let bottom = (top - SHOWN_DB).max(QUIET_DB - 5.0);
    let layers = axes.iter().zip(AXES).map(layer).collect();
    Some((
        "Frequency, Hz",
        Panel {
            y_label: y_label.into(),
            y_range: Some(bottom..top.max(bottom + SHOWN_DB)),
            layers,
        },
    ))
}

/// The variation at the best feed, or else at the lowest.
fn sweep(sweep: &SurfaceSweep) -> Panel {
    let feed =
        sweep.best.as_ref().or(sweep.regimes.first()).map_or(0.0, |regime| regime.feed_mm_rev);
    let at = |regime: &SweptRegime| (regime.speed_m_min, regime.force_variation_pct);
    let of_feed = || sweep.regimes.iter().filter(|regime| regime.feed_mm_rev == feed);
    let mut layers = vec![
        Layer::new(&format!("at {feed} mm/rev"), GREY, Shape::Line(of_feed().map(at).collect())),
        Layer::new(
            "allowed",
            BLUE,
            Shape::Dots(of_feed().filter(|regime| regime.barred_by.is_empty()).map(at).collect()),
        ),
    ];
    layers.extend(
        sweep
            .best
            .as_ref()
            .map(at)
            .map(|(x, y)| Layer::new("most productive", INK, Shape::Spot(x, y))),
    );
    Panel { y_label: "Force variation, %".into(), y_range: None, layers }
}
