//! Follows one device of an MTConnect agent: probe, current, then samples.

use std::{convert::Infallible, time::Duration};

use cutwin_api::time;
use serde::{Deserialize, Serialize};
use tokio::task::block_in_place;
use url::Url;

use super::{
    Device, MtconnectError, Units,
    reply::{self, Replies, Streams},
};
use crate::{
    Mapping, Source, SourceError, TICK, mtconnect::DeviceChoice, port::Port, sampler::Value,
    watch::Watch,
};

/// Observations in one reply. A reply that is full shows a backlog.
const COUNT: usize = 1000;
const INTERVAL_MS: u64 = 50;
const POLL_EVERY: Duration = Duration::from_millis(250);

/// Stored with the events, so that a restart goes on from the very next observation.
#[derive(Serialize, Deserialize)]
struct Cursor {
    instance: String,
    next: u64,
    watch: Watch,
}

pub(crate) struct Agent {
    url: Url,
    choice: DeviceChoice,
    signals: Vec<Mapping>,
    /// The agent's instance, and the sequence that is wanted next.
    place: Option<(String, u64)>,
    /// The instance whose stream gave nothing, as behind a proxy that waits for the end.
    polled_instance: Option<String>,
}

impl Agent {
    pub(crate) fn new(url: &Url, choice: &DeviceChoice, signals: Vec<Mapping>) -> Self {
        Self {
            url: url.clone(),
            choice: choice.clone(),
            signals,
            place: None,
            polled_instance: None,
        }
    }

    /// Returns whether it can go on from where it was.
    fn start(
        &mut self,
        device: &Device,
        current: &Streams,
        port: &mut Port,
    ) -> Result<bool, SourceError> {
        if self.place.is_none()
            && let Some(Cursor { instance, next, mut watch }) = port.cursor()?
        {
            watch.clock.is_trusted = port.watch.clock.is_trusted;
            self.place = Some((instance, next));
            port.watch = watch;
        }
        port.watch.sampler.expect(&device.inputs);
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
                return Ok(true);
            }
            Some(_) => port.complain("the agent's buffer has moved on, and observations are lost"),
            None => {}
        }
        port.forget();
        // Each value is dated by its last change, which may be days ago.
        let stamp_us = newest_us.filter(|_| port.watch.clock.is_trusted);
        for observation in &current.observations {
            if let Some(input) =
                device.items.get(&observation.id).and_then(|item| item.input.as_ref())
            {
                port.observe(stamp_us, input, Some(Value::Text(observation.value.clone())));
            }
        }
        self.place = Some((current.instance.clone(), current.next));
        Ok(false)
    }

    /// Returns whether more is waiting.
    async fn take(
        &mut self,
        device: &Device,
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
        let is_full = streams.has_more || streams.observations.len() >= COUNT;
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
            if let Some(input) =
                device.items.get(&observation.id).and_then(|item| item.input.as_ref())
            {
                port.observe(
                    observation.stamp_us,
                    input,
                    Some(Value::Text(observation.value.clone())),
                );
            }
        }
        *next = streams.next.max(*next);
        if !is_full {
            port.alive();
        }
        port.watch.sampler.finish(&mut port.events);
        if port.events.is_empty() && streams.observations.is_empty() {
            port.send().await?;
        } else {
            port.send_with(&Cursor {
                instance: instance.clone(),
                next: *next,
                watch: port.watch.clone(),
            })
            .await?;
        }
        Ok(is_full)
    }

    fn query(&self) -> String {
        format!("from={}&count={COUNT}", self.place.as_ref().map_or(0, |(_, next)| *next))
    }
}

impl Source for Agent {
    async fn run(&mut self, port: &mut Port) -> Result<Infallible, SourceError> {
        let client = reply::client()?;
        let url = self.url.clone();
        let probe = Replies::get(&client, &url, &["probe"], "").await?.next().await?;
        let device =
            block_in_place(|| Device::find(&probe, &self.choice, &self.signals, Units::Converted))
                .map_err(|why| MtconnectError::BadProbe { why })?;
        let current =
            Replies::get(&client, &url, &[&device.name, "current"], "").await?.next().await?;
        let current = block_in_place(|| Streams::parse(&current))?;
        let mut is_backlog = self.start(&device, &current, port)?;
        let sample = [device.name.as_str(), "sample"];

        // Polled first, so that a stream which then gives nothing is known to be the stream's fault.
        loop {
            let text = Replies::get(&client, &url, &sample, &self.query()).await?.next().await?;
            is_backlog = self.take(&device, &text, is_backlog, port).await?;
            if is_backlog {
                continue;
            }
            if self.polled_instance.as_ref() == Some(&current.instance) {
                tokio::time::sleep(POLL_EVERY).await;
                continue;
            }
            let query =
                format!("{}&interval={INTERVAL_MS}&heartbeat={}", self.query(), TICK.as_millis());
            let opened = async {
                let mut replies = Replies::get(&client, &url, &sample, &query)
                    .await
                    .ok()
                    .filter(Replies::is_stream)?;
                Some((replies.next().await.ok()?, replies))
            };
            let Some((mut text, mut replies)) = opened.await else {
                tracing::info!("{}: the agent gives no stream, so it is polled", port.label());
                self.polled_instance = Some(current.instance.clone());
                is_backlog = true;
                continue;
            };
            loop {
                is_backlog = self.take(&device, &text, is_backlog, port).await?;
                text = replies.next().await?;
            }
        }
    }
}
