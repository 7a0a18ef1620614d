//! Makes sure that a worker is the only one of its cell, and has the cell's history.
//!
//! This comes before each connection, on one of its own: to connect under the worker's client id
//! would already throw out the other, and take its messages.

use std::{
    hash::{BuildHasher, RandomState},
    sync::LazyLock,
    time::Duration,
};

use cutwin_plant::BrokerAddress;
use rumqttc::{Event, Packet, QoS};
use tokio::{
    task::JoinSet,
    time::{Instant, timeout_at},
};

use super::{Connection, Session};
use crate::Presence;

/// A worker that the broker holds to be online has this long to answer.
const ANSWER_WITHIN: Duration = Duration::from_secs(3);

#[derive(Clone, Debug)]
pub(crate) struct Claim {
    pub(crate) presence_topic: String,
    /// A worker answers a message here by stating its presence again.
    pub(crate) roll_call_topic: String,
    pub(crate) own: Presence,
    /// It has served the cell before, or has been told to start with no history.
    pub(crate) is_entitled: bool,
}

/// Why a worker must not run.
#[derive(Debug, thiserror::Error)]
pub enum Objection {
    #[error(
        "{service} of cell {cell} will not start: another cutwin already runs it, with gRPC at {grpc}; \
         stop that one, or give each its own --cell"
    )]
    Rival { service: String, cell: String, grpc: String },
    #[error(
        "{service} of cell {cell} will not start: the broker knows it with another state file, so every \
         tool would start as new; check --data-dir, or `cutwin restore` a backup, or run with --afresh \
         to accept that"
    )]
    LostHistory { service: String, cell: String },
}

/// Why the broker cannot say whether there is an objection.
#[derive(Debug, thiserror::Error)]
pub(super) enum RollCallError {
    #[error(transparent)]
    Connection(#[from] Box<rumqttc::ConnectionError>),
    #[error(transparent)]
    Client(#[from] Box<rumqttc::ClientError>),
}

/// Makes all of the claims at once.
pub(super) async fn first_objection(
    claims: &[Claim],
    connection: &Connection,
    node: &BrokerAddress,
) -> Result<Option<Objection>, RollCallError> {
    let mut calls = JoinSet::new();
    for claim in claims {
        let claim = claim.clone();
        let connection = connection.clone();
        let node = node.clone();
        calls.spawn(async move { claim.objection(&connection, &node).await });
    }
    for answer in calls.join_all().await {
        if let Some(objection) = answer? {
            return Ok(Some(objection));
        }
    }
    Ok(None)
}

impl Claim {
    pub(crate) fn process() -> &'static str {
        static ID: LazyLock<String> =
            LazyLock::new(|| format!("{:016x}", RandomState::new().hash_one(0)));
        &ID
    }

    async fn objection(
        &self,
        connection: &Connection,
        node: &BrokerAddress,
    ) -> Result<Option<Objection>, RollCallError> {
        let (client, mut event_loop) = connection.client(node, &Session::passing("", Vec::new()));
        event_loop.poll().await.map_err(Box::new)?;
        let asked = [&self.presence_topic, &self.roll_call_topic]
            .into_iter()
            .try_for_each(|topic| client.try_subscribe(topic, QoS::AtMostOnce))
            .and_then(|()| client.try_publish(&self.roll_call_topic, QoS::AtMostOnce, false, "?"));
        asked.map_err(Box::new)?;

        let deadline = Instant::now() + ANSWER_WITHIN;
        let mut last = None::<Presence>;
        // What the broker had retained comes before the echo of the call.
        let mut has_echoed = false;
        while !has_echoed || last.as_ref().is_some_and(|last| self.is_rival(last)) {
            let Ok(event) = timeout_at(deadline, event_loop.poll()).await else { break };
            let Event::Incoming(Packet::Publish(message)) = event.map_err(Box::new)? else {
                continue;
            };
            if message.topic == self.roll_call_topic {
                has_echoed = true;
                continue;
            }
            last = serde_json::from_slice(&message.payload).ok();
            if let Some(rival) = last.as_ref().filter(|last| !message.retain && self.is_rival(last))
            {
                let Presence { service, cell, grpc, .. } = rival.clone();
                return Ok(Some(Objection::Rival { service, cell, grpc }));
            }
        }
        if self.is_entitled || last.is_none_or(|last| last.state == self.own.state) {
            return Ok(None);
        }
        let Presence { service, cell, .. } = self.own.clone();
        Ok(Some(Objection::LostHistory { service, cell }))
    }

    fn is_rival(&self, presence: &Presence) -> bool {
        presence.online && presence.process != self.own.process
    }
}
