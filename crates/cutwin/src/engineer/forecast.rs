//! `cutwin forecast`.

use std::path::Path;

use cutwin_api::v1::{
    EdgeMoment, FeatureCourse, ForecastRequest, ForecastResponse,
    dispersion_service_client::DispersionServiceClient,
};
use cutwin_engineering::LearntTool;

use super::source::Models;
use crate::{
    args::Forecast,
    failure::refused,
    output::{Output, counted},
    plot::{self, BLUE, GREY, INK, Layer, Panel, RED, Shape},
};

const TABLE_STEPS: usize = 10;
const CORRECTIONS_SHOWN: usize = 12;

pub(crate) fn forecast(args: &Forecast, output: &mut Output) -> anyhow::Result<()> {
    let request = ForecastRequest {
        machine: args.source.machine.clone().unwrap_or_default(),
        tool: args.source.tool.clone().unwrap_or_default(),
        speed_m_min: args.speed,
        feed_mm_rev: args.feed,
        cut_per_part_s: args.cut_per_part,
    };
    let answer = match Models::find(&args.source, &[])? {
        Models::Published(_) => {
            return Err(refused("give --plant with --operation, or --machine with --tool"));
        }
        Models::Operation(operation, _) => {
            cutwin_engineering::forecast(&operation, LearntTool::default(), &request)
                .map_err(refused)?
        }
        Models::Live(live) => live.ask(async |channel| {
            DispersionServiceClient::new(channel).forecast(request.clone()).await
        })?,
    };
    if let Some(path) = &args.plot {
        draw(path, &answer)?;
    }
    if output.is_json { output.json(&answer) } else { print(&answer, output) }
}

fn title(answer: &ForecastResponse) -> String {
    let ForecastResponse { operation, speed_m_min, feed_mm_rev, .. } = answer;
    format!("{operation} at {speed_m_min:.0} m/min and {feed_mm_rev:.3} mm/rev")
}

fn print(answer: &ForecastResponse, output: &mut Output) -> anyhow::Result<()> {
    let when = |time_min: f64| {
        let parts = answer
            .cut_per_part_s
            .map(|part_s| counted((60.0 * time_min / part_s) as usize, "part"));
        format!("{time_min:.1} min{}", parts.map(|parts| format!(" ({parts})")).unwrap_or_default())
    };
    output.line(format_args!("{}\n", title(answer)))?;
    let headings = [">Cut, min", ">VB, mm", ">Force, N", ">Radial, N", ">Edge, °C", ">Ra, µm"];
    let sizes: Vec<String> =
        answer.features.iter().map(|f| format!("{} band, mm", f.feature)).collect();
    let row = |(index, moment): (usize, &EdgeMoment)| {
        let EdgeMoment { time_min, vb_mm, force_n, radial_force_n, temperature_c, ra_um, .. } =
            moment;
        let band = |feature: &FeatureCourse| {
            let ends = feature.low_mm.get(index).zip(feature.high_mm.get(index));
            ends.map(|(low, high)| format!("{low:.3} to {high:.3}")).unwrap_or_default()
        };
        let mut cells = vec![format!("{time_min:.1}"), format!("{vb_mm:.3}")];
        cells.extend([force_n, radial_force_n, temperature_c].map(|value| format!("{value:.0}")));
        cells.push(format!("{ra_um:.2}"));
        cells.extend(answer.features.iter().map(band));
        cells
    };
    let moments =
        answer.moments.iter().enumerate().step_by((answer.moments.len() / TABLE_STEPS).max(1));
    let headings: Vec<&str> =
        headings.into_iter().chain(sizes.iter().map(String::as_str)).collect();
    output.wide_table(&headings, moments.map(row))?;

    for FeatureCourse { feature, correction_time_min, corrections, .. } in &answer.features {
        let due = correction_time_min.map_or("never meets a limit".into(), |time_min| {
            format!("meets a limit after {}", when(time_min))
        });
        let count = counted(corrections.len(), "correction");
        output.line(format_args!("{feature}: uncorrected, its band {due}. Expect {count}."))?;
        for correction in corrections.iter().take(CORRECTIONS_SHOWN) {
            output.line(format_args!(
                "  {:+.3} mm after {}",
                correction.change_mm,
                when(correction.time_min)
            ))?;
        }
        if corrections.len() > CORRECTIONS_SHOWN {
            output.line("  and more, which --json lists")?;
        }
    }
    let end = match answer.life_ended_by.as_str() {
        "roughness" => "Ra is over its limit",
        "scatter" => "a size scatters more widely than its tolerance",
        "offsets" => "a size needs more correction than one edge may have",
        _ => "the edge is worn out",
    };
    output.line(format_args!("Tool life: {}; then {end}.", when(answer.life_min)))?;
    output.line(format_args!(
        "Wear reaches {} mm after {:.1} min (90 % interval {:.1} to {:.1}). Ra is by {}.",
        answer.vb_max_mm,
        answer.wear_life_min,
        answer.wear_life_low_min,
        answer.wear_life_high_min,
        answer.ra_model
    ))?;
    output.each("warning", &answer.warnings)
}

fn draw(path: &Path, answer: &ForecastResponse) -> anyhow::Result<()> {
    let moments = &answer.moments;
    let line = |label, colour, value: fn(&EdgeMoment) -> f64| {
        Layer::new(
            label,
            colour,
            Shape::Line(moments.iter().map(|m| (m.time_min, value(m))).collect()),
        )
    };
    let band = |ends: fn(&EdgeMoment) -> (f64, f64)| {
        let entries = moments.iter().map(|m| (m.time_min, ends(m).0, ends(m).1));
        Layer::new("90 % interval", BLUE, Shape::Band(entries.collect()))
    };
    let limits = |label, levels: &[Option<f64>]| {
        let levels: Vec<f64> = levels.iter().flatten().copied().collect();
        if !levels.is_empty() { Some(Layer::new(label, RED, Shape::Levels(levels))) } else { None }
    };
    let panel = |y_label: &str, layers: Vec<Layer>, limits: Option<Layer>| {
        let end = Layer::new("end of life", GREY, Shape::Marks(vec![answer.life_min]));
        let layers = layers.into_iter().chain(limits).chain([end]).collect();
        Panel { y_label: y_label.into(), y_range: None, layers }
    };
    let size = |feature: &FeatureCourse| {
        let times = || moments.iter().map(|moment| moment.time_min);
        let ends =
            times().zip(&feature.low_mm).zip(&feature.high_mm).map(|((t, l), h)| (t, *l, *h));
        let layers = vec![
            Layer::new("scatter band", BLUE, Shape::Band(ends.collect())),
            Layer::new(
                "centre",
                BLUE,
                Shape::Line(times().zip(feature.centre_mm.clone()).collect()),
            ),
        ];
        panel(
            &format!("{}, mm", feature.feature),
            layers,
            limits("tolerance", &[feature.min_mm, feature.max_mm]),
        )
    };
    let wear = vec![band(|m| (m.vb_low_mm, m.vb_high_mm)), line("wear", BLUE, |m| m.vb_mm)];
    let forces =
        vec![line("cutting", BLUE, |m| m.force_n), line("radial", INK, |m| m.radial_force_n)];
    let finish = vec![band(|m| (m.ra_low_um, m.ra_high_um)), line("Ra", BLUE, |m| m.ra_um)];
    let mut panels =
        vec![panel("Flank wear, mm", wear, limits("limit", &[Some(answer.vb_max_mm)]))];
    panels.extend(answer.features.iter().map(size));
    panels.extend([
        panel("Ra, µm", finish, limits("limit", &[answer.ra_max_um])),
        panel("Force, N", forces, None),
        panel("Temperature, °C", vec![line("at the edge", BLUE, |m| m.temperature_c)], None),
    ]);
    plot::panels(path, &title(answer), "Cutting time, min", &panels)
}
