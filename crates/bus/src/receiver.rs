//! Reads the events of a service in another process, and tells it which are on disk.

use std::sync::Arc;

use cutwin_api::{
    Stage, Topics,
    stream::{Delivery, Receipt},
};
use cutwin_plant::Plant;
use cutwin_step::wire;
use prost::Message as _;

use crate::{Intake, Message, Turn};

pub struct Receiver {
    plant: Arc<Plant>,
    cell: String,
    deliveries_topic: String,
    receipts_topic: String,
    /// The delivery that is wanted next. It need not survive a restart: the sender then starts
    /// from its oldest, and each machine's sequence tells what is new.
    run: i64,
    next: u64,
    owes_receipt: bool,
}

impl Receiver {
    /// For a chain that starts at `stage`.
    pub fn new(plant: Arc<Plant>, cell: &str, stage: Stage) -> Self {
        let topics = Topics::new(&plant.site);
        Self {
            plant,
            cell: cell.to_owned(),
            deliveries_topic: topics.deliveries(cell, stage),
            receipts_topic: topics.receipts(cell, stage),
            run: 0,
            next: 0,
            owes_receipt: false,
        }
    }

    /// A delivery that comes early is left for the sender to send again, after the missing one.
    fn is_wanted(&self, delivery: &Delivery) -> bool {
        if delivery.run == self.run {
            delivery.end > self.next && (delivery.first <= self.next || delivery.oldest)
        } else {
            delivery.oldest
        }
    }
}

impl Intake for Receiver {
    const IS_DURABLE: bool = false;

    fn subscriptions(&self) -> Vec<String> {
        vec![self.deliveries_topic.clone()]
    }

    fn receive(&mut self, message: &Message, turn: Turn<'_>) {
        let Some(delivery) =
            message.payload.as_deref().ok().and_then(|bytes| Delivery::decode(bytes).ok())
        else {
            return turn.health.count_dropped(1, "an unreadable message on its internal topic");
        };
        self.owes_receipt = true;
        if !self.is_wanted(&delivery) {
            return;
        }
        self.run = delivery.run;
        self.next = delivery.end;
        let events = match wire::decode(&delivery.batch) {
            Ok(events) => events,
            Err(why) => return turn.health.count_dropped(1, &format!("a batch, since {why}")),
        };
        for event in events {
            // Its state has moved, so here it would start as new.
            if self
                .plant
                .machines
                .get(&event.machine)
                .is_some_and(|planned| planned.cell != self.cell)
            {
                turn.health.count_dropped(1, "an event of a machine that is in another cell");
            } else {
                turn.out.events.push(event);
            }
        }
    }

    fn follow_plant(&mut self, plant: Arc<Plant>, _: Turn<'_>) {
        self.plant = plant;
    }

    fn receipt(&mut self, just_connected: bool) -> Option<(String, Vec<u8>)> {
        if !std::mem::take(&mut self.owes_receipt) && !just_connected {
            return None;
        }
        let receipt = Receipt { run: self.run, next: self.next, resend: just_connected };
        Some((self.receipts_topic.clone(), receipt.encode_to_vec()))
    }
}
