//! One client's connection, from its first packet to its will.
#![allow(clippy::disallowed_methods, reason = "a keep-alive is by the wall clock")]

use std::{io, time::Duration};

use bytes::BytesMut;
use rumqttc::{
    ConnAck, Connect, ConnectReturnCode, Packet, Protocol, PubAck, PubComp, PubRec, QoS, SubAck,
    SubscribeFilter, UnsubAck, mqttbytes,
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    sync::watch,
    time::{Instant, sleep, timeout},
};

use crate::{
    Broker, Gate,
    mailbox::Letter,
    router::{Router, Seat},
};

const GREET_WITHIN: Duration = Duration::from_secs(10);
/// Before a client is let in, it gets little memory.
const CONNECT_BYTES_MAX: usize = 256 << 10;
const READ_BYTES: usize = 16 << 10;
/// A client that leaves this much unread is not listened to until it reads.
const UNSENT_BYTES_MAX: usize = 16 << 20;
/// Stands for a client that asks for no keep-alive.
const NEVER: Duration = Duration::from_secs(10 * 365 * 86_400);

#[derive(Debug, thiserror::Error)]
enum Ending {
    #[error("it has said goodbye")]
    Goodbye,
    #[error("it has fallen silent")]
    Silent,
    #[error("another client has taken its id")]
    Replaced,
    #[error("its account may no longer act")]
    Barred,
    #[error("it has broken the protocol")]
    OutOfTurn,
    #[error(transparent)]
    Malformed(#[from] mqttbytes::Error),
    #[error(transparent)]
    Network(#[from] io::Error),
}

struct Client {
    broker: Broker,
    gate: watch::Receiver<Gate>,
    stream: TcpStream,
    heard: BytesMut,
    unsent: BytesMut,
}

pub(crate) async fn serve(broker: Broker, stream: TcpStream) {
    // It fails only for a connection that has already ended.
    drop(stream.set_nodelay(true));
    let gate = broker.gate.subscribe();
    let mut client =
        Client { broker, gate, stream, heard: BytesMut::new(), unsent: BytesMut::new() };
    let Ok(Some((connect, seat))) = timeout(GREET_WITHIN, client.greet()).await else { return };
    let Err(ending) = client.converse(&connect, &seat).await;
    tracing::debug!("{:?} has left the embedded broker: {ending}", connect.client_id);

    let mut router = client.broker.router();
    router.leave(&seat, matches!(ending, Ending::Barred));
    let will = connect.last_will.filter(|_| !matches!(ending, Ending::Goodbye | Ending::Barred));
    if let Some(will) = will {
        router.publish(Letter::new(will.topic, &will.message, will.qos), will.retain);
    }
}

impl Client {
    async fn greet(&mut self) -> Option<(Connect, Seat)> {
        let first = loop {
            match Packet::read(&mut self.heard, CONNECT_BYTES_MAX) {
                Err(mqttbytes::Error::InsufficientBytes(_)) => {}
                first => break first,
            }
            self.stream.read_buf(&mut self.heard).await.ok().filter(|count| *count > 0)?;
        };
        let refusal = match first {
            Ok(Packet::Connect(connect)) if connect.protocol == Protocol::V4 => {
                match self.admit(&connect) {
                    Ok(seat) => return Some((connect, seat)),
                    Err(refusal) => refusal,
                }
            }
            // On this answer, a client of MQTT 5 may try again with 3.1.1.
            _ => ConnectReturnCode::RefusedProtocolVersion,
        };
        ConnAck::new(refusal, false).write(&mut self.unsent).ok()?;
        drop(self.stream.write_all(&self.unsent).await);
        None
    }

    fn admit(&mut self, connect: &Connect) -> Result<Seat, ConnectReturnCode> {
        if !self.is_let_in(connect) {
            return Err(ConnectReturnCode::NotAuthorized);
        }
        let has_bad_will = connect.last_will.as_ref().is_some_and(|will| !is_topic(&will.topic));
        if has_bad_will || (connect.client_id.is_empty() && !connect.clean_session) {
            return Err(ConnectReturnCode::BadClientId);
        }
        Ok(self.broker.router().join(&connect.client_id, connect.clean_session))
    }

    fn is_let_in(&mut self, connect: &Connect) -> bool {
        let gate = self.gate.borrow_and_update();
        match &connect.login {
            Some(login) => gate(&login.username, &login.password),
            None => gate("", ""),
        }
    }

    async fn converse(
        &mut self,
        connect: &Connect,
        seat: &Seat,
    ) -> Result<std::convert::Infallible, Ending> {
        ConnAck::new(ConnectReturnCode::Success, seat.is_resumed).write(&mut self.unsent)?;
        let patience = match connect.keep_alive {
            0 => NEVER,
            seconds => Duration::from_millis(1500 * u64::from(seconds)),
        };
        let mut silence = std::pin::pin!(sleep(patience));
        loop {
            if self.gate.has_changed().unwrap_or(false) && !self.is_let_in(connect) {
                return Err(Ending::Barred);
            }
            self.exchange(seat)?;
            self.heard.reserve(READ_BYTES);
            let is_listened_to = self.unsent.len() < UNSENT_BYTES_MAX;
            let (mut reader, mut writer) = self.stream.split();
            tokio::select! {
                written = writer.write_buf(&mut self.unsent), if !self.unsent.is_empty() => drop(written?),
                read = reader.read_buf(&mut self.heard), if is_listened_to => match read? {
                    0 => return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into()),
                    _ => silence.as_mut().reset(Instant::now() + patience),
                },
                () = seat.bell.notified() => {}
                _ = self.gate.changed() => self.gate.mark_changed(),
                () = &mut silence => return Err(Ending::Silent),
            }
        }
    }

    /// Takes every whole packet that has come, and then the mail that waits.
    fn exchange(&mut self, seat: &Seat) -> Result<(), Ending> {
        let mut router = self.broker.router();
        router.mailbox(seat).ok_or(Ending::Replaced)?;
        loop {
            let packet = match Packet::read(&mut self.heard, self.broker.packet_bytes_max) {
                Err(mqttbytes::Error::InsufficientBytes(_)) => break,
                read => read?,
            };
            if let Some(reply) = answer(packet, &mut router, seat)? {
                reply.write(&mut self.unsent, usize::MAX)?;
            }
        }
        Ok(router.mailbox(seat).ok_or(Ending::Replaced)?.deliver(&mut self.unsent)?)
    }
}

fn is_topic(topic: &str) -> bool {
    !topic.is_empty() && !topic.contains(['+', '#', '\0'])
}

fn answer(packet: Packet, router: &mut Router, seat: &Seat) -> Result<Option<Packet>, Ending> {
    let mailbox = router.mailbox(seat).ok_or(Ending::Replaced)?;
    Ok(match packet {
        Packet::Publish(publish) if is_topic(&publish.topic) => {
            let is_new = publish.qos != QoS::ExactlyOnce || mailbox.unreleased.insert(publish.pkid);
            if is_new {
                let letter = Letter::new(publish.topic, &publish.payload, publish.qos);
                router.publish(letter, publish.retain);
            }
            match publish.qos {
                QoS::AtMostOnce => None,
                QoS::AtLeastOnce => Some(Packet::PubAck(PubAck::new(publish.pkid))),
                QoS::ExactlyOnce => Some(Packet::PubRec(PubRec::new(publish.pkid))),
            }
        }
        Packet::PubRel(release) => {
            mailbox.unreleased.remove(&release.pkid);
            Some(Packet::PubComp(PubComp::new(release.pkid)))
        }
        Packet::PubAck(ack) => {
            mailbox.acknowledge(ack.pkid);
            None
        }
        Packet::Subscribe(request) => {
            let subscribe = |SubscribeFilter { path, qos }| router.subscribe(seat, path, qos);
            let codes = request.filters.into_iter().map(subscribe).collect();
            Some(Packet::SubAck(SubAck::new(request.pkid, codes)))
        }
        Packet::Unsubscribe(request) => {
            request.topics.iter().for_each(|filter| router.unsubscribe(seat, filter));
            Some(Packet::UnsubAck(UnsubAck::new(request.pkid)))
        }
        Packet::PingReq => Some(Packet::PingResp),
        Packet::Disconnect => return Err(Ending::Goodbye),
        _ => return Err(Ending::OutOfTurn),
    })
}
