//! Tells the broker that a service is there, and how it is doing.
//!
//! The broker reports a service's death by its will, and MQTT has one will for a connection. So
//! each service of a chain but the first keeps a connection of its own for this alone.

use std::{convert::Infallible, sync::Arc, time::Duration};

use cutwin_api::{Publication, Topics};
use tokio::{
    sync::watch,
    time::{Instant, interval_at},
};

use super::Site;
use crate::{Connection, Health, Link, LinkEvent, Presence, Session, Store, link::Claim};

/// A cluster may confirm a retained message and fail to keep it, or send an old will late. So
/// presence is stated again with each report of health.
pub(super) const ANNOUNCE_EVERY: Duration = Duration::from_secs(10);
pub(super) const FIRST_ANNOUNCED_AFTER: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(super) struct Beacon {
    pub(super) claim: Claim,
    pub(super) health: Arc<Health>,
    health_topic: String,
    client_id: String,
}

impl Beacon {
    pub(super) fn new(site: &Site, store: &Store, health: Arc<Health>) -> Self {
        let name = &site.wiring.plant.site;
        let topics = Topics::new(name);
        let Health { stage, cell, .. } = health.as_ref();
        let identity = store.identity(*stage);
        let claim = Claim {
            presence_topic: topics.presence(cell, *stage),
            roll_call_topic: topics.roll_call(cell, *stage),
            own: Presence {
                service: stage.name().into(),
                cell: cell.clone(),
                online: true,
                grpc: site.grpc.clone(),
                process: Claim::process().into(),
                state: format!("{:016x}", identity.id),
            },
            is_entitled: identity.is_known || site.wiring.afresh,
        };
        Self {
            claim,
            health_topic: topics.health(cell, *stage),
            client_id: format!("cutwin:{name}:{cell}:{stage}"),
            health,
        }
    }

    /// A session with the service's will, which hears its roll call.
    pub(super) fn session(&self) -> Session {
        let offline = Presence { online: false, ..self.claim.own.clone() };
        Session {
            client_id: self.client_id.clone(),
            label: format!("{} of cell {}", self.health.stage, self.health.cell),
            durable: false,
            subscriptions: Vec::new(),
            qos0_subscriptions: vec![self.claim.roll_call_topic.clone()],
            will: Some(Publication::state(self.claim.presence_topic.clone(), &offline)),
            claims: Vec::new(),
        }
    }

    pub(super) fn presence(&self) -> Publication {
        Publication::state(self.claim.presence_topic.clone(), &self.claim.own)
    }

    pub(super) fn report_health(&self, link: &Link) {
        let report = Publication::event(self.health_topic.clone(), &self.health.report());
        link.offer(&report.topic, report.json.into_bytes());
    }

    /// Stays connected while the worker is, and only then: the worker makes the claim.
    pub(super) async fn run(self, connection: Connection, mut is_worker_up: watch::Receiver<bool>) {
        while is_worker_up.wait_for(|is_up| *is_up).await.is_ok() {
            tokio::select! {
                never = self.announce(Link::open(connection.clone(), self.session())) => match never {},
                _ = is_worker_up.wait_for(|is_up| !is_up) => {}
            }
            self.health.set_connected(false);
        }
    }

    async fn announce(&self, mut link: Link) -> Infallible {
        let mut ticks = interval_at(Instant::now() + FIRST_ANNOUNCED_AFTER, ANNOUNCE_EVERY);
        loop {
            let is_presence_due = tokio::select! {
                _ = ticks.tick() => {
                    self.report_health(&link);
                    true
                }
                event = link.next() => self.hear(&event),
            };
            if is_presence_due {
                let presence = self.presence();
                link.publish(&presence.topic, presence.json.into_bytes(), true);
            }
        }
    }

    /// Returns whether the event calls for its presence.
    fn hear(&self, event: &LinkEvent) -> bool {
        match event {
            LinkEvent::Up | LinkEvent::Message(_) => return true,
            LinkEvent::Confirmed => self.health.set_connected(true),
            LinkEvent::Down => self.health.set_connected(false),
            LinkEvent::Subscribed => {}
        }
        false
    }
}
