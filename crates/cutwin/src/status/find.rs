//! Finds a plant's processes by what they have left on the broker.

use std::{collections::BTreeMap, time::Duration};

use anyhow::Context;
use cutwin_api::Topics;
use cutwin_bus::{Connection, Link, LinkEvent, Presence, Session};
use cutwin_plant::{Broker, BrokerAddress, Plant};
use tokio::time::timeout;

const CONNECT_WITHIN: Duration = Duration::from_secs(3);
/// Retained messages come at once; this much silence means that all have.
const QUIET: Duration = Duration::from_millis(300);

pub(super) async fn addresses(plant: &Plant) -> anyhow::Result<Vec<String>> {
    let connection = match &plant.broker {
        Broker::External { address, login } => Connection::new(address.clone(), login.as_ref())?,
        Broker::Embedded { listen } => Connection::new((*listen).into(), None)?,
    };
    let (broker, topics) = (connection.address.clone(), Topics::new(&plant.site));
    // A filter for each cell, because a broker may limit the retained messages of one.
    let subscriptions =
        plant.cells().into_iter().map(|cell| topics.all(&["services", cell])).collect();
    let mut link = Link::open(connection, Session::passing("status", subscriptions));

    let mut presences = BTreeMap::new();
    let mut note = |event: LinkEvent| {
        if let LinkEvent::Message(message) = &event {
            let presence = message
                .payload
                .as_ref()
                .ok()
                .and_then(|bytes| serde_json::from_slice::<Presence>(bytes).ok());
            presences.insert(message.topic.clone(), presence.filter(|presence| presence.online));
        }
        matches!(event, LinkEvent::Up)
    };
    let connected = async { while !note(link.next().await) {} };
    timeout(CONNECT_WITHIN, connected)
        .await
        .ok()
        .with_context(|| format!("no broker answers at {broker}"))?;
    while let Ok(event) = timeout(QUIET, link.next()).await {
        note(event);
    }

    let reachable = |presence: Presence| {
        let BrokerAddress { host, port } = presence.grpc.into();
        format!("{host}:{port}")
    };
    let mut addresses: Vec<String> = presences.into_values().flatten().map(reachable).collect();
    addresses.sort();
    addresses.dedup();
    anyhow::ensure!(
        !addresses.is_empty(),
        "no service of site {} is connected to {broker}",
        plant.site
    );
    Ok(addresses)
}
