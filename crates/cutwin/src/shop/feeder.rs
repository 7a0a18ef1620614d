//! Joins the shop to a broker: its events go out as JSON, and its operators hear the alerts.

use std::{collections::VecDeque, time::Duration};

use cutwin_api::{Encoding, Topics, alert::CloudEvent, v1::Alert};
use cutwin_bus::{Connection, Link, LinkEvent, Session, UNCONFIRMED_MAX};
use cutwin_gateway::json;
use cutwin_simulator::{Settings, Shop, Truth};
use serde_json::Value;
use tokio::time::{Interval, MissedTickBehavior};

const PERIOD: Duration = Duration::from_millis(50);
/// However fast the shop is asked to run, its operators hear the twin this often.
const LONGEST_STEP_S: f64 = 30.0;

pub(super) struct Feeder {
    shop: Shop,
    link: Link,
    topics: Topics,
    tick: Interval,
    step_s: f64,
    elapsed_s: f64,
    end_s: f64,
    is_up: bool,
    /// The first `sent` of these await the broker's word. The shop waits until all have it.
    messages: VecDeque<(String, String)>,
    sent: usize,
}

impl Feeder {
    pub(super) fn new(
        settings: &Settings,
        connection: Connection,
        speed: f64,
        minutes: Option<f64>,
    ) -> Self {
        let topics = Topics::new(Shop::SITE);
        let mut tick = tokio::time::interval(PERIOD);
        tick.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Self {
            shop: Shop::new(settings),
            link: Link::open(
                connection,
                Session::passing("the simulated shop", vec![topics.all(&["alerts"])]),
            ),
            topics,
            tick,
            step_s: (speed * PERIOD.as_secs_f64()).min(LONGEST_STEP_S),
            elapsed_s: 0.0,
            end_s: minutes.map_or(f64::INFINITY, |minutes| minutes * 60.0),
            is_up: false,
            messages: VecDeque::new(),
            sent: 0,
        }
    }

    pub(super) fn elapsed_s(&self) -> f64 {
        self.elapsed_s
    }

    /// Waits for the next alert or step of the shop. `None` once the shop's time is up.
    pub(super) async fn advance(&mut self) -> Option<(Vec<Alert>, Vec<Truth>)> {
        loop {
            self.send();
            tokio::select! {
                event = self.link.next() => {
                    if let Some(alert) = self.on_link(event) {
                        self.shop.hear(&alert);
                        return Some((vec![alert], Vec::new()));
                    }
                }
                _ = self.tick.tick(), if self.is_up && self.messages.is_empty() => {
                    return (self.elapsed_s < self.end_s).then(|| (Vec::new(), self.step()));
                }
            }
        }
    }

    fn step(&mut self) -> Vec<Truth> {
        self.elapsed_s = (self.elapsed_s + self.step_s).min(self.end_s);
        let (batches, truths) = self.shop.run_until(self.elapsed_s);
        for batch in batches {
            let events: Value = batch.events.iter().map(|event| json::write(None, event)).collect();
            self.messages
                .push_back((self.topics.input(&batch.machine, Encoding::Json), events.to_string()));
        }
        truths
    }

    fn send(&mut self) {
        while let Some((topic, payload)) = self.messages.get(self.sent)
            && self.is_up
            && self.sent < usize::from(UNCONFIRMED_MAX)
            && self.link.publish(topic, payload.clone().into_bytes(), false)
        {
            self.sent += 1;
        }
    }

    fn on_link(&mut self, event: LinkEvent) -> Option<Alert> {
        match event {
            LinkEvent::Up => self.is_up = true,
            LinkEvent::Down => (self.is_up, self.sent) = (false, 0),
            LinkEvent::Confirmed => {
                self.messages.pop_front();
                self.sent = self.sent.saturating_sub(1);
            }
            LinkEvent::Message(message) => {
                return Some(
                    serde_json::from_slice::<CloudEvent>(&message.payload.ok()?).ok()?.data,
                );
            }
        }
        None
    }
}
