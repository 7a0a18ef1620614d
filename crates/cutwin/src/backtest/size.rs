//! `cutwin backtest size`.

use std::path::Path;

use cutwin_cutting::size::{
    Action, Capability, Conditions, Control, Policy, Side, Situation, Tolerance, Tracker, Verdict,
};
use cutwin_table::{Table, TableError};
use serde::Serialize;

use crate::{
    args::{BacktestSize, PolicyName},
    failure::refused,
    output::{Output, counted},
    plot::{self, Layer, Panel, Shape},
    progress::Progress,
};

/// How many parts each forecast looks over.
const AHEAD: usize = 15;
/// Until the readings say otherwise, wear is taken to cross the tolerance in this many parts.
const PARTS_TO_CROSS: f64 = 200.0;

#[derive(Serialize)]
struct Answer<'a> {
    tool: &'a str,
    /// From the next part on.
    change_mm: f64,
    /// The reading, with the corrections so far.
    corrected_mm: Option<f64>,
    is_wild: bool,
    /// Of the next part, with `change_mm` made.
    centre_mm: f64,
    low_mm: f64,
    high_mm: f64,
    change_tool: bool,
}

pub(super) fn backtest(args: &BacktestSize, output: &mut Output) -> anyhow::Result<()> {
    let control = control(args)?;
    let table = args.table.read(&["tool", "size_mm"])?;
    let (tools, sizes_mm) = (super::tools(&table)?, sizes(&table, &control.tolerance)?);
    let answers = run(
        &control,
        if args.kind == "inner" { Side::Inner } else { Side::Outer },
        &tools,
        &sizes_mm,
    );

    let corrected_mm: Vec<Option<f64>> = answers.iter().map(|answer| answer.corrected_mm).collect();
    if output.is_json {
        answers.iter().try_for_each(|answer| output.json(answer))?;
    } else {
        let rows = [("As made", &sizes_mm), ("With Cutwin's offsets", &corrected_mm)]
            .map(|(name, sizes_mm)| score(name, sizes_mm, &answers, &control.tolerance));
        output.table(
            [
                "",
                ">Out of tolerance",
                ">Of those, wild",
                ">Mean, mm",
                ">Deviation, µm",
                ">Cp",
                ">Cpk",
            ],
            rows,
        )?;
    }
    let count =
        |is_it: fn(&Answer<'_>) -> bool| answers.iter().filter(|answer| is_it(answer)).count();
    let lives = answers.chunk_by(|a, b| a.tool == b.tool);
    output.summary(format_args!(
        "{} on {}, {} gauged: {}; {} held as wild and left out of Cp and Cpk; {} asked for",
        counted(answers.len(), "part"),
        counted(lives.clone().count(), "tool"),
        count(|answer| answer.corrected_mm.is_some()),
        counted(count(|answer| answer.change_mm != 0.0), "correction"),
        counted(count(|answer| answer.is_wild), "reading"),
        counted(
            lives.filter(|life| life.iter().any(|answer| answer.change_tool)).count(),
            "tool change"
        ),
    ))?;
    args.plot
        .as_deref()
        .map_or(Ok(()), |path| draw(path, &sizes_mm, &answers, &control.tolerance, args))
}

fn control(args: &BacktestSize) -> anyhow::Result<Control> {
    let as_flags = |why: String| {
        refused(
            why.replace("min_mm", "--min").replace("max_mm", "--max").replace("aim_mm", "--aim"),
        )
    };
    let policy = if args.policy == PolicyName::Centred { Policy::Centred } else { Policy::Fewest };
    let usual =
        Control::new(Tolerance::new(args.min, args.max, args.aim).map_err(as_flags)?, policy);
    let control = Control {
        resolution_mm: args.resolution.unwrap_or(usual.resolution_mm),
        min_correction_mm: args.min_correction.unwrap_or(usual.min_correction_mm),
        max_correction_mm: args.max_correction.unwrap_or(usual.max_correction_mm),
        max_total_mm: args.max_total.unwrap_or(usual.max_total_mm),
        ..usual
    };
    control.check().map_err(refused)?;
    Ok(control)
}

/// A table of deviations, or in another unit, would be one long wild reading. A few are just wild.
fn sizes(table: &Table, tolerance: &Tolerance) -> Result<Vec<Option<f64>>, TableError> {
    let sizes_mm = table.numbers(table.column("size_mm")?)?;
    let absurd: Vec<(usize, String)> = sizes_mm
        .iter()
        .enumerate()
        .filter_map(|(row, size_mm)| Some((row, tolerance.check_reading((*size_mm)?).err()?)))
        .collect();
    match absurd.first().filter(|_| 5 * absurd.len() > sizes_mm.iter().flatten().count()) {
        Some((row, why)) => Err(table.error(*row, format!("size_mm {why}"))),
        None => Ok(sizes_mm),
    }
}

/// A table says nothing of wear or heat, so the tracker has only the readings and earlier tools.
fn run<'a>(
    control: &Control,
    side: Side,
    tools: &[&'a str],
    sizes_mm: &[Option<f64>],
) -> Vec<Answer<'a>> {
    let conditions = Conditions { scatter_mm: control.scatter_guess_mm(), ..Conditions::default() };
    let (mut tracker, mut offset_mm) = (
        Tracker::new(
            &control.tolerance,
            side.sign() * control.tolerance.width_mm() / PARTS_TO_CROSS,
        ),
        0.0,
    );
    let mut answers: Vec<Answer<'a>> = Vec::with_capacity(tools.len());
    let progress = Progress::new("backtesting", tools.len());
    for (tool, size_mm) in tools.iter().zip(sizes_mm) {
        progress.reach(answers.len() + 1);
        if answers.last().is_some_and(|last| last.tool != *tool) {
            tracker.change_edge(&control.tolerance);
            offset_mm = 0.0;
        }
        let mark = tracker.finish_part(conditions);
        let corrected_mm = size_mm.map(|size_mm| size_mm + offset_mm);
        let is_wild = corrected_mm.is_some_and(|size_mm| {
            control.tolerance.check_reading(size_mm).is_err()
                || tracker.read(&mark, size_mm, None, &control.tolerance) == Verdict::Held
        });
        let outlook =
            control.outlook(&tracker, conditions, &[conditions; AHEAD], Situation::default());
        let change_mm =
            if let Action::Correct { change_mm } = outlook.action { change_mm } else { 0.0 };
        if change_mm != 0.0 {
            tracker.exact_offset(change_mm);
            offset_mm += change_mm;
        }
        answers.push(Answer {
            tool,
            change_mm,
            corrected_mm,
            is_wild,
            centre_mm: outlook.next.centre_mm + change_mm,
            low_mm: outlook.low_mm + change_mm,
            high_mm: outlook.high_mm + change_mm,
            change_tool: outlook.life_left_parts == Some(0)
                || outlook.action == Action::OffsetsSpent,
        });
    }
    answers
}

fn score(
    name: &str,
    sizes_mm: &[Option<f64>],
    answers: &[Answer<'_>],
    tolerance: &Tolerance,
) -> [String; 7] {
    let sound: Vec<f64> = sizes_mm
        .iter()
        .zip(answers)
        .filter_map(|(size_mm, answer)| size_mm.filter(|_| !answer.is_wild))
        .collect();
    let mut capability = Capability::default();
    sound.iter().for_each(|size_mm| capability.add(*size_mm, f64::INFINITY));
    let is_outside = |size_mm: &&f64| tolerance.room_mm(**size_mm) < 0.0;
    let outside = sizes_mm.iter().flatten().filter(is_outside).count();
    let figure = |value: Option<f64>, decimals: usize| {
        value.map_or("-".into(), |value| format!("{value:.decimals$}"))
    };
    [
        name.into(),
        format!("{outside} of {}", sizes_mm.iter().flatten().count()),
        (outside - sound.iter().filter(is_outside).count()).to_string(),
        figure(capability.moments_mm().map(|(mean_mm, _)| mean_mm), 4),
        figure(capability.moments_mm().map(|(_, deviation_mm)| 1000.0 * deviation_mm), 1),
        figure(capability.cp(tolerance), 2),
        figure(capability.cpk(tolerance), 2),
    ]
}

fn draw(
    path: &Path,
    sizes_mm: &[Option<f64>],
    answers: &[Answer<'_>],
    tolerance: &Tolerance,
    args: &BacktestSize,
) -> anyhow::Result<()> {
    let parts = || (1..).map(f64::from).zip(answers);
    let limits = || {
        Layer::new(
            "Limits",
            plot::RED,
            Shape::Levels(tolerance.min_mm().into_iter().chain(tolerance.max_mm()).collect()),
        )
    };
    let readings = |is_wild: bool| {
        parts()
            .filter(|(_, answer)| answer.is_wild == is_wild)
            .filter_map(|(part, answer)| Some((part, answer.corrected_mm?)))
            .collect()
    };
    let as_made = parts()
        .zip(sizes_mm)
        .filter(|((_, answer), _)| !answer.is_wild)
        .filter_map(|((part, _), size_mm)| Some((part, (*size_mm)?)));
    let before = Panel {
        y_label: "Size as made, mm".into(),
        y_range: None,
        layers: vec![limits(), Layer::new("Reading", plot::GREY, Shape::Dots(as_made.collect()))],
    };
    let reach_mm = 0.8 * tolerance.width_mm();
    let after = Panel {
        y_label: "Size with offsets, mm".into(),
        y_range: Some(tolerance.aim_mm() - reach_mm..tolerance.aim_mm() + reach_mm),
        layers: vec![
            Layer::new(
                "Forecast band",
                plot::BLUE,
                Shape::Band(
                    parts()
                        .map(|(part, answer)| (part + 1.0, answer.low_mm, answer.high_mm))
                        .collect(),
                ),
            ),
            Layer::new(
                "Forecast centre",
                plot::BLUE,
                Shape::Line(parts().map(|(part, answer)| (part + 1.0, answer.centre_mm)).collect()),
            ),
            limits(),
            Layer::new("Reading", plot::INK, Shape::Dots(readings(false))),
            Layer::new("Held as wild", plot::RED, Shape::Dots(readings(true))),
        ],
    };
    plot::panels(
        path,
        &format!("Size backtest: {}", args.table.file_name()),
        "Part",
        &[before, after],
    )
}
