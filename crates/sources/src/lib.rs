//! Fetches what controls and gauges have to say.
//!
//! One module owns each type of source: its keys in the plant file, its task and its discovery.
//! A source runs in a task of its own, and meets the gateway only at its [`Port`].

#![allow(clippy::disallowed_methods, reason = "a source dates what it hears")]

mod clock;
mod control;
mod discover;
mod error;
mod found;
mod gauge;
pub mod gauge_file;
mod haas;
mod json;
mod modbus;
pub mod mtconnect;
pub mod opcua;
mod parting;
mod polling;
mod port;
mod running;
mod sampler;
mod signal;
mod signal_keys;
mod sparkplug;
mod subscriber;
mod tool_table;
mod value;
mod watch;
mod wiring;
mod xml;

use std::{
    convert::Infallible,
    fmt::Debug,
    path::Path,
    pin::Pin,
    sync::Arc,
    time::{Duration, Instant},
};

use cutwin_access::AccessError;
use cutwin_plant::{Fields, FileError, Files, Machine, Plant, SourceSettings, SourceType};

use self::port::Port;
pub use self::{
    discover::{Credentials, DiscoverError, discover},
    error::SourceError,
    found::{Found, FoundSignal, LiveValue},
    running::{Context, Sources},
    sampler::BadValue,
    signal::{Counts, Mapping, Signal},
    wiring::Wiring,
};

/// Every type of source.
const KINDS: &[Registered] = &[
    register::<mtconnect::AgentSettings>(),
    register::<mtconnect::Adapter>(),
    register::<opcua::settings::OpcUaSettings>(),
    register::<sparkplug::SparkplugSettings>(),
    register::<json::JsonSettings>(),
    register::<haas::Haas>(),
    register::<modbus::Modbus>(),
    register::<gauge::settings::GaugeFolder>(),
];

/// How often a source that is alive repeats its values.
const TICK: Duration = Duration::from_millis(500);
const ANSWER_WITHIN: Duration = Duration::from_secs(5);
/// An account is locked after a few wrong passwords, and a password is not mended in seconds.
const LOGIN_PAUSES: [Duration; 2] = [Duration::from_secs(60), Duration::from_secs(3600)];
const PAUSES: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(5)];

/// A source's work, which goes on until the task is dropped.
type Task = Pin<Box<dyn Future<Output = Infallible> + Send>>;

/// One type of source, as the plant file states it.
trait Kind: Debug + Send + Sync + Sized + 'static {
    /// The value of `type` that selects it.
    const NAME: &str;
    /// Those of its `url`, where they tell it from the other types.
    const SCHEMES: &[&str] = &[];

    /// Gives `None` once it has noted a problem in `table`.
    fn read(table: &mut Fields<'_>, machine: &Machine, files: Files<'_>) -> Option<Self>;

    /// Where it reads from. It holds no secret.
    fn address(&self) -> String;

    /// `None` for one that gives only readings.
    fn wiring(&self) -> Option<&Wiring>;

    /// What `cutwin check` should point out.
    fn notes(&self) -> Vec<&'static str> {
        Vec::new()
    }

    /// Nothing connects until the task is run.
    fn start(&self, context: &Context, machine: &Machine, port: Port) -> Result<Task, AccessError>;
}

#[derive(Debug)]
struct Settings<K>(K);

impl<K: Kind> SourceSettings for Settings<K> {
    fn address(&self) -> String {
        self.0.address()
    }

    fn gives_signals(&self) -> bool {
        self.0.wiring().is_some()
    }

    fn takes_diameter_offsets(&self) -> bool {
        self.0.wiring().is_some_and(|wiring| wiring.takes_diameter_offsets)
    }

    fn notes(&self) -> Vec<&'static str> {
        let mut notes = self.0.notes();
        if self.0.wiring().is_some_and(|wiring| wiring.has_control) {
            notes.push("what its control's name fills in has not met a real control; confirm the values with `cutwin discover`, and an offset's sign on a test part");
        }
        notes
    }
}

trait Source: Send + 'static {
    /// Connects, and tells the port what it learns until something goes wrong. The error says what,
    /// and the source is then run again.
    fn run(
        &mut self,
        port: &mut Port,
    ) -> impl Future<Output = Result<Infallible, SourceError>> + Send;
}

/// Gives `None` for a source of another type.
type Starter =
    fn(&cutwin_plant::Source, &Context, &Machine, Port) -> Option<Result<Task, AccessError>>;

struct Registered {
    source_type: SourceType,
    start: Starter,
}

const fn register<K: Kind>() -> Registered {
    Registered {
        source_type: SourceType {
            name: K::NAME,
            schemes: K::SCHEMES,
            read: |table, machine, files| Some(Arc::new(Settings(K::read(table, machine, files)?))),
        },
        start: |source, context, machine, mut port| {
            let Settings(kind) = source.settings_as::<Settings<K>>()?;
            if let Some(wiring) = kind.wiring() {
                port.follow_tools(&wiring.tools, machine);
            }
            Some(kind.start(context, machine, port))
        },
    }
}

/// Reads a plant file, whose machines may have any type of source.
pub fn load_plant(path: &Path) -> Result<Plant, FileError> {
    Plant::load(path, &source_types())
}

pub fn source_types() -> Vec<SourceType> {
    KINDS.iter().map(|kind| kind.source_type).collect()
}

fn keep_up(mut source: impl Source, mut port: Port) -> Task {
    Box::pin(async move {
        let mut pause = Duration::ZERO;
        loop {
            let started = Instant::now();
            let Err(why) = source.run(&mut port).await;
            let [shortest, longest] = if why.is_login_refused() { LOGIN_PAUSES } else { PAUSES };
            let has_worked = started.elapsed() > 2 * PAUSES[1];
            pause = if has_worked { shortest } else { (2 * pause).clamp(shortest, longest) };
            port.fail(why).await;
            tokio::time::sleep(pause).await;
        }
    })
}

/// Gives up on a peer that does not answer.
async fn in_time<T, E: Into<SourceError>>(
    peer: &'static str,
    work: impl Future<Output = Result<T, E>>,
) -> Result<T, SourceError> {
    let silent = |_| SourceError::Silent { peer, seconds: ANSWER_WITHIN.as_secs() };
    tokio::time::timeout(ANSWER_WITHIN, work).await.map_err(silent)?.map_err(Into::into)
}

fn ticks() -> tokio::time::Interval {
    let mut ticks = tokio::time::interval(TICK);
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    ticks
}

/// Text that a peer chose, made fit for one line of a terminal, a log or a comment.
pub fn one_line(text: &str) -> String {
    text.chars().take(600).map(|letter| if letter.is_control() { ' ' } else { letter }).collect()
}
