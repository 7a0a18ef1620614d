//! NATS before 2.10 hangs up on a topic with a dot, and would on every connection after. On such a
//! broker, the dots in the twin's own topics are percent-encoded.

use std::{
    borrow::Cow,
    sync::{
        Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use cutwin_plant::BrokerAddress;
use rumqttc::{Event, Packet, QoS};

use super::{Connection, Session};
use crate::lock;

const OWN_ROOT: &str = "cutwin/";
const ENCODED: &str = "%2E";
const ANSWER_WITHIN: Duration = Duration::from_secs(5);

/// All links to one broker share it.
#[derive(Default)]
pub(super) struct Dots {
    are_refused: AtomicBool,
    /// The first levels of a topic with a dot that has gone out since the broker was last tried.
    suspect: Mutex<Option<String>>,
}

impl Dots {
    pub(super) fn outgoing<'a>(&self, topic: &'a str) -> Cow<'a, str> {
        if !topic.contains('.') || !topic.starts_with(OWN_ROOT) {
            return topic.into();
        }
        if self.are_refused.load(Relaxed) {
            return topic.replace('.', ENCODED).into();
        }
        let site = || topic.split('/').take(3).collect::<Vec<_>>().join("/");
        lock(&self.suspect).get_or_insert_with(site);
        topic.into()
    }

    pub(super) fn incoming(&self, topic: &mut String) {
        if self.are_refused.load(Relaxed) && topic.starts_with(OWN_ROOT) {
            *topic = topic.replace(ENCODED, ".");
        }
    }
}

/// After a connection has ended, finds out whether a dot did it.
pub(super) async fn try_broker(connection: &Connection, node: &BrokerAddress) {
    let Some(site) = lock(&connection.dots.suspect).take() else { return };
    // Twice, since a broker may also go down between the two messages.
    for _ in 0..2 {
        let trying = hangs_up_on_a_dot(connection, node, &site);
        if !tokio::time::timeout(ANSWER_WITHIN, trying).await.unwrap_or(false) {
            return;
        }
    }
    connection.dots.are_refused.store(true, Relaxed);
    tracing::warn!("the broker at {node} takes no dot in a topic, so each is sent as {ENCODED}");
}

async fn hangs_up_on_a_dot(connection: &Connection, node: &BrokerAddress, site: &str) -> bool {
    let (client, mut event_loop) = connection.client(node, &Session::passing("", Vec::new()));
    for (level, has_dot) in [("plain", false), ("with.dot", true)] {
        let topic = format!("{site}/internal/{level}");
        drop(client.try_publish(topic, QoS::AtLeastOnce, false, ""));
        loop {
            match event_loop.poll().await {
                Ok(Event::Incoming(Packet::PubAck(_))) => break,
                Ok(_) => {}
                Err(_) => return has_dot,
            }
        }
    }
    false
}
