//! A plant's own MQTT topics, whose JSON is mapped to signals by path.

mod discover;
mod message;
mod settings;

use std::{
    collections::BTreeSet,
    convert::Infallible,
    time::{Duration, Instant},
};

use cutwin_api::time;
use cutwin_bus::{Connection, Message};
use cutwin_gateway::Cadence;
use cutwin_plant::Machine;
use serde_json::Value as Json;

pub(crate) use self::discover::discover;
use self::message::{parse, pointer, stamp_us, value};
pub(crate) use self::settings::JsonSettings;
use super::{
    Source,
    port::Port,
    sampler::Input,
    subscriber::{Subscriber, payload},
};
use crate::{Mapping, Signal, SourceError, Wiring};

const OBJECTS_MAX: usize = 10_000;
const BURST: Duration = Duration::from_millis(2);

struct Path {
    topic: String,
    pointer: String,
    input: Input,
    heard_at: Option<Instant>,
    cadence: Cadence,
}

pub(super) struct Mapped {
    connection: Connection,
    paths: Vec<Path>,
    time_pointer: Option<String>,
    /// As the plant file gives it. With none, each path's own pace decides.
    hold_s: Option<f64>,
    sample_timeout_s: f64,
    /// It has a feed, a load or `cutting`.
    shows_cutting: bool,
    /// The plant file says that silence is a steady cut. Otherwise only the next message shows that.
    is_held: bool,
}

/// Its text follows the message's topic.
#[derive(Debug, thiserror::Error)]
pub enum JsonError {
    #[error("is not JSON: {why}")]
    NotJson { why: serde_json::Error },
    #[error("lists {count} objects, and the limit is {OBJECTS_MAX}")]
    ManyObjects { count: usize },
    #[error("holds none of the paths in the plant file")]
    NoPath,
}

impl Path {
    fn hear(&mut self) {
        let interval = self.heard_at.map(|at| at.elapsed());
        // The objects of one batch, or a burst of messages, are one report.
        if let Some(interval) = interval.filter(|interval| *interval > BURST) {
            self.cadence.add(interval.as_secs_f64());
        }
        self.heard_at = Some(Instant::now());
    }
}

impl Mapped {
    pub(super) fn new(
        connection: Connection,
        machine: &Machine,
        wiring: &Wiring,
        time: Option<&str>,
        hold_s: Option<f64>,
    ) -> Self {
        let signals = &wiring.signals;
        let path = |mapping: &Mapping| Path {
            topic: mapping.topic.clone(),
            pointer: pointer(&mapping.at),
            input: mapping.into(),
            heard_at: None,
            cadence: Cadence::default(),
        };
        Self {
            connection,
            paths: signals.iter().map(path).collect(),
            time_pointer: time.map(pointer),
            hold_s,
            sample_timeout_s: machine.timing.sample_timeout_s,
            shows_cutting: signals.iter().any(|mapping| mapping.signal.shows_cutting()),
            is_held: hold_s.is_some_and(|hold_s| hold_s > machine.timing.sample_timeout_s),
        }
    }

    fn take(&mut self, message: &Message, port: &mut Port) -> Result<(), SourceError> {
        let of_message =
            |why: JsonError| SourceError::BadJson { topic: message.topic.clone(), why };
        let whole = parse(payload(message)?).map_err(of_message)?;
        let own = || self.paths.iter().filter(|path| path.topic == message.topic);
        // A list is a batch of messages, unless a path leads into it.
        let objects = match &whole {
            Json::Array(objects)
                if !own().any(|path| {
                    !path.pointer.is_empty() && whole.pointer(&path.pointer).is_some()
                }) =>
            {
                objects.as_slice()
            }
            _ => std::slice::from_ref(&whole),
        };
        if objects.len() > OBJECTS_MAX {
            return Err(of_message(JsonError::ManyObjects { count: objects.len() }));
        }
        let stamp = |object: &Json| {
            stamp_us(object.pointer(self.time_pointer.as_ref()?)?).filter(|_| !message.is_retained)
        };
        if let Some(newest_us) = objects.iter().filter_map(stamp).max() {
            port.watch.clock.hear_live(newest_us, time::now_us());
        }
        let own_paths = own().count();
        let mut is_of_use = false;
        let is_perishable = self.perishable();
        for object in objects {
            for path in self.paths.iter_mut().filter(|path| path.topic == message.topic) {
                let Some(found) = object.pointer(&path.pointer) else { continue };
                is_of_use = true;
                // The broker may have kept it for days.
                if !(message.is_retained && is_perishable(path.input.slot.signal)) {
                    port.observe(stamp(object), &path.input, Some(value(found)));
                    path.hear();
                }
            }
        }
        let mut cells = port.watch.tools.wanted();
        cells.retain(|cell| cell.topic == message.topic);
        // A topic of the table may well hold only tools that are not followed.
        is_of_use |=
            port.watch.tools.keys().topics().any(|topic| topic == message.topic) && own_paths == 0;
        for cell in cells {
            let pointer = pointer(&cell.at);
            let in_whole = whole.pointer(&pointer).map(|found| (&whole, found));
            let in_each =
                objects.iter().filter_map(|object| Some((object, object.pointer(&pointer)?)));
            for (object, found) in
                in_whole.into_iter().chain(in_each.filter(|_| in_whole.is_none()))
            {
                port.observe_tools(stamp(object), &message.topic, &cell.at, &value(found));
                is_of_use = true;
            }
        }
        if is_of_use { Ok(()) } else { Err(of_message(JsonError::NoPath)) }
    }

    /// The signals that would wear a tool if they were held after the source has died.
    fn perishable(&self) -> fn(Signal) -> bool {
        if self.shows_cutting { Signal::shows_cutting } else { Signal::shows_work }
    }

    /// A load expires by itself, since its sensor may die while the control talks on.
    fn expire(&mut self, port: &mut Port) -> bool {
        let is_fresh = |path: &Path| {
            let hold_s = self.hold_s.unwrap_or_else(|| path.cadence.hold_s(self.sample_timeout_s));
            path.heard_at.is_some_and(|at| at.elapsed().as_secs_f64() < hold_s)
        };
        let is_perishable = self.perishable();
        let is_alive = self.paths.iter().any(is_fresh);
        let is_stale = |signal: Signal| match is_alive {
            true => {
                Signal::LOADS.contains(&signal)
                    && !self
                        .paths
                        .iter()
                        .any(|path| path.input.slot.signal == signal && is_fresh(path))
            }
            false => is_perishable(signal),
        };
        port.watch.sampler.forget(is_stale, &mut port.events);
        is_alive
    }
}

impl Source for Mapped {
    async fn run(&mut self, port: &mut Port) -> Result<Infallible, SourceError> {
        let of_signals = self.paths.iter().map(|path| path.topic.as_str());
        let topics: BTreeSet<String> =
            of_signals.chain(port.watch.tools.keys().topics()).map(str::to_owned).collect();
        port.watch.sampler.expect(self.paths.iter().map(|path| &path.input));
        // The tool and the program stand: they may never be sent again.
        port.watch.sampler.forget(self.perishable(), &mut port.events);
        let mut subscriber = Subscriber::open(&self.connection, topics.into_iter().collect(), port);
        loop {
            let messages = subscriber.next().await?;
            if self.expire(port) && self.is_held && messages.is_empty() {
                port.alive();
            }
            for message in &messages {
                if let Err(why) = self.take(message, port) {
                    port.refuse(why);
                }
            }
            port.send().await?;
        }
    }
}
