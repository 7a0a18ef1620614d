//! What waits for one session, and what it has not yet acknowledged.

use std::{
    collections::{HashSet, VecDeque},
    sync::Arc,
};

use bytes::{Bytes, BytesMut};
use rumqttc::{Publish, QoS, mqttbytes};

/// Past this, the oldest that wait are dropped.
pub(crate) const WAITING_BYTES_MAX: usize = 64 << 20;
/// The gateway acknowledges many messages to one commit.
const UNACKNOWLEDGED_MAX: usize = 10_000;
const UNACKNOWLEDGED_BYTES_MAX: usize = 16 << 20;
const BYTES_IN_A_WRITE: usize = 64 << 10;
/// About what it takes to keep a letter, beside its own bytes.
const OVERHEAD_BYTES: usize = 128;

pub(crate) struct Letter {
    pub(crate) topic: String,
    pub(crate) payload: Bytes,
    pub(crate) qos: QoS,
}

#[derive(Clone)]
pub(crate) struct Delivery {
    pub(crate) letter: Arc<Letter>,
    pub(crate) needs_ack: bool,
    pub(crate) is_retained: bool,
}

#[derive(Default)]
pub(crate) struct Mailbox {
    waiting: VecDeque<Delivery>,
    waiting_bytes: usize,
    unacknowledged: VecDeque<(u16, Delivery)>,
    unacknowledged_bytes: usize,
    /// How many of the unacknowledged have gone out on the present connection.
    sent: usize,
    last_id: u16,
    /// The ids of the client's own messages of QoS 2, which count once until it releases them.
    pub(crate) unreleased: HashSet<u16>,
}

impl Letter {
    /// The payload is copied, or it would keep its sender's whole buffer alive.
    pub(crate) fn new(topic: String, payload: &[u8], qos: QoS) -> Arc<Self> {
        Arc::new(Self { topic, payload: Bytes::copy_from_slice(payload), qos })
    }

    pub(crate) fn bytes(&self) -> usize {
        self.topic.len() + self.payload.len() + OVERHEAD_BYTES
    }
}

impl Delivery {
    fn write(&self, pkid: u16, dup: bool, out: &mut BytesMut) -> Result<(), mqttbytes::Error> {
        let Letter { topic, payload, .. } = &*self.letter;
        let publish = Publish {
            dup,
            qos: if self.needs_ack { QoS::AtLeastOnce } else { QoS::AtMostOnce },
            retain: self.is_retained,
            topic: topic.clone(),
            pkid,
            payload: payload.clone(),
        };
        publish.write(out).map(drop)
    }
}

impl Mailbox {
    /// Gives how many older ones were dropped to make room.
    pub(crate) fn add(&mut self, delivery: Delivery) -> u64 {
        self.waiting_bytes += delivery.letter.bytes();
        self.waiting.push_back(delivery);
        let mut dropped = 0;
        while self.waiting_bytes > WAITING_BYTES_MAX && self.take_oldest().is_some() {
            dropped += 1;
        }
        dropped
    }

    pub(crate) fn len(&self) -> usize {
        self.waiting.len() + self.unacknowledged.len()
    }

    /// For a new connection, which gets again whatever was not acknowledged.
    pub(crate) fn rewind(&mut self) {
        self.sent = 0;
    }

    pub(crate) fn acknowledge(&mut self, packet_id: u16) {
        let Some(place) = self.unacknowledged.iter().position(|(id, _)| *id == packet_id) else {
            return;
        };
        if let Some((_, delivery)) = self.unacknowledged.remove(place) {
            self.unacknowledged_bytes -= delivery.letter.bytes();
            self.sent -= usize::from(place < self.sent);
        }
    }

    /// Adds to `out`, in order, as much as one write takes.
    pub(crate) fn deliver(&mut self, out: &mut BytesMut) -> Result<(), mqttbytes::Error> {
        while out.len() < BYTES_IN_A_WRITE {
            if let Some((packet_id, delivery)) = self.unacknowledged.get(self.sent) {
                delivery.write(*packet_id, true, out)?;
                self.sent += 1;
                continue;
            }
            let next_id = self.last_id % u16::MAX + 1;
            let is_full = self.unacknowledged.len() >= UNACKNOWLEDGED_MAX
                || self.unacknowledged_bytes >= UNACKNOWLEDGED_BYTES_MAX
                || self.unacknowledged.front().is_some_and(|(oldest_id, _)| *oldest_id == next_id);
            if is_full && self.waiting.front().is_some_and(|next| next.needs_ack) {
                break;
            }
            let Some(delivery) = self.take_oldest() else { break };
            delivery.write(if delivery.needs_ack { next_id } else { 0 }, false, out)?;
            if delivery.needs_ack {
                self.last_id = next_id;
                self.unacknowledged_bytes += delivery.letter.bytes();
                self.unacknowledged.push_back((next_id, delivery));
                self.sent += 1;
            }
        }
        Ok(())
    }

    fn take_oldest(&mut self) -> Option<Delivery> {
        let oldest = self.waiting.pop_front()?;
        self.waiting_bytes -= oldest.letter.bytes();
        Some(oldest)
    }
}
