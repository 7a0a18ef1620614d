//! `cutwin predict --model`: a fitted model over rows.

use cutwin_api::v1::RowPrediction;
use cutwin_cutting::fit::Prediction;
use cutwin_engineering::Predictor;
use cutwin_plant::SavedModel;
use cutwin_table::{Table, TableError, same_name};

use crate::{
    args::Predict,
    failure::refused,
    output::{Output, counted, figure},
    progress::Progress,
};

/// A table gives the thermo-EMF model's factor `finish` in words, under this heading.
const STAGE: &str = "stage";

/// The headings under which a table has these factors.
pub(super) fn headings<'a>(factors: &[&'a str], is_emf: bool) -> Vec<&'a str> {
    factors.iter().map(|name| if is_emf && *name == "finish" { STAGE } else { name }).collect()
}

/// A column of numbers; or of stages, with 1 for finishing.
pub(super) fn values(
    table: &Table,
    heading: &str,
    is_emf: bool,
) -> Result<Vec<Option<f64>>, TableError> {
    let column = table.column(heading)?;
    if !is_emf || heading != STAGE {
        return table.numbers(column);
    }
    let stages =
        [("finish", Some(1.0)), ("semi-finish", Some(0.0)), ("rough", Some(0.0)), ("", None)];
    let stage = |row: usize| {
        let found = stages.iter().find(|(name, _)| same_name(name, table.text(row, column)));
        let wrong = || table.error(row, "stage must be finish or semi-finish".into());
        found.map(|(_, value)| *value).ok_or_else(wrong)
    };
    (0..table.rows()).map(stage).collect()
}

pub(super) fn predict(
    model: SavedModel,
    args: &Predict,
    output: &mut Output,
) -> anyhow::Result<()> {
    let is_emf = matches!(model, SavedModel::ThermoEmf(_));
    let predictor = Predictor(model);
    let factors = predictor.factors();
    let table = args.rows.as_ref().map(|path| args.reading.read(path, &headings(&factors, is_emf)));
    let table = table.transpose()?;
    let columns: Vec<Vec<f64>> = match &table {
        Some(table) => {
            let column = |heading: &str| {
                let filled = |(row, value): (usize, Option<f64>)| {
                    value.ok_or_else(|| table.error(row, format!("{heading} is blank")))
                };
                values(table, heading, is_emf)?.into_iter().enumerate().map(filled).collect()
            };
            headings(&factors, is_emf).into_iter().map(column).collect::<Result<_, TableError>>()?
        }
        None => one_row(&factors, &args.at)?,
    };
    let row = |row: usize| -> Vec<f64> { columns.iter().map(|column| column[row]).collect() };

    // All are worked out before any is printed, so that a bad row leaves no half of an answer.
    let count = table.as_ref().map_or(1, Table::rows);
    let mut predictions = Vec::new();
    let progress = Progress::new("predicting", count);
    for index in 0..count {
        progress.reach(index + 1);
        predictions.push(predictor.predict(&row(index)).map_err(|why| match &table {
            Some(table) => table.error(index, why.to_string()).into(),
            None => refused(why),
        })?);
    }
    let names = factors.iter().copied().chain([predictor.target(), "90 % low", "90 % high"]);
    let names: Vec<String> = names.map(|name| format!("{name:>9}")).collect();
    if !output.is_json {
        output.line(names.join("  "))?;
    }
    let mut warned = 0;
    for (index, Prediction { value, low, high }) in predictions.into_iter().enumerate() {
        let inputs = row(index);
        let warnings = predictor.warnings(&row(index));
        warned += usize::from(!warnings.is_empty());
        if output.is_json {
            output.json(&RowPrediction { value, low, high, warnings })?;
            continue;
        }
        let cells = inputs.iter().map(f64::to_string).chain([value, low, high].map(figure));
        let cells =
            cells.zip(&names).map(|(cell, name)| format!("{cell:>0$}", name.chars().count()));
        output
            .line(cells.chain([warnings.join("; ")]).collect::<Vec<_>>().join("  ").trim_end())?;
    }
    let name = predictor.name();
    let rows = counted(count, "row");
    output.summary(format_args!("\n{name}: {rows}, {warned} outside what it was fitted on"))?;
    output.each("note", predictor.cautions())
}

fn one_row(factors: &[&str], given: &[(String, f64)]) -> anyhow::Result<Vec<Vec<f64>>> {
    let column = |factor: &&str| {
        given.iter().find(|(name, _)| same_name(name, factor)).map(|(_, value)| vec![*value])
    };
    let columns: Option<Vec<Vec<f64>>> = factors.iter().map(column).collect();
    columns.filter(|columns| columns.len() == given.len()).ok_or_else(|| {
        let example: Vec<String> = factors.iter().map(|factor| format!("{factor}=…")).collect();
        refused(format!("give this model --rows TABLE, or --at {}", example.join(",")))
    })
}
