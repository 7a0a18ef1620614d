//! `cutwin backtest`: the services' own estimators over a shop's history.

mod size;
mod table_log;
mod wear;

use cutwin_table::{Table, TableError};

use crate::{args::Backtest, output::Output};

pub(crate) fn backtest(args: &Backtest, output: &mut Output) -> anyhow::Result<()> {
    match args {
        Backtest::Wear(args) => wear::backtest(args, output),
        Backtest::Size(args) => size::backtest(args, output),
    }
}

/// Each row's `tool`.
fn tools(table: &Table) -> Result<Vec<&str>, TableError> {
    let column = table.column("tool")?;
    let name = |row: usize| {
        Some(table.text(row, column))
            .filter(|name| !name.is_empty())
            .ok_or_else(|| table.error(row, "tool is blank".into()))
    };
    (0..table.rows()).map(name).collect()
}
