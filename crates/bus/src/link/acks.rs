//! Acknowledges the messages of a commit in one write. The client alone would make one for each.
//!
//! The first of a list goes by the client, which wakes the poller, and the poller sends the rest.

use std::time::Duration;

use rumqttc::{AsyncClient, EventLoop, Packet, PubAck, Publish, QoS};
use tokio::sync::mpsc;

const LISTS: usize = 64;
const WRITE_WITHIN: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub(super) struct Acks(mpsc::Sender<Vec<u16>>);
pub(super) struct Rest(mpsc::Receiver<Vec<u16>>);

/// For one connection.
pub(super) fn channel() -> (Acks, Rest) {
    let (sender, receiver) = mpsc::channel(LISTS);
    (Acks(sender), Rest(receiver))
}

impl Acks {
    pub(super) fn send(&self, client: &AsyncClient, mut packet_ids: impl Iterator<Item = u16>) {
        let Some(first) = packet_ids.next() else { return };
        let not_queued = self.0.try_send(packet_ids.collect()).err().map(|why| why.into_inner());
        for pkid in [first].into_iter().chain(not_queued.into_iter().flatten()) {
            // This fails only as the connection ends, and then the broker sends the message again.
            let _ = client.try_ack(&Publish { pkid, ..Publish::new("", QoS::AtLeastOnce, []) });
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub(super) enum AckError {
    #[error("it has stopped reading")]
    NotRead,
    #[error(transparent)]
    Network(#[from] rumqttc::StateError),
}

impl Rest {
    pub(super) async fn write(&mut self, event_loop: &mut EventLoop) -> Result<(), AckError> {
        let (Ok(packet_ids), Some(network)) = (self.0.try_recv(), &mut event_loop.network) else {
            return Ok(());
        };
        let write = async {
            for pkid in packet_ids {
                network.write(Packet::PubAck(PubAck::new(pkid))).await?;
            }
            network.flush().await
        };
        let written = tokio::time::timeout(WRITE_WITHIN, write).await;
        Ok(written.map_err(|_| AckError::NotRead)??)
    }
}
