//! Fetches what controls and gauges have to say.
//!
//! One module owns each type of source: its keys in the plant file, its task and its discovery.
//! A source runs in a task of its own, and meets the gateway only at its [`Port`].

#![allow(clippy::disallowed_methods, reason = "a source dates what it hears")]

mod clock;
mod error;
mod found;
mod gauge;
mod json;
pub mod mtconnect;
pub mod opcua;
mod parting;
mod port;
mod running;
mod sampler;
mod signal;
mod signal_keys;
mod sparkplug;
mod subscriber;
mod watch;

use std::{
    convert::Infallible,
    path::Path,
    pin::Pin,
    sync::Arc,
    time::{Duration, Instant},
};

use cutwin_access::AccessError;
use cutwin_plant::{Fields, FileError, Files, Machine, Plant, SourceSettings, SourceType};

use self::port::Port;
pub use self::{
    error::SourceError,
    found::{Found, FoundSignal},
    running::{Context, Sources},
    sampler::NotANumber,
    signal::{Counts, Mapping, Signal},
};

/// Every type of source.
const KINDS: &[Registered] = &[
    register::<mtconnect::AgentSettings>(),
    register::<mtconnect::Adapter>(),
    register::<opcua::settings::OpcUaSettings>(),
    register::<sparkplug::SparkplugSettings>(),
    register::<json::JsonSettings>(),
    register::<gauge::settings::GaugeFolder>(),
];

/// How often a source that is alive repeats its values.
const TICK: Duration = Duration::from_millis(500);
const ANSWER_WITHIN: Duration = Duration::from_secs(5);
const PAUSES: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(5)];

/// A source's work, which goes on until the task is dropped.
type Task = Pin<Box<dyn Future<Output = Infallible> + Send>>;

/// One type of source, as the plant file states it.
trait Kind: SourceSettings + Sized {
    /// The value of `type` that selects it.
    const NAME: &str;

    /// Gives `None` once it has noted a problem in `table`.
    fn read(table: &mut Fields<'_>, machine: &Machine, files: Files<'_>) -> Option<Self>;

    /// Nothing connects until the task is run.
    fn start(&self, context: &Context, machine: &Machine, port: Port) -> Result<Task, AccessError>;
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
            read: |table, machine, files| Some(Arc::new(K::read(table, machine, files)?)),
        },
        start: |source, context, machine, port| {
            Some(source.settings_as::<K>()?.start(context, machine, port))
        },
    }
}

/// Reads a plant file, whose machines may have any type of source.
pub fn load_plant(path: &Path) -> Result<Plant, FileError> {
    let types: Vec<SourceType> = KINDS.iter().map(|kind| kind.source_type).collect();
    Plant::load(path, &types)
}

fn keep_up(mut source: impl Source, mut port: Port) -> Task {
    Box::pin(async move {
        let [shortest, longest] = PAUSES;
        let mut pause = shortest;
        loop {
            let started = Instant::now();
            let Err(why) = source.run(&mut port).await;
            port.fail(why).await;
            pause = if started.elapsed() > 2 * longest { shortest } else { longest.min(2 * pause) };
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
