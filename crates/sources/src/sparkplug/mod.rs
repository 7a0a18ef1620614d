//! Follows one Sparkplug B edge node, or one of its devices.

mod metric;
mod node;
mod payload;
mod settings;

use std::{
    convert::Infallible,
    time::{Duration, Instant},
};

use cutwin_api::time;
use cutwin_bus::{Connection, Message};
use srad_types::payload::Message as _;

use self::node::{News, Node};
pub(crate) use self::{payload::PayloadError, settings::SparkplugSettings};
use super::{
    Source,
    port::Port,
    sampler::Input,
    subscriber::{Subscriber, payload},
};
use crate::{Mapping, SourceError};

/// A birth is large, and every host gets it, so one is asked for no more often than this.
const REBIRTH_EVERY: Duration = Duration::from_secs(5);

pub(super) struct Host {
    connection: Connection,
    group: String,
    node_id: String,
    device: Option<String>,
    inputs: Vec<(String, Input)>,
    asked_at: Option<Instant>,
}

impl Host {
    pub(super) fn new(
        connection: Connection,
        [group, node_id]: [&String; 2],
        device: Option<String>,
        signals: &[Mapping],
    ) -> Self {
        let inputs = signals.iter().map(|mapping| (mapping.at.clone(), mapping.into())).collect();
        Self {
            connection,
            group: group.clone(),
            node_id: node_id.clone(),
            device,
            inputs,
            asked_at: None,
        }
    }

    fn take(&self, node: &mut Node, message: &Message, port: &mut Port) -> Result<(), SourceError> {
        let mut levels = message.topic.split('/').skip(2);
        let kind = levels.next().unwrap_or_default();
        let device = levels.nth(1);
        if kind.ends_with("CMD") {
            return Ok(());
        }
        let of_message = |why| SourceError::NotSparkplug { topic: message.topic.clone(), why };
        let decoded = payload(message).and_then(|bytes| payload::decode(bytes).map_err(of_message));
        // It may have told of the end of a cut.
        let payload = decoded.inspect_err(|_| {
            node.miss_message();
            port.forget();
        })?;
        let (is_birth, values) = match node.take(kind, device, &payload) {
            News::None => return Ok(()),
            News::Lost(why) => {
                port.forget();
                port.complain(why);
                return Ok(());
            }
            News::Born(values) => (true, values),
            News::Changed(values) => (false, values),
        };
        // A birth's metrics may be dated by their last change.
        let stamp_us = |stamp_ms: Option<u64>| i64::try_from(stamp_ms?).ok()?.checked_mul(1000);
        let mut stamped: Vec<_> = values
            .iter()
            .map(|value| {
                (stamp_us(value.stamp_ms.filter(|_| !is_birth).or(payload.timestamp)), value)
            })
            .collect();
        stamped.sort_by_key(|(stamp_us, _)| *stamp_us);
        if let Some((Some(newest_us), _)) = stamped.last() {
            port.watch.clock.hear_live(*newest_us, time::now_us());
        }
        for (stamp_us, metric) in stamped {
            for (_, input) in self.inputs.iter().filter(|(name, _)| *name == metric.name) {
                port.observe(stamp_us, input, metric.value.clone());
            }
            if let Some(value) =
                metric.value.as_ref().filter(|_| port.watch.tools.keys().has(&metric.name))
            {
                port.observe_tools(stamp_us, "", &metric.name, value);
            }
        }
        for (name, input) in self
            .inputs
            .iter()
            .filter(|(name, _)| is_birth && !values.iter().any(|value| value.name == *name))
        {
            port.observe(stamp_us(payload.timestamp), input, None);
            let hint = cutwin_plant::nearest(name, values.iter().map(|value| value.name.as_str()));
            port.complain(format!("the birth has no metric {name:?}{hint}"));
        }
        Ok(())
    }
}

impl Source for Host {
    async fn run(&mut self, port: &mut Port) -> Result<Infallible, SourceError> {
        port.watch.sampler.expect(self.inputs.iter().map(|(_, input)| input));
        port.forget();
        // All of the node's messages, since they share one sequence.
        let filter = format!("spBv1.0/{}/+/{}/#", self.group, self.node_id);
        let mut subscriber = Subscriber::open(&self.connection, vec![filter], port);
        let mut node = Node::new(self.device.clone());
        loop {
            for message in subscriber.next().await? {
                if let Err(why) = self.take(&mut node, &message, port) {
                    port.refuse(why);
                }
            }
            if node.needs_rebirth() && self.asked_at.is_none_or(|at| at.elapsed() > REBIRTH_EVERY) {
                let topic = format!("spBv1.0/{}/NCMD/{}", self.group, self.node_id);
                subscriber
                    .link
                    .offer(&topic, metric::rebirth_request(time::now_us()).encode_to_vec());
                self.asked_at = Some(Instant::now());
            }
            // Until the broker tells of its death, the node is alive.
            port.alive();
            port.send().await?;
        }
    }
}
