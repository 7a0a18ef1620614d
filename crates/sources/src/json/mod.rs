//! A plant's own MQTT topics, whose JSON is mapped to signals by path.

mod settings;

use std::{
    collections::BTreeSet,
    convert::Infallible,
    time::{Duration, Instant},
};

use cutwin_api::time;
use cutwin_bus::{Connection, Message};
use cutwin_gateway::Cadence;
use cutwin_plant::{Machine, excerpt};
use serde_json::Value as Json;

pub(crate) use self::settings::JsonSettings;
use super::{
    Source,
    port::Port,
    sampler::{Input, Value},
    subscriber::{Subscriber, payload},
};
use crate::{Mapping, Signal, SourceError};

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

/// `a.b[0].c` as a JSON pointer. `$` alone is the whole message.
fn pointer(path: &str) -> String {
    if path.starts_with('/') {
        return path.into();
    }
    let steps = path
        .strip_prefix('$')
        .unwrap_or(path)
        .split(['.', '[', ']'])
        .filter(|step| !step.is_empty());
    steps.map(|step| format!("/{}", step.replace('~', "~0").replace('/', "~1"))).collect()
}

/// RFC 3339, with UTC where there is no zone; or a count since 1970, whose size tells its unit.
fn stamp_us(stamp: &Json) -> Option<i64> {
    match stamp {
        Json::String(text) => time::parse_or_utc(text),
        _ => {
            let count = stamp.as_f64()?;
            let units = [1e6, 1e3, 1.0, 1e-3].into_iter().map(|unit_us| count * unit_us);
            units.filter(|time_us| *time_us < 1e16).map(|time_us| time_us as i64).next()
        }
    }
}

/// A message that is no JSON is taken as one word.
fn parse(bytes: &[u8]) -> Result<Json, JsonError> {
    let text = String::from_utf8_lossy(bytes);
    let text = text.trim_start_matches('\u{FEFF}').trim();
    match serde_json::from_str(text) {
        Err(why) if text.starts_with(['{', '[']) => Err(JsonError::NotJson { why }),
        parsed => Ok(parsed.unwrap_or_else(|_| excerpt(text).into())),
    }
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
        signals: &[Mapping],
        time: Option<&str>,
        hold_s: Option<f64>,
    ) -> Self {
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
        let mut is_of_use = false;
        let is_perishable = self.perishable();
        for object in objects {
            for path in self.paths.iter_mut().filter(|path| path.topic == message.topic) {
                let value = match object.pointer(&path.pointer) {
                    None => continue,
                    Some(Json::Bool(yes)) => Some(Value::Number((*yes).into())),
                    Some(Json::Number(number)) => number.as_f64().map(Value::Number),
                    Some(Json::String(text)) => Some(Value::Text(text.clone())),
                    Some(_) => None,
                };
                is_of_use = true;
                // The broker may have kept it for days.
                if !(message.is_retained && is_perishable(path.input.slot.signal)) {
                    port.observe(stamp(object), &path.input, value);
                    path.hear();
                }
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
        let topics: BTreeSet<String> = self.paths.iter().map(|path| path.topic.clone()).collect();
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_path_may_be_dotted_or_a_pointer() {
        assert_eq!(
            ["a.b[0].c", "$.a/b", "$", "/x.y"].map(pointer),
            ["/a/b/0/c", "/a~1b", "", "/x.y"]
        );
    }

    #[test]
    fn a_time_may_be_text_or_a_count_in_any_unit() {
        for stamp in [
            "1772438400",
            "1772438400000",
            "1772438400000000000",
            r#""2026-03-02 08:00:00""#,
            r#""2026-03-02T09:00:00+01:00""#,
        ] {
            assert_eq!(
                stamp_us(&parse(stamp.as_bytes()).unwrap()),
                Some(1_772_438_400_000_000),
                "{stamp}"
            );
        }
    }

    #[test]
    fn deep_nesting_is_refused_and_a_bare_word_is_text() {
        assert!(
            parse("[".repeat(500_000).as_bytes())
                .unwrap_err()
                .to_string()
                .contains("recursion limit")
        );
        assert_eq!(parse(b" ACTIVE\n").unwrap(), "ACTIVE");
    }

    proptest! {
        #[test]
        fn any_message_is_read_or_gets_a_short_reason(bytes in "[\\[\\]{}\":,0-9a-z.\\\\ -]{0,60}", path in "\\PC{0,12}") {
            match parse(bytes.as_bytes()) {
                Ok(json) => prop_assert!(json.pointer(&pointer(&path)).and_then(stamp_us).is_none_or(|us| us < 1 << 60)),
                Err(why) => prop_assert!(why.to_string().len() < 200),
            }
        }
    }
}
