//! Subscribes to the mapped nodes, and checks that the subscription tells the truth.

use std::{
    convert::Infallible,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use cutwin_api::time;
use opcua::{
    client::{DataChangeCallback, MonitoredItem},
    types::{DataValue, MonitoredItemCreateRequest, NodeId, TimestampsToReturn},
};
use tokio::sync::mpsc;

use super::{
    Client, OpcUaError, Writer,
    client::{Nodes, value},
};
use crate::{
    Mapping, Source, SourceError, in_time,
    port::Port,
    sampler::{Input, Value},
    ticks,
};

const CHANGES_MAX: usize = 4096;
/// Changes of one node that the server keeps between two of its messages.
const SERVER_QUEUE: u32 = 20;
/// A node that has read otherwise than it was last told, for this long beyond two intervals, shows
/// that its subscription has died.
const UNTOLD_S: f64 = 2.0;

pub(crate) struct Subscriber {
    client: Client,
    signals: Vec<Mapping>,
    interval: Duration,
    writer: Option<Writer>,
}

struct Item {
    id: NodeId,
    name: String,
    input: Input,
    /// What the subscription last said, once it has said anything.
    told: Option<Option<Value>>,
    differs_since_us: Option<i64>,
}

impl Subscriber {
    pub(crate) fn new(
        client: Client,
        signals: Vec<Mapping>,
        interval_s: f64,
        writer: Option<Writer>,
    ) -> Self {
        Self { client, signals, interval: Duration::from_secs_f64(interval_s), writer }
    }

    async fn follow(&mut self, nodes: Nodes, port: &mut Port) -> Result<Infallible, SourceError> {
        let item = |mapping: &Mapping| {
            let id = nodes.id(&mapping.at)?;
            let name = mapping.at.clone();
            Ok(Item { id, name, input: mapping.into(), told: None, differs_since_us: None })
        };
        let mut items: Vec<Item> =
            self.signals.iter().map(item).collect::<Result<_, SourceError>>()?;
        port.watch.sampler.expect(items.iter().map(|item| &item.input));
        port.forget();
        let (sender, mut changes) = mpsc::channel(CHANGES_MAX);
        let dropped = Arc::new(AtomicU64::new(0));
        in_time("the server", self.subscribe(&nodes, &items, sender, dropped.clone())).await?;
        let mut writing = match &mut self.writer {
            Some(writer) => Some(writer.start(&nodes, port).await?),
            None => None,
        };
        let parting = port.parting.clone();
        let mut unfinished = if writing.is_some() { Some(parting.hold_up().await) } else { None };
        let mut ticks = ticks();
        let mut batch = Vec::new();
        loop {
            tokio::select! {
                () = parting.asked_to_stop(), if unfinished.is_some() => {
                    if let Some(mut writing) = writing.take() {
                        writing.leave(&nodes, port).await?;
                    }
                    unfinished = None;
                }
                1.. = changes.recv_many(&mut batch, CHANGES_MAX) => take(&mut items, std::mem::take(&mut batch), port),
                Some(event) = async { Some(writing.as_mut()?.next().await) } => {
                    if let Some(writing) = &mut writing {
                        writing.hear(event, &nodes, port).await?;
                    }
                }
                _ = ticks.tick() => {
                    if let count @ 1.. = dropped.load(Relaxed) {
                        return Err(OpcUaError::Overrun { count }.into());
                    }
                    check(&mut items, &nodes, UNTOLD_S + 2.0 * self.interval.as_secs_f64(), port).await?;
                    if let Some(writing) = &mut writing {
                        writing.tick(&nodes, port).await?;
                    }
                }
            }
            port.send().await?;
        }
    }

    /// A node that is missing is not an error here: the check finds it, and finds its return.
    async fn subscribe(
        &self,
        nodes: &Nodes,
        items: &[Item],
        sender: mpsc::Sender<(NodeId, DataValue)>,
        dropped: Arc<AtomicU64>,
    ) -> Result<(), SourceError> {
        let on_change = DataChangeCallback::new(move |data: DataValue, item: &MonitoredItem| {
            if sender.try_send((item.item_to_monitor().node_id.clone(), data)).is_err() {
                dropped.fetch_add(1, Relaxed);
            }
        });
        let refused =
            |why: opcua::types::Error| OpcUaError::SubscriptionRefused { why: why.to_string() };
        let keep_alive = (2.0 / self.interval.as_secs_f64()).ceil() as u32;
        let subscription = nodes
            .session
            .create_subscription(self.interval, 10 * keep_alive, keep_alive, 0, 0, true, on_change)
            .await
            .map_err(refused)?;
        let request = |item: &Item| {
            let mut request = MonitoredItemCreateRequest::from(item.id.clone());
            request.requested_parameters.sampling_interval = 1000.0 * self.interval.as_secs_f64();
            request.requested_parameters.queue_size = SERVER_QUEUE;
            request.requested_parameters.discard_oldest = true;
            request
        };
        let requests = items.iter().map(request).collect();
        nodes
            .session
            .create_monitored_items(subscription, TimestampsToReturn::Both, requests)
            .await
            .map_err(refused)?;
        Ok(())
    }
}

fn take(items: &mut [Item], batch: Vec<(NodeId, DataValue)>, port: &mut Port) {
    let stamped = |(id, data): (NodeId, DataValue)| {
        // A node's first value is dated by its last change, which may be days ago.
        let is_change = items.iter().any(|item| item.id == id && item.told.is_some());
        let stamp = data
            .source_timestamp
            .or(data.server_timestamp)
            .filter(|_| is_change && data.status().is_good());
        (stamp.map(|stamp| stamp.as_chrono().timestamp_micros()), id, data)
    };
    let mut batch: Vec<_> = batch.into_iter().map(stamped).collect();
    // A server sends node by node. What has no stamp keeps its place among its node's values.
    if batch.iter().all(|(stamp_us, ..)| stamp_us.is_some()) {
        batch.sort_by_key(|(stamp_us, ..)| *stamp_us);
    }
    if let Some(newest_us) = batch.iter().filter_map(|(stamp_us, ..)| *stamp_us).max() {
        port.watch.clock.hear_live(newest_us, time::now_us());
    }
    for (stamp_us, id, data) in batch {
        for item in items.iter_mut().filter(|item| item.id == id) {
            item.told = Some(value(&data));
            item.differs_since_us = None;
            port.observe(stamp_us, &item.input, value(&data));
        }
    }
}

/// Reads every node. An answer shows that the server is alive, and so that the values hold.
async fn check(
    items: &mut [Item],
    nodes: &Nodes,
    patience_s: f64,
    port: &mut Port,
) -> Result<(), SourceError> {
    let ids: Vec<NodeId> = items.iter().map(|item| item.id.clone()).collect();
    let read = nodes.read(&ids).await?;
    let now_us = time::now_us();
    for (item, data) in items.iter_mut().zip(read) {
        let found =
            value(&data).filter(|value| !matches!(value, Value::Number(number) if number.is_nan()));
        if found.is_none() {
            port.complain(format!("{} gives no value: {}", item.name, data.status()));
            if item.told.replace(None) != Some(None) {
                port.observe(None, &item.input, None);
            }
        }
        if item.told == Some(found) {
            item.differs_since_us = None;
        } else if time::seconds(now_us - *item.differs_since_us.get_or_insert(now_us)) > patience_s
        {
            return Err(OpcUaError::SubscriptionDead { node: item.name.clone() }.into());
        }
    }
    port.alive();
    Ok(())
}

impl Source for Subscriber {
    async fn run(&mut self, port: &mut Port) -> Result<Infallible, SourceError> {
        self.client.clone().with_session(|nodes| self.follow(nodes, port)).await
    }
}
