//! The `cutwin` command.

#![allow(clippy::disallowed_methods, reason = "the commands run on the wall clock")]

mod args;
mod aside;
mod backtest;
mod backup;
mod check;
mod console;
mod discover;
mod engineer;
mod failure;
mod find;
mod logs;
mod naps;
mod output;
mod pipeline;
mod plot;
mod progress;
mod readings;
mod record;
mod reload;
mod replay;
mod report;
mod run;
mod save;
mod scratch;
mod services;
mod shop;
mod signal;
mod status;
mod twin;

use std::{
    io::{self, IsTerminal},
    process::ExitCode,
};

use clap::{CommandFactory, Parser};
use tracing_subscriber::EnvFilter;

use crate::{
    args::{Args, Command},
    output::Output,
};

const USUAL_LOG: &str = "warn,cutwin=info,rumqttc=off,opcua=off";

/// The system's allocator keeps much of what each short-lived thread has freed.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    let args = Args::parse();
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::try_from_env("CUTWIN_LOG").unwrap_or_else(|_| USUAL_LOG.into()))
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal())
        .with_target(false)
        .log_internal_errors(false)
        .init();
    failure::exit_code(dispatch(args))
}

fn dispatch(args: Args) -> anyhow::Result<()> {
    let mut output = Output::new(args.json);
    let runtime = tokio::runtime::Runtime::new;
    scratch::choose(&args.command);
    let result = match args.command {
        Command::Demo(args) => runtime()?.block_on(shop::demo(args, &mut output)),
        Command::Run(args) => run::run(&args, &mut output),
        Command::Console(args) => console::console(&args, &mut output),
        Command::Backup(args) => runtime()?.block_on(backup::backup(&args, &mut output)),
        Command::Restore(args) => backup::restore(&args, &mut output),
        Command::Backtest(args) => backtest::backtest(&args, &mut output),
        Command::Check(args) => check::check(&args, &mut output),
        Command::Replay(args) => replay::replay(&args, &mut output),
        Command::Report(args) => report::report(&args, &mut output),
        Command::Status { twin, until, check } => {
            runtime()?.block_on(status::status(twin, until, check, &mut output))
        }
        Command::Discover(args) => runtime()?.block_on(discover::discover(&args, &mut output)),
        Command::Readings(args) => readings::readings(&args, &mut output),
        Command::Record(args) => runtime()?.block_on(record::record(&args, &mut output)),
        Command::Simulate(args) => runtime()?.block_on(shop::simulate(args, &mut output)),
        Command::Predict(args) => engineer::predict(&args, &mut output),
        Command::Fit(args) => engineer::fit(&args, &mut output),
        Command::Plan(args) => engineer::plan(&args, &mut output),
        Command::Forecast(args) => engineer::forecast(&args, &mut output),
        Command::Surface(args) => engineer::surface(&args, &mut output),
        Command::Tune(args) => engineer::tune(&args, &mut output),
        Command::Catalogue(args) => engineer::catalogue(&args, &mut output),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::aot::generate(shell, &mut Args::command(), "cutwin", &mut script);
            output.line(String::from_utf8_lossy(&script).trim_end())
        }
    };
    let flushed = output.flush();
    result.and(flushed)
}
