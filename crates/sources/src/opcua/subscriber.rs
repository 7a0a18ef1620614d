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
    types::{DataValue, MonitoredItemCreateRequest, NodeId, StatusCode, TimestampsToReturn},
};
use tokio::sync::mpsc;

use super::{
    Client, OpcUaError, Writer,
    nodes::{Nodes, SERVER, lack, value},
    settings::OpcUaSettings,
    tools::Tools,
    tree::{Tree, is_path},
};
use crate::{Source, SourceError, TICK, in_time, port::Port, sampler::Input, ticks, value::Value};

const CHANGES_MAX: usize = 4096;
/// Changes of one node that the server keeps between two of its messages.
const SERVER_QUEUE: u32 = 20;
/// A node that has read otherwise than it was last told, for this long beyond two intervals, shows
/// that its subscription has died.
const UNTOLD_S: f64 = 2.0;

pub(crate) struct Subscriber {
    client: Client,
    settings: OpcUaSettings,
    writer: Option<Writer>,
}

struct Item {
    id: NodeId,
    input: Input,
    is_optional: bool,
    /// The subscription does not serve for it, so what is read does.
    is_polled: bool,
    /// What the subscription last said, once it has said anything.
    told: Option<Option<Value>>,
    differs_since_us: Option<i64>,
}

impl Subscriber {
    pub(crate) fn new(client: Client, settings: OpcUaSettings, writer: Option<Writer>) -> Self {
        Self { client, settings, writer }
    }

    /// The server is browsed only if something is named by its path.
    async fn tree(&self, nodes: &Nodes) -> Result<Tree, SourceError> {
        let wiring = &self.settings.wiring;
        let signals = wiring.signals.iter().map(|mapping| &mapping.at);
        let mut all = signals
            .chain(wiring.tools.columns.iter().map(|column| &column.address.text))
            .chain(&wiring.tools.list);
        match all.any(|at| is_path(at)) {
            true => Tree::of_server(nodes, self.settings.machine.as_deref()).await,
            false => Ok(Tree::default()),
        }
    }

    async fn follow(&mut self, nodes: Nodes, port: &mut Port) -> Result<Infallible, SourceError> {
        let tree = self.tree(&nodes).await?;
        let mut items = Vec::new();
        for mapping in &self.settings.wiring.signals {
            items.push(Item {
                id: tree.find(&nodes, &mapping.at)?.unwrap_or_default(),
                input: mapping.into(),
                is_optional: mapping.is_optional,
                is_polled: true,
                told: None,
                differs_since_us: None,
            });
        }
        let list = self.settings.wiring.tools.list.as_ref().map(|at| tree.find(&nodes, at));
        let mut tools = Tools::new(list.transpose()?.flatten());
        port.watch.sampler.expect(items.iter().map(|item| &item.input));
        port.forget();
        let (sender, mut changes) = mpsc::channel(CHANGES_MAX);
        let dropped = Arc::new(AtomicU64::new(0));
        let subscribed = self.subscribe(&nodes, &mut items, sender, dropped.clone());
        let refusal =
            in_time(SERVER, async { Ok::<_, OpcUaError>(subscribed.await.err()) }).await?;
        let polled = items.iter().filter(|item| item.is_polled).count();
        let why = refusal.map_or("does not tell of them often enough".into(), |why| {
            format!("refuses a subscription ({why})")
        });
        port.note(
            "polled",
            Some(format!("{polled} signals are read twice a second, since the server {why}"))
                .filter(|_| polled > 0),
        );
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
                    check(&mut items, &nodes, UNTOLD_S + 2.0 * self.settings.interval_s, port).await?;
                    tools.follow(&nodes, &tree, port).await?;
                    if let Some(writing) = &mut writing {
                        writing.tick(&nodes, port).await?;
                    }
                }
            }
            port.send().await?;
        }
    }

    /// Marks the items that the server will tell of in good time. A node that is missing is one of them:
    /// the check finds that, and finds its return.
    async fn subscribe(
        &self,
        nodes: &Nodes,
        items: &mut [Item],
        sender: mpsc::Sender<(NodeId, DataValue)>,
        dropped: Arc<AtomicU64>,
    ) -> Result<(), opcua::types::Error> {
        let on_change = DataChangeCallback::new(move |data: DataValue, item: &MonitoredItem| {
            if sender.try_send((item.item_to_monitor().node_id.clone(), data)).is_err() {
                dropped.fetch_add(1, Relaxed);
            }
        });
        let interval = Duration::from_secs_f64(self.settings.interval_s);
        let slowest = interval.max(TICK);
        let keep_alive = (2.0 / interval.as_secs_f64()).ceil() as u32;
        let session = &nodes.session;
        let subscription = session
            .create_subscription(interval, 10 * keep_alive, keep_alive, 0, 0, true, on_change)
            .await?;
        let revised = session
            .subscription_state()
            .lock()
            .get(subscription)
            .map(|own| own.publishing_interval());
        if revised.is_some_and(|revised| revised > slowest) {
            return session.delete_subscription(subscription).await.map(drop);
        }
        let request = |item: &Item| {
            let mut request = MonitoredItemCreateRequest::from(item.id.clone());
            request.requested_parameters.sampling_interval = 1000.0 * interval.as_secs_f64();
            request.requested_parameters.queue_size = SERVER_QUEUE;
            request.requested_parameters.discard_oldest = true;
            request
        };
        for some in items.chunks_mut(nodes.most_monitored) {
            let requests = some.iter().map(request).collect();
            let created = session
                .create_monitored_items(subscription, TimestampsToReturn::Both, requests)
                .await?;
            for (item, created) in some.iter_mut().zip(created) {
                let is_slow =
                    created.result.revised_sampling_interval > 1000.0 * slowest.as_secs_f64();
                item.is_polled =
                    is_slow || created.result.status_code == StatusCode::BadTooManyMonitoredItems;
            }
        }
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
        for item in items.iter_mut().filter(|item| item.id == id && !item.is_polled) {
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
        let found = value(&data);
        if found.is_none() && !item.is_optional {
            port.complain(format!("{} gives no value: {}", item.input.name, lack(&data)));
        }
        if (found.is_none() || item.is_polled)
            && item.told.replace(found.clone()).as_ref() != Some(&found)
        {
            port.observe(None, &item.input, found.clone());
        }
        if item.told == Some(found) {
            item.differs_since_us = None;
        } else if time::seconds(now_us - *item.differs_since_us.get_or_insert(now_us)) > patience_s
        {
            return Err(OpcUaError::SubscriptionDead { node: item.input.name.clone() }.into());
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
