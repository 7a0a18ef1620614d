//! The commands that read logs.

use std::path::PathBuf;

#[derive(Debug, Default, clap::Args)]
pub(crate) struct LogOptions {
    /// The plant file. Without one, machines and tools are taken as they come
    #[arg(long, value_name = "FILE")]
    pub(crate) plant: Option<PathBuf>,
    /// Read LOG as an MTConnect adapter's, described by this devices file
    #[arg(long, value_name = "DEVICES.xml")]
    pub(crate) mtconnect: Option<PathBuf>,
    /// The device that wrote the log, if the devices file has several
    #[arg(long, value_name = "NAME", requires = "mtconnect")]
    pub(crate) device: Option<String>,
    /// The path to follow, if the device has several [default: the first]
    #[arg(long, value_name = "NAME", requires = "mtconnect")]
    pub(crate) path: Option<String>,
    /// The spindle to follow [default: whichever is fastest]
    #[arg(long, value_name = "NAME", requires = "mtconnect")]
    pub(crate) spindle: Option<String>,
    /// The device's id in the plant file [default: its name]
    #[arg(long, value_name = "ID", requires_all = ["mtconnect", "plant"])]
    pub(crate) machine: Option<String>,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Replay {
    #[command(flatten)]
    pub(crate) options: LogOptions,
    /// One JSON event a line, each with a `machine`; or an adapter's log. It may be compressed, or a
    /// folder of logs. `-` is standard input
    #[arg(value_name = "LOG", required = true)]
    pub(crate) logs: Vec<PathBuf>,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Report {
    #[command(flatten)]
    pub(crate) options: LogOptions,
    /// One JSON event a line, each with a `machine`; or an adapter's log. It may be compressed, or a
    /// folder of logs. `-` is standard input
    #[arg(value_name = "LOG", required = true)]
    pub(crate) logs: Vec<PathBuf>,
    /// Also write the report as one page, which needs no other file
    #[arg(long, value_name = "FILE")]
    pub(crate) html: Option<PathBuf>,
    /// The time zone of the days and their hours, like Europe/Berlin
    #[arg(long, value_name = "NAME", default_value = "UTC")]
    pub(crate) zone: String,
}
