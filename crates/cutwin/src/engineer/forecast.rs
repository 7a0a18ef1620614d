//! `cutwin forecast`.

use std::path::Path;

use cutwin_api::v1::{
    EdgeMoment, FeatureCourse, ForecastRequest, ForecastResponse,
    dispersion_service_client::DispersionServiceClient,
};
use cutwin_engineering::LearntTool;

use cutwin_plant::Units;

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
    let answer = match Models::find(&args.source, &[], output)? {
        Models::Published(_) => {
            return Err(refused("give --plant with --operation, or --machine with --tool"));
        }
        Models::Operation(operation, _) => {
            cutwin_engineering::forecast(&operation, LearntTool::default(), &request)
                .map_err(refused)?
        }
        Models::Live(live) => live.ask(
            async |channel| DispersionServiceClient::new(channel).forecast(request.clone()).await,
            output,
        )?,
    };
    if let Some(path) = &args.plot {
        draw(path, &answer, output.units)?;
    }
    if output.is_json { output.json(&answer) } else { print(&answer, output) }
}

fn title(answer: &ForecastResponse, units: Units) -> String {
    let ForecastResponse { operation, speed_m_min, feed_mm_rev, .. } = answer;
    let speed = units.value(*speed_m_min, "m/min");
    let feed = units.length(*feed_mm_rev, 3);
    format!("{operation} at {speed:.0} {} and {feed} {}", units.unit("m/min"), units.unit("mm/rev"))
}

fn print(answer: &ForecastResponse, output: &mut Output) -> anyhow::Result<()> {
    let units = output.units;
    let when = |time_min: f64| {
        let parts = answer
            .cut_per_part_s
            .map(|part_s| counted((60.0 * time_min / part_s) as usize, "part"));
        format!("{time_min:.1} min{}", parts.map(|parts| format!(" ({parts})")).unwrap_or_default())
    };
    output.line(format_args!("{}\n", title(answer, units)))?;
    let headings = [">Cut, min", ">VB, {mm}", ">Force, N", ">Radial, N", ">Edge, °C", ">Ra, {µm}"];
    let sizes: Vec<String> =
        answer.features.iter().map(|f| format!("{} band, {{mm}}", f.feature)).collect();
    let row = |(index, moment): (usize, &EdgeMoment)| {
        let EdgeMoment { time_min, vb_mm, force_n, radial_force_n, temperature_c, ra_um, .. } =
            moment;
        let band = |feature: &FeatureCourse| {
            let ends = feature.low_mm.get(index).zip(feature.high_mm.get(index));
            ends.map(|(low, high)| {
                format!("{} to {}", units.length(*low, 3), units.length(*high, 3))
            })
            .unwrap_or_default()
        };
        let mut cells = vec![format!("{time_min:.1}"), units.length(*vb_mm, 3)];
        cells.extend([force_n, radial_force_n, temperature_c].map(|value| by_law(*value, 0)));
        cells.push(by_law(units.value(*ra_um, "µm"), 2));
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
                "  {} after {}",
                units.signed(correction.change_mm),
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
    let ra_model = match answer.ra_model.as_str() {
        "" => String::new(),
        name => format!(" Ra is by {name}."),
    };
    output.line(format_args!("Tool life: {}; then {end}.", when(answer.life_min)))?;
    output.line(format_args!(
        "Wear reaches {} after {:.1} min (90 % interval {:.1} to {:.1}).{ra_model}",
        units.said(answer.vb_max_mm, "mm", 3),
        answer.wear_life_min,
        answer.wear_life_low_min,
        answer.wear_life_high_min
    ))?;
    output.model_warnings(&answer.warnings)
}

/// 0 stands for a figure that the work has no law for.
fn by_law(value: f64, decimals: usize) -> String {
    if value == 0.0 { "-".into() } else { format!("{value:.decimals$}") }
}

fn draw(path: &Path, answer: &ForecastResponse, units: Units) -> anyhow::Result<()> {
    let moments = &answer.moments;
    let times = || moments.iter().map(|moment| moment.time_min);
    let each = |value: fn(&EdgeMoment) -> f64| moments.iter().map(value).collect::<Vec<f64>>();
    let line = |label, colour, unit: &str, values: &[f64]| {
        let values = values.iter().map(|value| units.value(*value, unit));
        Layer::new(label, colour, Shape::Line(times().zip(values).collect()))
    };
    let band = |label, unit: &str, lows: &[f64], highs: &[f64]| {
        let entry = |(time_min, (low, high)): (f64, (&f64, &f64))| {
            (time_min, units.value(*low, unit), units.value(*high, unit))
        };
        let entries = times().zip(lows.iter().zip(highs)).map(entry);
        Layer::new(label, BLUE, Shape::Band(entries.collect()))
    };
    let panel = |name: &str, unit: &str, mut layers: Vec<Layer>, label, limits: &[Option<f64>]| {
        let levels: Vec<f64> = limits.iter().flatten().map(|one| units.value(*one, unit)).collect();
        if !levels.is_empty() {
            layers.push(Layer::new(label, RED, Shape::Levels(levels)));
        }
        layers.push(Layer::new("end of life", GREY, Shape::Marks(vec![answer.life_min])));
        Panel { y_label: format!("{name}, {}", units.unit(unit)), y_range: None, layers }
    };

    let wear = vec![
        band("90 % interval", "mm", &each(|m| m.vb_low_mm), &each(|m| m.vb_high_mm)),
        line("wear", BLUE, "mm", &each(|m| m.vb_mm)),
    ];
    let mut panels = vec![panel("Flank wear", "mm", wear, "limit", &[Some(answer.vb_max_mm)])];
    for size in &answer.features {
        let layers = vec![
            band("scatter band", "mm", &size.low_mm, &size.high_mm),
            line("centre", BLUE, "mm", &size.centre_mm),
        ];
        panels.push(panel(&size.feature, "mm", layers, "tolerance", &[size.min_mm, size.max_mm]));
    }
    let first = moments.first().copied().unwrap_or_default();
    if first.ra_um > 0.0 {
        let finish = vec![
            band("90 % interval", "µm", &each(|m| m.ra_low_um), &each(|m| m.ra_high_um)),
            line("Ra", BLUE, "µm", &each(|m| m.ra_um)),
        ];
        panels.push(panel("Ra", "µm", finish, "limit", &[answer.ra_max_um]));
    }
    if first.force_n > 0.0 {
        let mut forces = vec![line("cutting", BLUE, "N", &each(|m| m.force_n))];
        if first.radial_force_n > 0.0 {
            forces.push(line("radial", INK, "N", &each(|m| m.radial_force_n)));
        }
        panels.push(panel("Force", "N", forces, "", &[]));
    }
    if first.temperature_c > 0.0 {
        let heat = vec![line("at the edge", BLUE, "°C", &each(|m| m.temperature_c))];
        panels.push(panel("Temperature", "°C", heat, "", &[]));
    }
    plot::panels(path, &title(answer, units), "Cutting time, min", &panels)
}
