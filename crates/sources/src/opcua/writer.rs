//! Writes the heartbeat and the feed override to a control, and hands its alerts to [`Offsets`].
//!
//! It takes the advice from the public topics, so it writes only what any subscriber was told.

use std::time::{Duration, Instant};

use cutwin_api::{
    OpenAlerts, Topics, time,
    v1::{Alert, FeedOverride},
};
use cutwin_bus::{Connection, Link, LinkEvent, Session};
use cutwin_plant::Machine;
use serde_json::json;

use super::{
    client::{Held, Nodes},
    journal::Journal,
    offsets::Offsets,
};
use crate::{Context, SourceError, opcua::settings::WriteBack, port::Port};

const VALID_FOR_MAX_S: f64 = 10.0;

pub(crate) struct Writer {
    allowed: WriteBack,
    connection: Connection,
    topics: Topics,
    feed_topic: String,
    alerts_topic: String,
    journal: Journal,
}

/// The writer in one session.
pub(super) struct Writing<'a> {
    writer: &'a Writer,
    link: Link,
    offsets: Offsets,
    alerts: Vec<Alert>,
    heartbeat: Held,
    feed: Option<Held>,
    expires_at: Instant,
}

impl Writer {
    pub(crate) fn new(context: &Context, machine: &Machine, allowed: &WriteBack) -> Self {
        let topics = context.topics.clone();
        let Machine { id, cell, .. } = machine;
        Self {
            allowed: allowed.clone(),
            connection: context.connection.clone(),
            feed_topic: topics.feed(cell, id),
            alerts_topic: topics.open_alerts(cell, id),
            topics,
            journal: Journal(context.data_dir.of_cell(cell).join(format!("writes-{id}.jsonl"))),
        }
    }

    pub(super) async fn start(
        &self,
        nodes: &Nodes,
        port: &mut Port,
    ) -> Result<Writing<'_>, SourceError> {
        let feed = match &self.allowed.feed_override {
            Some((node, _)) => Some(nodes.held(node).await??),
            None => None,
        };
        let filters = vec![self.feed_topic.clone(), self.alerts_topic.clone()];
        Ok(Writing {
            writer: self,
            offsets: Offsets::restored(nodes, &self.journal, port).await?,
            heartbeat: nodes.held(&self.allowed.heartbeat).await??,
            link: Link::open(self.connection.clone(), Session::passing(port.label(), filters)),
            alerts: Vec::new(),
            feed,
            expires_at: Instant::now(),
        })
    }
}

impl Writing<'_> {
    pub(super) async fn next(&mut self) -> LinkEvent {
        self.link.next().await
    }

    pub(super) async fn hear(
        &mut self,
        event: LinkEvent,
        nodes: &Nodes,
        port: &mut Port,
    ) -> Result<(), SourceError> {
        let LinkEvent::Message(message) = event else {
            // An alert may be withdrawn unheard while the broker is away.
            if matches!(event, LinkEvent::Down) {
                self.alerts.clear();
            }
            return Ok(());
        };
        self.link.nudge(&self.writer.topics);
        let bytes = message.payload.unwrap_or_default();
        if message.topic == self.writer.alerts_topic {
            self.alerts = serde_json::from_slice::<OpenAlerts>(&bytes)
                .map(|open| open.alerts)
                .unwrap_or_default();
            return Ok(());
        }
        let (Ok(advice), Some(link)) =
            (serde_json::from_slice::<FeedOverride>(&bytes), port.link())
        else {
            return Ok(());
        };
        let left_s = advice.valid_for_s.min(VALID_FOR_MAX_S)
            - time::seconds(link.time_us.saturating_sub(advice.time_us)).max(0.0);
        if left_s > 0.0
            && !message.is_retained
            && (advice.tool == link.tool || advice.override_pct == 100.0)
        {
            self.expires_at = Instant::now() + Duration::from_secs_f64(left_s);
            self.set_feed(advice.override_pct, &advice.reason, nodes, port).await?;
        }
        Ok(())
    }

    /// The heartbeat comes last, so that it never vouches for a feed that was left raised.
    pub(super) async fn tick(&mut self, nodes: &Nodes, port: &mut Port) -> Result<(), SourceError> {
        if Instant::now() >= self.expires_at
            && self.feed.as_ref().is_some_and(|feed| feed.number() > 100.0)
        {
            self.set_feed(100.0, "expired", nodes, port).await?;
        }
        let Writer { allowed, journal, .. } = self.writer;
        for node in &allowed.offsets {
            self.offsets.enter(node, &self.alerts, nodes, journal, port).await?;
        }
        let has_failed_to_lower = Instant::now() >= self.expires_at
            && self.feed.as_ref().is_some_and(|feed| feed.number() > 100.0);
        if let Some(beat) = self.heartbeat.beat().filter(|_| !has_failed_to_lower) {
            match nodes.write(&allowed.heartbeat, beat.clone()).await? {
                status if status.is_good() => self.heartbeat = beat,
                status => port.complain(format!(
                    "the heartbeat {} cannot be written: {status}",
                    allowed.heartbeat
                )),
            }
        }
        Ok(())
    }

    async fn set_feed(
        &mut self,
        pct: f64,
        reason: &str,
        nodes: &Nodes,
        port: &mut Port,
    ) -> Result<(), SourceError> {
        let (Some((node, [lowest, highest])), Some(before)) =
            (&self.writer.allowed.feed_override, &self.feed)
        else {
            return Ok(());
        };
        // A whole number must not be rounded up, over the advice.
        let pct = pct.clamp(*lowest, *highest);
        let wanted =
            before.like(pct).filter(|near| near.number() < pct + 1e-3).or(before.like(pct.floor()));
        let Some(wanted) = wanted.filter(|wanted| wanted.number() != before.number()) else {
            return Ok(());
        };
        let entry = json!({ "node": node, "what": "override", "before": before.number(), "value": wanted.number(), "reason": reason });
        self.writer.journal.add(entry, false)?;
        match nodes.write(node, wanted.clone()).await? {
            status if status.is_good() => self.feed = Some(wanted),
            status => {
                self.writer.journal.add(
                    json!({ "node": node, "what": "refused", "reason": status.to_string() }),
                    false,
                )?;
                port.complain(format!("the override {node} cannot be written: {status}"));
            }
        }
        Ok(())
    }
}
