//! The command line.

mod backtest;
mod engineer;
mod logs;
mod readings;
mod surface;
mod table;

use std::{net::SocketAddr, path::PathBuf};

use clap::{Parser, Subcommand};
use cutwin_api::Stage;
use cutwin_plant::BrokerAddress;

pub(crate) use self::{
    backtest::{Backtest, BacktestSize, BacktestWear, PolicyName},
    engineer::{Catalogue, Fit, Forecast, Plan, Predict, Source, Tune},
    logs::{LogOptions, Replay, Report},
    readings::Readings,
    surface::{RecordFile, Surface},
};

/// An open digital twin for metal cutting. New here? Try `cutwin demo`.
#[derive(Debug, Parser)]
#[command(name = "cutwin", version)]
pub(crate) struct Args {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// Print JSON in place of tables
    #[arg(long, global = true, display_order = 100)]
    pub(crate) json: bool,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Watch the twin run a simulated shop; it needs nothing else
    #[command(after_help = "Example:\n  cutwin demo --speed 30")]
    Demo(Demo),
    /// Run the services for a plant
    #[command(
        after_help = "Examples:\n  cutwin run\n  cutwin run --plant plant.toml --data-dir data\n  \
                            cutwin run --plant plant.toml --data-dir data --only wear,advisor --cell a"
    )]
    Run(Run),
    /// Serve the operators' console alone, for a plant whose services run in several processes
    #[command(after_help = "Example:\n  cutwin console --plant plant.toml")]
    Console(Console),
    /// Copy the state of a running twin into a new folder
    #[command(after_help = "Example:\n  cutwin backup monday --plant plant.toml")]
    Backup(Backup),
    /// Bring back the state in a backup, or one machine's, while the twin is stopped
    #[command(after_help = "Examples:\n  cutwin restore monday --data-dir data\n  \
                            cutwin restore monday --data-dir data --plant plant.toml --machine lathe-1")]
    Restore(Restore),
    /// Validate a plant file, and list all of its errors
    #[command(after_help = "Example:\n  cutwin check plant.toml")]
    Check(Check),
    /// Run a log through the twin, with no broker
    #[command(after_help = "Examples:\n  cutwin replay --plant plant.toml events.jsonl\n  \
                            cutwin replay --mtconnect Devices.xml --device Lathe1 adapter.log")]
    Replay(Replay),
    /// Show how a machine's time went, from its logs; it needs no plant file
    #[command(after_help = "Examples:\n  \
        cutwin report --mtconnect Devices.xml --device Lathe1 logs/ --html lathe.html\n  \
        cutwin report shift.jsonl --zone America/Chicago")]
    Report(Report),
    /// Show a running plant
    #[command(
        after_help = "Examples:\n  cutwin status --until 06:00\n  cutwin status --plant plant.toml --machine lathe-1"
    )]
    Status {
        #[command(flatten)]
        twin: Status,
        /// Look ahead until this time of day, or for a span like 12h
        #[arg(long, value_name = "TIME", default_value = "8h", value_parser = crate::status::seconds_until)]
        until: f64,
        /// Also exit 1 if a source is down, readings go unused, or alerts or other messages are being dropped
        #[arg(long)]
        check: bool,
    },
    /// Recognise a control, show its live values, and print a plant-file entry to start from
    #[command(after_help = "Examples:\n  cutwin discover http://10.0.0.5:5000 >> plant.toml\n  \
                            cutwin discover opc.tcp://10.0.0.6:4840 --username twin --password-env OPC_PASSWORD")]
    Discover(Discover),
    /// Show what is understood of a gauge's file
    #[command(after_help = "Example:\n  cutwin readings exports/pin.dfq")]
    Readings(Readings),
    /// Save the events that a running twin takes in, for `replay`
    #[command(after_help = "Example:\n  cutwin record shift.jsonl --machine lathe-1 --minutes 60")]
    Record(Record),
    /// Feed the demo's simulated shop to a broker, or write it to a log
    #[command(
        after_help = "Examples:\n  cutwin simulate --broker mqtt://127.0.0.1:1883 --print-plant > shop.toml\n  \
                            cutwin simulate --broker mqtt://127.0.0.1:1883 --speed 30\n  \
                            cutwin simulate --log events.jsonl --minutes 60\n  \
                            cutwin simulate --log lathe.log --mtconnect Devices.xml --minutes 10080"
    )]
    Simulate(Simulate),
    /// Run the twin's estimators over a table of a shop's own history
    #[command(
        subcommand,
        after_help = "Example:\n  cutwin backtest wear tools.csv --plot wear.svg"
    )]
    Backtest(Backtest),
    /// Predict the finish of a regime, or the feed for a required finish
    #[command(after_help = "Examples:\n  \
        cutwin predict --material 41Cr4 --hardness 30HRC --grade T15K6 --stage finish --speed 150 --feed 0.15\n  \
        cutwin predict --group M --hardness 250 --conductivity 46 --process milling --stage finish --speed 150 --ra 0.8\n  \
        cutwin predict --emf 10.8 --stage finish --feed 0.11 --speed 140 --nose-radius 1.2 --rake -4\n  \
        cutwin predict --model model.json --rows cuts.csv\n  \
        cutwin predict --machine lathe-1 --tool T3 --ra 1.6")]
    Predict(Box<Predict>),
    /// Plan trial cuts, and fit a model to what they measured
    #[command(after_help = "Examples:\n  \
        cutwin fit --plan cuts.csv --factors feed_mm_rev=0.08:0.24,speed_m_min=100:200\n  \
        cutwin fit cuts.csv --target ra_um --factors feed_mm_rev,speed_m_min --out model.json\n  \
        cutwin fit passes.csv --emf --out emf.json")]
    Fit(Fit),
    /// Find the best turning regime under a job's limits
    #[command(after_help = "Examples:\n  cutwin plan deploy/job.toml --plot region.svg\n  \
                            cutwin plan job.toml --machine lathe-1 --tool T3")]
    Plan(Plan),
    /// Forecast an edge's wear, force, heat, sizes and finish before it cuts
    #[command(after_help = "Examples:\n  \
        cutwin forecast --plant deploy/plant.toml --operation pin-finish --plot life.svg\n  \
        cutwin forecast --machine lathe-1 --tool T3 --speed 180")]
    Forecast(Forecast),
    /// Simulate a turning tool's vibration, and the surface that it leaves
    #[command(
        after_help = "Examples:\n  cutwin surface deploy/dynamics.toml --sweep --plot cut.svg\n  \
                            cutwin surface lathe.toml --record cut.wav --scale 50g"
    )]
    Surface(Surface),
    /// Find the most productive regime by trial cuts, one cut a call
    #[command(after_help = "Examples:\n  cutwin tune deploy/setup.toml\n  \
        cutwin tune deploy/setup.toml --record ra_um=1.02:0.98:1.05,size_error_um=12:13:12")]
    Tune(Tune),
    /// List the materials, tool grades and machines
    #[command(
        after_help = "Examples:\n  cutwin catalogue 5140\n  cutwin catalogue --catalogue ours.toml"
    )]
    Catalogue(Catalogue),
    /// Print a script that completes commands and flags in a shell
    #[command(
        after_help = "Example:\n  cutwin completions bash > ~/.local/share/bash-completion/completions/cutwin"
    )]
    Completions { shell: clap_complete::aot::Shell },
}

#[derive(Debug, clap::Args)]
pub(crate) struct ShopOptions {
    /// How many machines the shop has
    #[arg(long, default_value_t = 8, value_parser = clap::value_parser!(u16).range(1..=10_000))]
    pub(crate) machines: u16,
    /// Picks the shop's machines and its luck
    #[arg(long, default_value_t = 1)]
    pub(crate) seed: u64,
    /// Stop after this many minutes of the shop's time
    #[arg(long, value_parser = positive)]
    pub(crate) minutes: Option<f64>,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Demo {
    #[command(flatten)]
    pub(crate) shop: ShopOptions,
    /// How many times faster than real time the shop runs [default: 100, or 4 while the console is open]
    #[arg(long, value_parser = positive)]
    pub(crate) speed: Option<f64>,
    /// Where the console listens [default: 127.0.0.1:7410, or any free port]
    #[arg(long, value_name = "ADDRESS")]
    pub(crate) console: Option<SocketAddr>,
    /// Where gRPC listens [default: 127.0.0.1:7411, or any free port]
    #[arg(long, value_name = "ADDRESS")]
    pub(crate) grpc: Option<SocketAddr>,
    /// Where the broker listens [default: any free port]
    #[arg(long, value_name = "ADDRESS")]
    pub(crate) broker: Option<SocketAddr>,
}

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("to").required(true).multiple(true))]
pub(crate) struct Simulate {
    /// The broker to feed, like mqtt://127.0.0.1:1883
    #[arg(long, value_name = "URL", group = "to")]
    pub(crate) broker: Option<BrokerAddress>,
    /// The account to use on the broker
    #[arg(long, requires = "broker")]
    pub(crate) username: Option<String>,
    /// The environment variable that holds the account's password
    #[arg(long, value_name = "NAME", requires = "username")]
    pub(crate) password_env: Option<String>,
    /// The file that holds it
    #[arg(long, value_name = "FILE", requires = "username", conflicts_with = "password_env")]
    pub(crate) password_file: Option<PathBuf>,
    /// Write the events to a new file for `replay`, at full speed, with a twin in this process
    #[arg(long, value_name = "FILE", group = "to", requires = "minutes", conflicts_with_all = ["broker", "print_plant"])]
    pub(crate) log: Option<PathBuf>,
    /// Make that the adapter's log of one lathe with a real control's habits, and write its devices
    /// file here
    #[arg(long, value_name = "DEVICES.xml", requires = "log", conflicts_with = "machines")]
    pub(crate) mtconnect: Option<PathBuf>,
    /// Print the shop's plant file, and stop
    #[arg(long, group = "to")]
    pub(crate) print_plant: bool,
    #[command(flatten)]
    pub(crate) shop: ShopOptions,
    /// How many times faster than real time the shop runs
    #[arg(long, default_value_t = 1.0, value_parser = positive)]
    pub(crate) speed: f64,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Run {
    /// The plant file. Without one, add the machines in the console
    #[arg(long, value_name = "FILE")]
    pub(crate) plant: Option<PathBuf>,
    /// Where the state is kept; it is created if need be
    #[arg(long, value_name = "DIR", default_value = "cutwin-data")]
    pub(crate) data_dir: PathBuf,
    /// Where the embedded broker listens [default: the plant file's, or 127.0.0.1:1883]
    #[arg(long, value_name = "ADDRESS")]
    pub(crate) broker: Option<SocketAddr>,
    /// Run only these of gateway, wear, evaluator, dispersion, advisor and historian
    #[arg(long, value_name = "SERVICES", value_delimiter = ',')]
    pub(crate) only: Vec<Stage>,
    /// Run only these cells
    #[arg(long, value_name = "CELLS", value_delimiter = ',')]
    pub(crate) cell: Vec<String>,
    /// Where gRPC listens [default: the plant file's, or 127.0.0.1:7411, or any free port]
    #[arg(long, value_name = "ADDRESS")]
    pub(crate) grpc: Option<SocketAddr>,
    /// Where other computers reach gRPC [default: where it listens]
    #[arg(long, value_name = "HOST:PORT")]
    pub(crate) advertise: Option<String>,
    /// Where /metrics, /ready and /alive listen [default: the plant file's, or nowhere]
    #[arg(long, value_name = "ADDRESS")]
    pub(crate) metrics: Option<SocketAddr>,
    /// Start even if state has been lost; the tools concerned start without their history
    #[arg(long)]
    pub(crate) afresh: bool,
    /// Where the console listens; a part has none without this [default: the plant file's, or 127.0.0.1:7410, or any free port]
    #[arg(long, value_name = "ADDRESS")]
    pub(crate) console: Option<SocketAddr>,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Console {
    /// The plant file
    #[arg(long, value_name = "FILE")]
    pub(crate) plant: PathBuf,
    /// The services' data folder, so that the set-up can be changed here
    #[arg(long, value_name = "DIR")]
    pub(crate) data_dir: Option<PathBuf>,
    /// Where it listens [default: the plant file's, or 127.0.0.1:7410, or any free port]
    #[arg(long, value_name = "ADDRESS")]
    pub(crate) console: Option<SocketAddr>,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Check {
    /// The plant file
    pub(crate) file: PathBuf,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Processes {
    /// Find the plant's processes through the broker that this file names
    #[arg(long, value_name = "FILE")]
    pub(crate) plant: Option<PathBuf>,
    /// Ask the processes at these addresses [default: 127.0.0.1:7411]
    #[arg(long, value_name = "HOST:PORT", value_delimiter = ',', conflicts_with = "plant")]
    pub(crate) grpc: Vec<String>,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Backup {
    /// A new folder
    pub(crate) out: PathBuf,
    #[command(flatten)]
    pub(crate) processes: Processes,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Restore {
    /// A folder that `backup` wrote, or the data folder of a twin that is stopped
    pub(crate) backup: PathBuf,
    /// Where the twin keeps its state
    #[arg(long, value_name = "DIR")]
    pub(crate) data_dir: PathBuf,
    /// Only these cells
    #[arg(long, value_name = "CELLS", value_delimiter = ',', conflicts_with = "machine")]
    pub(crate) cell: Vec<String>,
    /// Only this machine, into the cell that the plant file now gives it
    #[arg(long, value_name = "ID", requires = "plant")]
    pub(crate) machine: Option<String>,
    /// The plant file
    #[arg(long, value_name = "FILE", requires = "machine")]
    pub(crate) plant: Option<PathBuf>,
}

#[derive(Debug, clap::Args)]
#[group(skip)]
pub(crate) struct Status {
    #[command(flatten)]
    pub(crate) processes: Processes,
    /// Only this machine
    #[arg(long, value_name = "ID")]
    pub(crate) machine: Option<String>,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Record {
    /// A new file, which gets one JSON event a line
    pub(crate) out: PathBuf,
    /// Stop after this long [default: at Ctrl-C]
    #[arg(long, value_parser = positive)]
    pub(crate) minutes: Option<f64>,
    #[command(flatten)]
    pub(crate) twin: Status,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Discover {
    /// Like http://10.0.0.5:5000, opc.tcp://10.0.0.6:4840, mdc://10.0.0.7:5051 or mqtt://10.0.0.8
    pub(crate) url: String,
    /// The account to use
    #[arg(long)]
    pub(crate) username: Option<String>,
    /// The environment variable that holds its password
    #[arg(long, value_name = "NAME", requires = "username")]
    pub(crate) password_env: Option<String>,
    /// The environment variable that holds an agent's bearer token
    #[arg(long, value_name = "NAME", conflicts_with = "username")]
    pub(crate) token_env: Option<String>,
    /// Encrypt, with this certificate of the twin's, whose URI is urn:cutwin
    #[arg(long, value_name = "FILE", requires_all = ["private_key", "server_certificate"], help_heading = "OPC UA")]
    pub(crate) certificate: Option<PathBuf>,
    /// The certificate's key
    #[arg(long, value_name = "FILE", requires = "certificate", help_heading = "OPC UA")]
    pub(crate) private_key: Option<PathBuf>,
    /// The server's certificate
    #[arg(long, value_name = "FILE", requires = "certificate", help_heading = "OPC UA")]
    pub(crate) server_certificate: Option<PathBuf>,
}

fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number| *number > 0.0 && *number <= 1e6)
        .ok_or("it must be a number above 0, and at most a million")
}
