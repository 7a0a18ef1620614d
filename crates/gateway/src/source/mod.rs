//! Fetches what machines and gauges have to say. Each source runs in a task of its own, and meets
//! the rest of the gateway only at its [`Port`].

mod clock;
mod gauge;
mod mapped;
pub mod mtconnect;
pub mod opcua;
mod port;
mod sampler;
mod sparkplug;
mod subscriber;
mod watch;

use std::{
    collections::BTreeMap,
    convert::Infallible,
    pin::Pin,
    sync::Arc,
    time::{Duration, Instant},
};

use cutwin_access::AccessError;
use cutwin_api::v1::SourceStatus;
use cutwin_bus::{Connection, Directory, Site};
use cutwin_plant::{ExternalBroker, Machine, SourceKind};
use tokio::sync::watch::Receiver;

use self::port::Port;
pub use self::sampler::NotANumber;
use crate::Gateway;

/// How often a source that is alive repeats its values.
const TICK: Duration = Duration::from_millis(500);
const ANSWER_WITHIN: Duration = Duration::from_secs(5);
const PAUSES: [Duration; 2] = [Duration::from_millis(250), Duration::from_secs(5)];

trait Source: Send + 'static {
    /// Connects, and tells the port what it learns until something goes wrong. The error says what,
    /// and the source is then run again.
    fn run(&mut self, port: &mut Port) -> impl Future<Output = Result<Infallible, String>> + Send;
}

/// An entry for the plant file, to start from.
#[derive(Debug)]
pub struct Found {
    pub name: String,
    /// Of its `source` table.
    pub keys: Vec<(&'static str, String)>,
    pub signals: Vec<FoundSignal>,
    pub notes: Vec<String>,
}

#[derive(Debug)]
pub struct FoundSignal {
    pub key: &'static str,
    pub at: String,
    pub unit: Option<&'static str>,
    pub remark: String,
}

/// It never ends.
pub type Task = Pin<Box<dyn Future<Output = Infallible> + Send>>;

/// How the sources of this process's machines are doing.
#[derive(Default)]
pub struct Sources(BTreeMap<String, Vec<Receiver<SourceStatus>>>);

impl Sources {
    /// Nothing connects until the tasks are run.
    pub fn new(
        directory: &Arc<Directory<Gateway>>,
        site: &Site,
    ) -> Result<(Self, Vec<Task>), AccessError> {
        let (mut sources, mut tasks) = (Self::default(), Vec::new());
        for machine in
            site.plant.machines.values().filter(|machine| directory.find(&machine.id).is_ok())
        {
            for source in &machine.sources {
                let (port, status) = Port::new(directory.clone(), machine, source);
                sources.0.entry(machine.id.clone()).or_default().push(status);
                tasks.push(task(site, machine, source, port)?);
            }
        }
        Ok((sources, tasks))
    }

    pub(crate) fn of(&self, machine: &str) -> Vec<SourceStatus> {
        self.0.get(machine).into_iter().flatten().map(|status| status.borrow().clone()).collect()
    }
}

fn task(
    site: &Site,
    machine: &Machine,
    source: &cutwin_plant::Source,
    port: Port,
) -> Result<Task, AccessError> {
    let connection = |broker: &Option<ExternalBroker>| match broker {
        Some(broker) => Connection::new(broker),
        None => Ok(site.connection.clone()),
    };
    let signals = source.signals.clone();
    Ok(match &source.kind {
        SourceKind::Agent { url, choice } => {
            keep_up(mtconnect::Agent::new(url, choice, signals), port)
        }
        SourceKind::Adapter { url, devices, choice } => keep_up(
            mtconnect::Adapter {
                url: url.clone(),
                devices: devices.clone(),
                choice: choice.clone(),
                signals,
            },
            port,
        ),
        SourceKind::OpcUa { server, interval_s, write } => {
            let writer = write.as_deref().map(|write| opcua::Writer::new(site, machine, write));
            keep_up(
                opcua::Subscriber::new(opcua::Client::new(server)?, signals, *interval_s, writer),
                port,
            )
        }
        SourceKind::Sparkplug { broker, group, node, device } => keep_up(
            sparkplug::Host::new(connection(broker)?, [group, node], device.clone(), &signals),
            port,
        ),
        SourceKind::Json { broker, time, hold_s } => keep_up(
            mapped::Mapped::new(connection(broker)?, machine, &signals, time.as_deref(), *hold_s),
            port,
        ),
        SourceKind::Gauge(folder) => keep_up(gauge::Folder::new(folder), port),
    })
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
async fn in_time<T>(
    peer: &str,
    work: impl Future<Output = Result<T, String>>,
) -> Result<T, String> {
    let silent = |_| format!("{peer} has been silent for {} s", ANSWER_WITHIN.as_secs());
    tokio::time::timeout(ANSWER_WITHIN, work).await.map_err(silent)?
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
