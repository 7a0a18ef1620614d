//! Follows one device of an MTConnect agent: probe, current, then samples, and its tools' assets.

use std::{
    convert::Infallible,
    time::{Duration, Instant},
};

use cutwin_api::time;
use serde::{Deserialize, Serialize};
use tokio::task::{JoinSet, block_in_place};

use super::{
    AgentSettings, Device, MtconnectError, Units, assets,
    reply::{self, Observation, Streams},
    request::Requests,
};
use crate::{
    Source, SourceError, TICK,
    port::{self, Port},
    tool_table::ToolRecord,
    watch::Watch,
};

/// Observations in one reply, unless the agent's buffer is smaller. A reply that is full shows a backlog.
const COUNT: u64 = 1000;
const INTERVAL_MS: u64 = 50;
const POLL_EVERY: Duration = Duration::from_millis(250);
/// A stream that is silent for this long keeps a heartbeat of its own, or is held up by a proxy.
const STREAM_PATIENCE: Duration = Duration::from_secs(2);
const POLL_FOR: Duration = Duration::from_secs(600);
/// Assets are fetched as they change, but no more often than the first, and no less than the second.
const ASSETS_EVERY: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(60)];
const ASSETS_MAX: u64 = 5000;

/// Stored with the events, so that a restart goes on from the very next observation.
#[derive(Serialize, Deserialize)]
struct Cursor<W> {
    instance: String,
    next: u64,
    watch: W,
}

pub(crate) struct Agent {
    settings: AgentSettings,
    /// The agent's instance, and the sequence that is wanted next.
    place: Option<(String, u64)>,
}

/// One connection's knowledge of the agent.
struct Session {
    requests: Requests,
    device: Device,
    /// What stands for the device in a request's path.
    level: String,
    count: u64,
    asset_count: u64,
    /// They are fetched aside, so that an agent which is slow with them holds up no sample.
    assets: JoinSet<Result<Vec<(String, ToolRecord)>, SourceError>>,
    assets_asked_at: Option<Instant>,
    have_assets_changed: bool,
}

/// Gives what stands for the device in a path, with its present values. Some agents take no name with a
/// space in it, and some no device at all.
pub(super) async fn current(
    requests: &Requests,
    device: &Device,
) -> Result<(String, Streams), SourceError> {
    let mut first_refusal = None;
    for level in [device.name.as_str(), &device.uuid, ""] {
        let text = requests.get(&[level, "current"], "").await;
        match text.and_then(|text| block_in_place(|| Streams::parse(&text))) {
            Ok(streams) => return Ok((level.into(), streams)),
            Err(SourceError::Mtconnect(
                why @ (MtconnectError::Refusal { .. } | MtconnectError::NoDocument { .. }),
            )) => {
                first_refusal.get_or_insert(why);
            }
            Err(why) => return Err(why),
        }
    }
    Err(first_refusal.unwrap_or(MtconnectError::NoDevice).into())
}

pub(super) fn asset_count(probe: &str) -> u64 {
    let stated = probe
        .split_once("assetBufferSize=")
        .and_then(|(_, rest)| rest.split(['"', '\'']).nth(1)?.parse().ok());
    stated.unwrap_or(COUNT).clamp(1, ASSETS_MAX)
}

pub(super) async fn tool_assets(
    requests: Requests,
    uuid: String,
    count: u64,
) -> Result<Vec<(String, ToolRecord)>, SourceError> {
    let text = requests.get(&["assets"], &format!("type=CuttingTool&count={count}")).await?;
    block_in_place(|| Ok(assets::listed(reply::parse(&text)?.root_element(), &uuid)))
}

impl Session {
    fn observe(&mut self, stamp_us: Option<i64>, observation: &Observation, port: &mut Port) {
        let Some(item) = self.device.items.get(&observation.id) else { return };
        self.have_assets_changed |= item.tells_of_assets;
        if let Some(input) = &item.input {
            port.observe(stamp_us, input, Some(observation.value.clone()));
        }
        if let Some(key) = &item.table_key {
            port.observe_tools(stamp_us, "", key, &observation.value);
        }
    }

    fn follow_assets(&mut self, port: &mut Port) {
        match self.assets.try_join_next() {
            Some(Ok(Ok(records))) => {
                let ids: std::collections::BTreeSet<String> =
                    records.iter().map(|(id, _)| id.clone()).collect();
                let time_us = port.watch.time_us();
                port.watch.tools.keep_records(|id| ids.contains(id));
                port.watch.tools.set_records(records, time_us);
                port.note("assets", None);
            }
            Some(Ok(Err(why))) => {
                port.note("assets", Some(format!("its tools' assets cannot be read: {why}")));
                self.have_assets_changed |= port.watch.tools.has_records();
            }
            _ => {}
        }
        let wait = ASSETS_EVERY[usize::from(!self.have_assets_changed)];
        let is_due = self.assets_asked_at.is_none_or(|at| at.elapsed() >= wait);
        if self.device.reads_assets && is_due && self.assets.is_empty() {
            self.assets.spawn(tool_assets(
                self.requests.clone(),
                self.device.uuid.clone(),
                self.asset_count,
            ));
            self.assets_asked_at = Some(Instant::now());
            self.have_assets_changed = false;
        }
    }
}

impl Agent {
    pub(crate) fn new(settings: &AgentSettings) -> Self {
        Self { settings: settings.clone(), place: None }
    }

    /// Returns whether it can go on from where it was.
    fn start(
        &mut self,
        session: &mut Session,
        current: &Streams,
        port: &mut Port,
    ) -> Result<bool, SourceError> {
        if self.place.is_none()
            && let Some(Cursor::<Watch> { instance, next, mut watch }) = port.cursor()?
        {
            watch.clock.is_trusted = port.watch.clock.is_trusted;
            watch.tools = std::mem::take(&mut port.watch.tools);
            self.place = Some((instance, next));
            port.watch = watch;
        }
        port.watch.sampler.expect(&session.device.inputs);
        let newest_us = current.observations.iter().filter_map(|one| one.stamp_us).max();
        match &self.place {
            Some((instance, _)) if *instance != current.instance => {
                port.complain("the agent has restarted")
            }
            Some((_, next)) if (current.first..=current.next).contains(next) => {
                // A backlog cannot be dated until the source's clock has been compared with ours.
                if let Some(newest_us) = newest_us.filter(|_| !port.watch.clock.is_set()) {
                    port.watch.clock.hear_live(newest_us, time::now_us());
                }
                // What has not changed since is not sent again, and the table may not have been stored with it.
                for observation in current.observations.iter().filter(|one| one.sequence < *next) {
                    if let Some(key) = session
                        .device
                        .items
                        .get(&observation.id)
                        .and_then(|item| item.table_key.as_ref())
                    {
                        let time_us = port.watch.time_us();
                        drop(port.watch.tools.set("", key, &observation.value, time_us));
                    }
                }
                return Ok(true);
            }
            Some(_) => port.complain("the agent's buffer has moved on, and observations are lost"),
            None => {}
        }
        port.forget();
        // Each value is dated by its last change, which may be days ago.
        let stamp_us = newest_us.filter(|_| port.watch.clock.is_trusted);
        for observation in &current.observations {
            session.observe(stamp_us, observation, port);
        }
        self.place = Some((current.instance.clone(), current.next));
        Ok(false)
    }

    /// Returns whether more is waiting.
    async fn take(
        &mut self,
        session: &mut Session,
        text: &str,
        is_backlog: bool,
        port: &mut Port,
    ) -> Result<bool, SourceError> {
        let streams = block_in_place(|| Streams::parse(text))?;
        let Some((instance, next)) =
            self.place.as_mut().filter(|(instance, _)| *instance == streams.instance)
        else {
            return Err(MtconnectError::Restarted.into());
        };
        let is_full = streams.has_more || streams.observations.len() as u64 >= session.count;
        let new =
            || streams.observations.iter().filter(|observation| observation.sequence >= *next);
        if let Some(newest_us) = new()
            .filter_map(|observation| observation.stamp_us)
            .max()
            .filter(|_| !is_backlog && !is_full)
        {
            port.watch.clock.hear_live(newest_us, time::now_us());
        }
        for observation in new() {
            // A change of any data item shows that the others held until then.
            port.watch.advance(observation.stamp_us, time::now_us(), &mut port.events);
            session.observe(observation.stamp_us, observation, port);
        }
        *next = streams.next.max(*next);
        if !is_full {
            port.alive();
            session.follow_assets(port);
        }
        port.watch.finish(&mut port.events);
        if port.events.is_empty() && streams.observations.is_empty() {
            port.send().await?;
        } else {
            let cursor = port::encode(&Cursor {
                instance: instance.clone(),
                next: *next,
                watch: &port.watch,
            })?;
            port.send_encoded(cursor).await?;
        }
        Ok(is_full)
    }

    fn query(&self, session: &Session) -> String {
        format!("from={}&count={}", self.place.as_ref().map_or(0, |(_, next)| *next), session.count)
    }

    /// Takes a stream until it falls silent, which is no gap while the agent answers otherwise.
    async fn stream(&mut self, session: &mut Session, port: &mut Port) -> Result<(), SourceError> {
        let query = format!(
            "{}&interval={INTERVAL_MS}&heartbeat={}",
            self.query(session),
            TICK.as_millis()
        );
        let levels = [session.level.as_str(), "sample"];
        let opened =
            tokio::time::timeout(STREAM_PATIENCE, session.requests.open(&levels, &query)).await;
        let Some(mut replies) =
            opened.ok().and_then(Result::ok).filter(|replies| replies.is_stream())
        else {
            return Ok(());
        };
        let mut is_backlog = false;
        while let Ok(Ok(text)) = tokio::time::timeout(STREAM_PATIENCE, replies.next()).await {
            is_backlog = self.take(session, &text, is_backlog, port).await?;
        }
        Ok(())
    }
}

impl Source for Agent {
    async fn run(&mut self, port: &mut Port) -> Result<Infallible, SourceError> {
        let AgentSettings { url, login, choice, wiring } = &self.settings;
        let requests = Requests::new(url, login)?;
        let probe = requests.get(&["probe"], "").await?;
        let device = block_in_place(|| Device::find(&probe, choice, wiring, Units::Converted))
            .map_err(|why| MtconnectError::BadProbe { why })?;
        let (level, current) = current(&requests, &device).await?;
        let mut session = Session {
            requests,
            device,
            level,
            // Some agents refuse a count that is not under the size.
            count: current.buffer_size.map_or(COUNT, |size| size.saturating_sub(1).clamp(1, COUNT)),
            asset_count: asset_count(&probe),
            assets: JoinSet::new(),
            assets_asked_at: None,
            have_assets_changed: false,
        };
        let mut is_backlog = self.start(&mut session, &current, port)?;
        let mut polled_since: Option<Instant> = None;
        // Polled first, so that a stream which then gives nothing is known to be the stream's fault.
        loop {
            let text =
                session.requests.get(&[&session.level, "sample"], &self.query(&session)).await?;
            is_backlog = self.take(&mut session, &text, is_backlog, port).await?;
            if is_backlog {
                continue;
            }
            if polled_since.is_some_and(|at| at.elapsed() < POLL_FOR) {
                tokio::time::sleep(POLL_EVERY).await;
                continue;
            }
            self.stream(&mut session, port).await?;
            tracing::debug!("{}: the agent gives no steady stream, so it is polled", port.label());
            polled_since = Some(Instant::now());
            is_backlog = true;
        }
    }
}
