//! A machine's `source` tables. Each type of source reads its own keys.

use super::{Fields, Files};
use crate::{Machine, Source, SourceType};

/// A source repeats a steady value every second.
const SAMPLE_TIMEOUT_LEAST_S: f64 = 2.0;

pub(super) fn read_all(
    table: &mut Fields<'_>,
    machine: &Machine,
    types: &[SourceType],
    files: Files<'_>,
) -> Vec<Source> {
    let tables = table.table_or_tables("source");
    let sources: Vec<Source> =
        tables.into_iter().filter_map(|table| read(table, machine, types, files)).collect();
    let of_signals = sources.iter().filter(|source| source.settings.gives_signals()).count();
    if of_signals > 1 {
        table.problem(
            "source",
            "only one source may give its signals; a second path is a machine of its own",
        );
    }
    if of_signals > 0 && machine.timing.sample_timeout_s < SAMPLE_TIMEOUT_LEAST_S {
        table.problem(
            "sample_timeout_s",
            format!("with a source, sample_timeout_s must be {SAMPLE_TIMEOUT_LEAST_S} or more"),
        );
    }
    let places: Vec<_> =
        sources.iter().map(|source| (source.type_name, source.settings.address())).collect();
    if (1..places.len()).any(|nth| places[..nth].contains(&places[nth])) {
        table.problem("source", "two sources watch one folder; list all of its columns in one");
    }
    sources
}

fn read(
    mut table: Fields<'_>,
    machine: &Machine,
    types: &[SourceType],
    files: Files<'_>,
) -> Option<Source> {
    let by_url = type_by_url(&mut table, types);
    if by_url.is_none() {
        table.require(&["type"]);
    }
    let choices: Vec<_> = types.iter().map(|one| (one.name, *one)).collect();
    let Some(chosen) = table.choice("type", &choices).or(by_url) else {
        table.pass_over_the_rest();
        return None;
    };
    let trusts_clock = table.choice("clock", &[("gateway", false), ("source", true)]);
    let settings = (chosen.read)(&mut table, machine, files)?;
    if !settings.gives_signals() {
        table.forbid("clock", "is for a source of signals");
    }
    Some(Source {
        type_name: chosen.name,
        trusts_clock: trusts_clock.unwrap_or(!settings.gives_signals()),
        settings,
        as_written: table.as_written(&[]),
    })
}

fn type_by_url(table: &mut Fields<'_>, types: &[SourceType]) -> Option<SourceType> {
    if table.has("type") {
        return None;
    }
    let url = table.text("url")?.to_lowercase();
    let (scheme, _) = url.split_once("://")?;
    types.iter().find(|one| one.schemes.contains(&scheme)).copied()
}
