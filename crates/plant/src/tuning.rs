//! Reads a set-up file: the factors and outputs of a session of trial cuts.

use std::path::Path;

use cutwin_cutting::{
    Roughness,
    fit::{FACTORS_MAX, Model},
    power_law::local_exponent,
    tune::{Factor, Output, Tuning},
};
use cutwin_table::same_name;

use crate::{
    SavedModel,
    file::{self, Document, Fields, FileError, Files, Problem},
};

/// `roughness` is an operation's, which gives the starting model of an output named `ra_um`.
pub fn load_tuning(path: &Path, roughness: Option<&Roughness>) -> Result<Tuning, FileError> {
    file::load(path, |text| parse_in(text, Files::beside(path), roughness))
        .map(|(tuning, _)| tuning)
}

/// For a text that may name no file.
pub fn parse_tuning(text: &str, roughness: Option<&Roughness>) -> Result<Tuning, Vec<Problem>> {
    parse_in(text, Files::Barred, roughness)
}

fn parse_in(
    text: &str,
    files: Files<'_>,
    roughness: Option<&Roughness>,
) -> Result<Tuning, Vec<Problem>> {
    Document::read(text, |mut root| {
        let repeats = root.count("repeats", 1..=100);
        let factors = named(&mut root, "factor", factor);
        let outputs = named(&mut root, "output", |table, name| {
            output(table, name, &factors, files, roughness)
        });
        Tuning { factors, outputs, repeats }
    })
}

fn named<T>(
    root: &mut Fields<'_>,
    kind: &'static str,
    read: impl Fn(&mut Fields<'_>, String) -> T,
) -> Vec<T> {
    let tables = root.tables(kind);
    let mut names = Vec::<String>::new();
    if !(1..=FACTORS_MAX).contains(&tables.len()) {
        root.problem(kind, format!("there must be 1 to {FACTORS_MAX} [[{kind}]] tables"));
    }
    let entry = |mut table: Fields<'_>| {
        table.require(&["name"]);
        let name = table.name("name");
        table.call(kind, name.as_deref());
        if name.as_ref().is_some_and(|name| names.iter().any(|other| same_name(other, name))) {
            table.problem("name", format!("an earlier {kind} has this name"));
        }
        names.extend(name.clone());
        read(&mut table, name.unwrap_or_default())
    };
    tables.into_iter().take(FACTORS_MAX + 1).map(entry).collect()
}

fn factor(table: &mut Fields<'_>, name: String) -> Factor {
    table.require(&["start", "min", "max"]);
    let [start, min, max, resolution] =
        ["start", "min", "max", "resolution"].map(|key| table.number(key, 1e-6..=1e9));
    if let (Some(start), Some(min), Some(max)) = (start, min, max)
        && !(min..=max).contains(&start)
    {
        table.problem("start", format!("start {start} is not between min {min} and max {max}"));
    }
    let [start, min, max] = [start, min, max].map(|value| value.unwrap_or(1.0));
    Factor {
        name,
        start,
        min,
        max,
        resolution,
        weight: table.number("weight", -10.0..=10.0).unwrap_or(1.0),
    }
}

fn output(
    table: &mut Fields<'_>,
    name: String,
    factors: &[Factor],
    files: Files<'_>,
    roughness: Option<&Roughness>,
) -> Output {
    table.require_one(&["max", "min"]);
    let is_floor = !table.has("max");
    if !is_floor {
        table.forbid("min", "is a second limit; give it an output of its own");
    }
    let limit = table.number(if is_floor { "min" } else { "max" }, 1e-9..=1e12).unwrap_or(1.0);
    let mut exponents =
        match (file::model(table, "model", files).map(|named| named.model), roughness) {
            (Some(SavedModel::Fitted(model)), _) => of_model(table, &model, factors),
            (Some(_), _) => {
                table.problem(
                    "model",
                    "model holds thermo-EMF constants; name it in an operation instead",
                );
                vec![None; factors.len()]
            }
            (None, Some(roughness)) if same_name(&name, "ra_um") => {
                of_roughness(roughness, factors)
            }
            (None, _) => vec![None; factors.len()],
        };
    for (factor, exponent) in table.numbers_by_name("exponents", -10.0..=10.0) {
        match factors.iter().position(|known| same_name(&known.name, factor)) {
            Some(index) => exponents[index] = Some(exponent),
            None => table
                .problem("exponents", format!("there is no factor {:?}", crate::excerpt(factor))),
        }
    }
    let scatter = table.number("scatter_pct", 0.01..=50.0).unwrap_or(5.0) / 100.0;
    Output { name, limit, is_floor, exponents, scatter }
}

/// `None` if it is too steep to be true.
fn exponent(function: impl Fn(f64) -> f64) -> Option<f64> {
    Some(local_exponent(function)).filter(|exponent| exponent.abs() < 10.0)
}

fn of_model(table: &Fields<'_>, model: &Model, factors: &[Factor]) -> Vec<Option<f64>> {
    let index = |(name, _): (&str, _)| {
        let found = factors.iter().position(|factor| same_name(&factor.name, name));
        found.ok_or_else(|| {
            table.problem("model", format!("model has the factor {name:?}, which this file lacks"))
        })
    };
    let indexes: Vec<usize> =
        model.factors().map(index).collect::<Result<_, ()>>().unwrap_or_default();
    let of_factor = |stepped: usize| {
        let value = |index: &usize, share: f64| {
            factors[*index].start * if *index == stepped { share } else { 1.0 }
        };
        let at = |share: f64| {
            model.value(&indexes.iter().map(|index| value(index, share)).collect::<Vec<_>>())
        };
        indexes.contains(&stepped).then(|| exponent(at)).flatten()
    };
    (0..factors.len()).map(of_factor).collect()
}

fn of_roughness(roughness: &Roughness, factors: &[Factor]) -> Vec<Option<f64>> {
    let start = |name: &str| {
        factors.iter().find(|factor| same_name(&factor.name, name)).map(|factor| factor.start)
    };
    let speed = start("speed_m_min").unwrap_or(roughness.inputs.speed_m_min);
    let per_tooth = start("feed_mm_tooth").map(|feed| feed * roughness.inputs.teeth);
    let feed = start("feed_mm_rev").or(per_tooth).unwrap_or(roughness.inputs.feed_mm_rev);
    let of_factor = |factor: &Factor| {
        let is = |names: [&str; 2]| names.iter().any(|name| same_name(name, &factor.name));
        if is(["feed_mm_rev", "feed_mm_tooth"]) {
            return exponent(|share| roughness.ra_um(speed, share * feed, 0.0));
        }
        exponent(|share| roughness.ra_um(share * speed, feed, 0.0))
            .filter(|_| is(["speed_m_min", "spindle_rpm"]))
    };
    factors.iter().map(of_factor).collect()
}
