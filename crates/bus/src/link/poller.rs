//! The task behind a link: it connects, reads, and connects again.

use std::time::{Duration, Instant};

use cutwin_plant::BrokerAddress;
use rumqttc::{Event, Outgoing, Packet, QoS, SubscribeFilter, SubscribeReasonCode};
use tokio::sync::mpsc;

use super::{
    Client, Connection, LinkEvent, Message, Polled, Session, acks, claim::first_objection, dots,
};

/// A cluster may take seconds to agree on each, and answers no ping meanwhile. So each packet has
/// few, and waits for the answer to the last.
const FILTERS_PER_PACKET: usize = 3;
const REMIND_EVERY: Duration = Duration::from_secs(10);
const PAUSES: [Duration; 2] = [Duration::from_millis(100), Duration::from_secs(2)];

struct Poller {
    connection: Connection,
    session: Session,
    events: mpsc::Sender<Polled>,
    last_warning: Option<Instant>,
    was_up: bool,
}

/// Tries the broker's nodes in turn. Each connection gets a new client, so that nothing queued for
/// the last one leaks into it.
pub(super) async fn keep_up(
    connection: Connection,
    session: Session,
    events: mpsc::Sender<Polled>,
) {
    let nodes = connection.nodes.clone();
    let mut poller = Poller { connection, session, events, last_warning: None, was_up: false };
    let mut pause = Duration::ZERO;
    for (number, node) in (0..).zip(nodes.iter().cycle()) {
        let objection = first_objection(&poller.session.claims, &poller.connection, node).await;
        let cause = match objection {
            Ok(Some(why)) => return drop(poller.events.send(Polled::Refused(why)).await),
            Ok(None) => poller.poll(number, node).await,
            Err(cause) => cause.to_string(),
        };
        if poller.events.send(Polled::Event(LinkEvent::Down)).await.is_err() {
            return;
        }
        let was_up = std::mem::take(&mut poller.was_up);
        if was_up || poller.last_warning.is_none_or(|at| at.elapsed() > REMIND_EVERY) {
            tracing::warn!("{} is waiting for the broker at {node}: {cause}", poller.session.label);
            poller.last_warning = Some(Instant::now());
        }
        dots::try_broker(&poller.connection, node).await;
        pause = if was_up { Duration::ZERO } else { pause * 2 }.clamp(PAUSES[0], PAUSES[1]);
        tokio::time::sleep(pause).await;
    }
}

impl Poller {
    /// Runs one connection to its end, and returns why it ended.
    async fn poll(&mut self, number: u64, node: &BrokerAddress) -> String {
        let (client, mut event_loop) = self.connection.client(node, &self.session);
        let filters = self.filters();
        let (acks, mut rest) = acks::channel();
        let mut packets = filters.chunks(FILTERS_PER_PACKET);
        let mut subscribe_more = || {
            // This fails only as the connection ends.
            packets.next().map(|packet| drop(client.try_subscribe_many(packet.to_vec()))).is_some()
        };
        subscribe_more();
        loop {
            let polled = match event_loop.poll().await {
                Err(error) => return error.to_string(),
                Ok(Event::Incoming(Packet::ConnAck(_))) => Polled::Connected(Client {
                    number,
                    mqtt: client.clone(),
                    acks: acks.clone(),
                    dots: self.connection.dots.clone(),
                }),
                Ok(Event::Incoming(Packet::SubAck(answer))) => {
                    if answer.return_codes.contains(&SubscribeReasonCode::Failure) {
                        return "it refused a subscription; check its access rules, and that no name has a dot if it is NATS 2.9".into();
                    }
                    if subscribe_more() {
                        continue;
                    }
                    if self.was_up {
                        Polled::Event(LinkEvent::Subscribed)
                    } else {
                        self.note_up(node);
                        Polled::Event(LinkEvent::Up)
                    }
                }
                Ok(Event::Incoming(Packet::PubAck(_))) => Polled::Event(LinkEvent::Confirmed),
                Ok(Event::Incoming(Packet::Publish(mut publish))) => {
                    self.connection.dots.incoming(&mut publish.topic);
                    let needs_ack = self.session.durable && publish.qos != QoS::AtMostOnce;
                    let ticket = Some((number, publish.pkid)).filter(|_| needs_ack);
                    Polled::Event(LinkEvent::Message(Message::of_publish(publish, ticket)))
                }
                Ok(Event::Outgoing(Outgoing::PubAck(_))) => match rest.write(&mut event_loop).await
                {
                    Ok(()) => continue,
                    Err(why) => return why.to_string(),
                },
                Ok(_) => continue,
            };
            if self.events.send(polled).await.is_err() {
                return "the client has stopped".into();
            }
        }
    }

    fn filters(&self) -> Vec<SubscribeFilter> {
        let Session { subscriptions, qos0_subscriptions, .. } = &self.session;
        let with = |qos: QoS| move |filter: &String| SubscribeFilter::new(filter.clone(), qos);
        let qos0 = qos0_subscriptions.iter().map(with(QoS::AtMostOnce));
        qos0.chain(subscriptions.iter().map(with(QoS::AtLeastOnce))).collect()
    }

    fn note_up(&mut self, node: &BrokerAddress) {
        self.was_up = true;
        for claim in &mut self.session.claims {
            claim.is_entitled = true;
        }
        if self.last_warning.is_some() {
            tracing::info!("{} has reached the broker at {node}", self.session.label);
        }
    }
}
