use std::path::PathBuf;

use clap::{Subcommand, ValueEnum};

use super::{positive, table::TableFile};

#[derive(Debug, Subcommand)]
pub(crate) enum Backtest {
    /// Estimate each row's wear before its measurement is seen
    ///
    /// Columns: tool (one edge's life), time_min (its cutting time so far), vb_mm (blank where not
    /// measured), any load_* signals, and optionally depth_mm, feed_mm_rev, speed_m_min, material.
    #[command(after_help = "Example:\n  cutwin backtest wear tools.csv --plot wear.svg")]
    Wear(BacktestWear),
    /// Find the offsets that Cutwin would have asked for
    ///
    /// A row a part. Columns: tool, and size_mm as it would be with no correction (blank where not
    /// gauged).
    #[command(
        after_help = "Example:\n  cutwin backtest size parts.csv --min 39.98 --max 40.02 --policy centred --plot size.svg"
    )]
    Size(BacktestSize),
}

#[derive(Debug, clap::Args)]
pub(crate) struct BacktestWear {
    /// A first guess at tool life, in minutes of cutting; measured wear soon overrules it
    #[arg(long, value_name = "MIN", default_value_t = 30.0, value_parser = positive)]
    pub(crate) life_min: f64,
    /// The flank wear that ends a life
    #[arg(long, value_name = "MM", default_value_t = 0.3, value_parser = positive)]
    pub(crate) vb_max: f64,
    /// Draw the result in this SVG file
    #[arg(long, value_name = "FILE")]
    pub(crate) plot: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) table: TableFile,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum PolicyName {
    /// Use the whole tolerance between corrections
    Fewest,
    /// Stay on the aim, for the best Cpk
    #[value(alias = "centered")]
    Centred,
}

#[derive(Debug, clap::Args)]
#[command(allow_negative_numbers = true)]
pub(crate) struct BacktestSize {
    /// The lower limit
    #[arg(long, value_name = "MM")]
    pub(crate) min: Option<f64>,
    /// The upper limit
    #[arg(long, value_name = "MM")]
    pub(crate) max: Option<f64>,
    /// The size to make; needed with only one limit [default: the middle]
    #[arg(long, value_name = "MM")]
    pub(crate) aim: Option<f64>,
    /// What the corrections are for
    #[arg(long, default_value = "fewest")]
    pub(crate) policy: PolicyName,
    /// `inner` for a bore, which wear makes smaller
    #[arg(long, default_value = "outer", value_parser = ["outer", "inner"])]
    pub(crate) kind: String,
    /// The smallest change in size that the control can make [default: 0.001]
    #[arg(long, value_name = "MM", value_parser = positive)]
    pub(crate) resolution: Option<f64>,
    /// The smallest correction that `centred` asks for [default: one step]
    #[arg(long, value_name = "MM", value_parser = positive)]
    pub(crate) min_correction: Option<f64>,
    /// The largest single correction [default: the tolerance]
    #[arg(long, value_name = "MM", value_parser = positive)]
    pub(crate) max_correction: Option<f64>,
    /// The most correction for one tool [default: ten tolerances]
    #[arg(long, value_name = "MM", value_parser = positive)]
    pub(crate) max_total: Option<f64>,
    /// Draw the result in this SVG file
    #[arg(long, value_name = "FILE")]
    pub(crate) plot: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) table: TableFile,
}
