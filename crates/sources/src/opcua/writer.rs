//! Writes the heartbeat and the feed override to a control, and hands its alerts to [`Offsets`] and
//! [`ToolFault`].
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
    feed_override::{HANDED_OVER_PCT, Hold},
    journal::Journal,
    nodes::{Held, Nodes},
    offsets::Offsets,
    tool_fault::ToolFault,
};
use crate::{Context, SourceError, opcua::settings::WriteBack, port::Port};

const VALID_FOR_MAX_S: f64 = 10.0;
/// A control may round what is written to its own steps, by up to this.
const ROUNDED_BY_PCT: f64 = 5.0;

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
    /// `None` while they are not known.
    alerts: Option<Vec<Alert>>,
    tool_fault: ToolFault,
    heartbeat: Held,
    /// As last written or read.
    feed: Option<Held>,
    /// What was written, where the control has rounded it.
    written_pct: Option<f64>,
    hold: Hold,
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
            alerts: None,
            tool_fault: ToolFault::default(),
            hold: feed.as_ref().map_or(Hold::Twin, |feed| self.hold_at_start(feed.number())),
            written_pct: None,
            feed,
            expires_at: Instant::now(),
        })
    }

    /// A value that the twin did not leave is the operator's. A raised one is put back all the same,
    /// unless it is known to be his.
    fn hold_at_start(&self, pct: f64) -> Hold {
        let last =
            self.journal.last_override().filter(|entry| entry["value"].as_f64() == Some(pct));
        let is_operators = match last {
            _ if pct == HANDED_OVER_PCT => false,
            Some(entry) => entry["what"] == "operator" || entry["held"] == true,
            None => pct < HANDED_OVER_PCT,
        };
        if is_operators { Hold::Operator } else { Hold::Twin }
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
                self.alerts = None;
            }
            return Ok(());
        };
        self.link.nudge(&self.writer.topics);
        let bytes = message.payload.unwrap_or_default();
        if message.topic == self.writer.alerts_topic {
            self.alerts = serde_json::from_slice::<OpenAlerts>(&bytes).ok().map(|open| open.alerts);
            return self.flag_tool_fault(nodes, port).await;
        }
        let (Ok(advice), Some(link)) =
            (serde_json::from_slice::<FeedOverride>(&bytes), port.link())
        else {
            return Ok(());
        };
        let left_s = advice.valid_for_s.min(VALID_FOR_MAX_S)
            - time::seconds(link.sample_time_us.saturating_sub(advice.time_us)).max(0.0);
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
        self.look_at_feed(nodes, port).await?;
        if Instant::now() >= self.expires_at && self.has_raised_feed() {
            self.set_feed(HANDED_OVER_PCT, "expired", nodes, port).await?;
        }
        let Writer { allowed, journal, .. } = self.writer;
        for node in &allowed.offsets {
            let alerts = self.alerts.as_deref().unwrap_or_default();
            self.offsets.enter(node, alerts, nodes, journal, port).await?;
        }
        self.flag_tool_fault(nodes, port).await?;
        let has_failed_to_lower = Instant::now() >= self.expires_at && self.has_raised_feed();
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

    /// For when the twin stops.
    pub(super) async fn leave(
        &mut self,
        nodes: &Nodes,
        port: &mut Port,
    ) -> Result<(), SourceError> {
        if self.has_raised_feed() {
            self.set_feed(HANDED_OVER_PCT, "stopped", nodes, port).await?;
        }
        Ok(())
    }

    async fn flag_tool_fault(&mut self, nodes: &Nodes, port: &mut Port) -> Result<(), SourceError> {
        let Writer { allowed, journal, .. } = self.writer;
        match allowed.tool_fault.as_deref().zip(self.alerts.as_deref()) {
            Some((node, alerts)) => {
                self.tool_fault.follow(node, alerts, nodes, journal, port).await
            }
            None => Ok(()),
        }
    }

    fn has_raised_feed(&self) -> bool {
        self.hold == Hold::Twin
            && self.feed.as_ref().is_some_and(|feed| feed.number() > HANDED_OVER_PCT)
    }

    /// Notices that somebody else has changed the override. False if it cannot be read.
    async fn look_at_feed(&mut self, nodes: &Nodes, port: &mut Port) -> Result<bool, SourceError> {
        let (Some((node, _)), Some(before)) = (&self.writer.allowed.feed_override, &self.feed)
        else {
            return Ok(false);
        };
        let found = match nodes.held(node).await? {
            Ok(found) => found,
            Err(why) => {
                port.complain(why);
                return Ok(false);
            }
        };
        let link = port.link().unwrap_or_default();
        self.hold.follow_work(&link.tool, link.parts);
        if found.number() != before.number() {
            self.hold =
                self.hold.after_change(before.number(), found.number(), &link.tool, link.parts);
            let entry = json!({ "node": node, "what": "operator", "before": before.number(), "value": found.number() });
            self.writer.journal.add(entry, false)?;
            self.written_pct = None;
            self.feed = Some(found);
        }
        Ok(true)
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
        let is_due = |own: &Self, wanted: &Held| {
            let before_pct = own.feed.as_ref().map_or(0.0, Held::number);
            let is_new = wanted.number() != own.written_pct.unwrap_or(before_pct);
            is_new && own.hold.allows(before_pct, wanted.number(), reason)
        };
        let Some(wanted) = wanted.filter(|wanted| is_due(self, wanted)) else { return Ok(()) };
        // The operator may have turned it since the last look.
        if !self.look_at_feed(nodes, port).await? || !is_due(self, &wanted) {
            return Ok(());
        }
        let before_pct = self.feed.as_ref().map(Held::number);
        let is_held = self.hold == Hold::Operator;
        let entry = json!({ "node": node, "what": "override", "before": before_pct, "value": wanted.number(), "reason": reason, "held": is_held });
        self.writer.journal.add(entry, false)?;
        match nodes.write(node, wanted.clone()).await? {
            status if status.is_good() => {
                let is_rounded =
                    |held: &Held| (held.number() - wanted.number()).abs() <= ROUNDED_BY_PCT;
                let held = nodes.held(node).await?.ok().filter(is_rounded);
                self.written_pct = Some(wanted.number());
                self.feed = held.or(Some(wanted));
            }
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
