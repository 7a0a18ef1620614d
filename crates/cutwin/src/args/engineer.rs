//! The flags of the process engineer's commands.

use std::path::PathBuf;

use cutwin_cutting::power_law::Stage;

use super::table::Reading;

/// Whose models to use: an operation's as the plant file has them, or a running tool's.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Using a plant's models")]
pub(crate) struct Source {
    /// The plant file; with --machine, its broker is asked where the twin runs
    #[arg(long, value_name = "FILE")]
    pub(crate) plant: Option<PathBuf>,
    /// An operation of the plant file; nothing need be running
    #[arg(long, value_name = "ID", requires = "plant", conflicts_with = "machine")]
    pub(crate) operation: Option<String>,
    /// Ask the running twin, which has calibrated its models for this machine
    #[arg(long, value_name = "ID", requires = "tool")]
    pub(crate) machine: Option<String>,
    /// The machine's tool, like T3
    #[arg(long, requires = "machine")]
    pub(crate) tool: Option<String>,
    /// Where the twin runs [default: 127.0.0.1:7411]
    #[arg(
        long,
        value_name = "HOST:PORT",
        value_delimiter = ',',
        requires = "machine",
        conflicts_with = "plant"
    )]
    pub(crate) grpc: Vec<String>,
}

#[derive(Debug, clap::Args)]
#[command(allow_negative_numbers = true)]
pub(crate) struct Predict {
    #[command(flatten)]
    pub(crate) cut: PredictedCut,
    /// A file that `fit` wrote
    #[arg(long, value_name = "FILE", help_heading = "Using a fitted model", conflicts_with_all = ["plant", "machine"])]
    pub(crate) model: Option<PathBuf>,
    /// A table with a column for each of the model's factors
    #[arg(
        long,
        value_name = "TABLE",
        help_heading = "Using a fitted model",
        requires = "model",
        conflicts_with = "PredictedCut"
    )]
    pub(crate) rows: Option<PathBuf>,
    /// One row instead, like feed_mm_rev=0.1,speed_m_min=150
    #[arg(long, value_name = "NAME=VALUE", help_heading = "Using a fitted model", value_delimiter = ',', value_parser = named_number, requires = "model", conflicts_with_all = ["rows", "PredictedCut"])]
    pub(crate) at: Vec<(String, f64)>,
    #[command(flatten)]
    pub(crate) source: Source,
    /// A catalogue of your own; may be repeated
    #[arg(long, value_name = "FILE", conflicts_with = "machine")]
    pub(crate) catalogue: Vec<PathBuf>,
    #[command(flatten)]
    pub(crate) reading: Reading,
}

#[derive(Debug, clap::Args)]
pub(crate) struct PredictedCut {
    /// In mm a revolution for turning, and in mm a tooth for milling
    #[arg(long, value_name = "MM")]
    pub(crate) feed: Option<f64>,
    /// Find the feed that leaves this Ra
    #[arg(long, value_name = "µm", conflicts_with = "feed")]
    pub(crate) ra: Option<f64>,
    /// Find the feed that leaves this Sm
    #[arg(long, value_name = "MM", conflicts_with_all = ["feed", "ra"])]
    pub(crate) sm: Option<f64>,
    /// The cutting speed
    #[arg(long, value_name = "M/MIN")]
    pub(crate) speed: Option<f64>,
    #[arg(long, value_parser = Stage::NAMES.map(|(name, _)| name), ignore_case = true)]
    pub(crate) stage: Option<String>,
    /// [default: turning]
    #[arg(long, value_parser = ["turning", "milling"], ignore_case = true)]
    pub(crate) process: Option<String>,
    /// From the catalogue; it gives the group and a usual hardness
    #[arg(long, value_name = "NAME")]
    pub(crate) material: Option<String>,
    /// P for steel, M for stainless steel
    #[arg(long, value_parser = ["P", "M"], ignore_case = true)]
    pub(crate) group: Option<String>,
    /// Of the work, like 300 (Vickers), 285HB or 30HRC
    #[arg(long)]
    pub(crate) hardness: Option<String>,
    /// The tool's grade, from the catalogue; it gives the conductivity
    #[arg(long, value_name = "NAME")]
    pub(crate) grade: Option<String>,
    /// The tool's thermal conductivity
    #[arg(long, value_name = "W/m·K")]
    pub(crate) conductivity: Option<f64>,
    /// Only to be warned if the law was fitted at another depth
    #[arg(long, value_name = "MM")]
    pub(crate) depth: Option<f64>,
    /// Use the thermo-EMF model, with this reading from a trial pass
    #[arg(long, value_name = "mV")]
    pub(crate) emf: Option<f64>,
    /// For --emf
    #[arg(long, value_name = "MM")]
    pub(crate) nose_radius: Option<f64>,
    /// For --emf
    #[arg(long, value_name = "DEGREES")]
    pub(crate) rake: Option<f64>,
    /// For a running tool: its flank wear [default: the present wear]
    #[arg(long, value_name = "MM")]
    pub(crate) vb: Option<f64>,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Fit {
    /// The measured cuts: a CSV, TSV or xlsx file; `-` is standard input
    #[arg(required_unless_present = "plan")]
    pub(crate) table: Option<PathBuf>,
    /// The column to predict
    #[arg(long, value_name = "NAME", default_value = "ra_um")]
    pub(crate) target: String,
    /// The columns to predict it from; with --plan, each as NAME=LOW:HIGH, or with every level
    #[arg(long, value_name = "NAMES", value_delimiter = ',', required_unless_present = "emf")]
    pub(crate) factors: Vec<String>,
    /// Refit the thermo-EMF constants. Columns: stage, emf_mv, feed_mm_rev, speed_m_min,
    /// nose_radius_mm, rake_deg and ra_um
    #[arg(long, conflicts_with_all = ["factors", "plan"])]
    pub(crate) emf: bool,
    /// Save the best model in this file
    #[arg(long, value_name = "FILE", conflicts_with = "plan")]
    pub(crate) out: Option<PathBuf>,
    /// Write a full factorial of cuts to this new CSV file, to be filled in and fitted
    #[arg(long, value_name = "FILE", help_heading = "Planning the cuts", conflicts_with = "table")]
    pub(crate) plan: Option<PathBuf>,
    /// How many levels a factor has from LOW to HIGH
    #[arg(long, default_value_t = 3, help_heading = "Planning the cuts", conflicts_with = "table", value_parser = clap::value_parser!(u32).range(2..=100))]
    pub(crate) levels: u32,
    /// How many times each regime is cut
    #[arg(long, default_value_t = 1, help_heading = "Planning the cuts", conflicts_with = "table", value_parser = clap::value_parser!(u32).range(1..=1000))]
    pub(crate) repeats: u32,
    /// Picks the order of the cuts
    #[arg(long, default_value_t = 1, help_heading = "Planning the cuts", conflicts_with = "table")]
    pub(crate) seed: u64,
    #[command(flatten)]
    pub(crate) reading: Reading,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Plan {
    /// The job file
    pub(crate) job: PathBuf,
    /// Draw the feasible region in this SVG file
    #[arg(long, value_name = "FILE")]
    pub(crate) plot: Option<PathBuf>,
    /// A catalogue of your own; may be repeated
    #[arg(long, value_name = "FILE", conflicts_with = "machine")]
    pub(crate) catalogue: Vec<PathBuf>,
    #[command(flatten)]
    pub(crate) source: Source,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Forecast {
    /// Try another cutting speed
    #[arg(long, value_name = "M/MIN")]
    pub(crate) speed: Option<f64>,
    /// Try another feed, for a whole revolution
    #[arg(long, value_name = "MM")]
    pub(crate) feed: Option<f64>,
    /// The tool's cutting time in one part, so that times are also given in parts
    #[arg(long, value_name = "SECONDS")]
    pub(crate) cut_per_part: Option<f64>,
    /// Draw the forecast in this SVG file
    #[arg(long, value_name = "FILE")]
    pub(crate) plot: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) source: Source,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Tune {
    /// The set-up file: the factors, and the outputs with their limits
    pub(crate) setup: PathBuf,
    /// The readings of the cut that was proposed, like ra_um=1.02:0.98,size_error_um=12:13
    #[arg(long, value_name = "NAME=READINGS", value_delimiter = ',', value_parser = named_numbers)]
    pub(crate) record: Vec<(String, Vec<f64>)>,
    /// Any factor that was not set as proposed, like speed_m_min=150
    #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',', value_parser = named_number, requires = "record")]
    pub(crate) at: Vec<(String, f64)>,
    /// Take back the last cut
    #[arg(long)]
    pub(crate) undo: bool,
    /// Where the cuts are kept [default: beside the set-up, ending in .trials.json]
    #[arg(long, value_name = "FILE")]
    pub(crate) session: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) source: Source,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Catalogue {
    /// Show only the entry with this name
    pub(crate) name: Option<String>,
    /// A catalogue of your own; may be repeated
    #[arg(long, value_name = "FILE")]
    pub(crate) catalogue: Vec<PathBuf>,
}

fn named_number(text: &str) -> Result<(String, f64), &'static str> {
    let (name, value) = text.rsplit_once('=').unwrap_or_default();
    let value = value.trim().parse().ok().filter(|value: &f64| value.is_finite());
    Ok((name.trim().into(), value.ok_or("write it like feed_mm_rev=0.15, with a decimal point")?))
}

fn named_numbers(text: &str) -> Result<(String, Vec<f64>), &'static str> {
    let (name, values) = text.rsplit_once('=').unwrap_or_default();
    let values = values.split(':').map(|value| value.trim().parse()).collect::<Result<_, _>>();
    Ok((
        name.trim().into(),
        values.map_err(|_| "write it like ra_um=1.02:0.98, with decimal points")?,
    ))
}
