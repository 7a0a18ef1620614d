//! Posts alerts to the plant's webhooks. Each goes at its own pace, so one that is down holds up no other.

mod body;
mod client;
mod courier;
mod progress;

use std::{
    path::Path,
    sync::{Arc, Mutex},
};

use cutwin_access::AccessError;
use cutwin_api::v1::Alert;
use cutwin_bus::{Health, Spool, StoreError, lock};
use cutwin_plant::Plant;

use self::{client::Client, courier::Courier};

/// Gives the alerts that are open in one cell.
pub type OpenAlerts = Arc<dyn Fn() -> Vec<Alert> + Send + Sync>;

pub struct Webhooks(Vec<Client>);

/// What the webhooks of one cell share.
struct Cell {
    /// It holds an alert a line.
    spool: Spool,
    health: Arc<Health>,
    open_alerts: OpenAlerts,
    places: Mutex<Vec<Place>>,
}

/// How one webhook stands.
#[derive(Clone, Default)]
struct Place {
    /// It is done with the spool's entries below this.
    mark: u64,
    trouble: String,
}

impl Webhooks {
    pub fn new(plant: &Plant) -> Result<Self, AccessError> {
        let clients = plant.webhooks.iter().map(|webhook| Client::new(webhook, &plant.site));
        clients.collect::<Result<_, _>>().map(Self)
    }

    /// One task for each webhook of a cell. It ends only if the state file fails.
    pub fn tasks(
        &self,
        spool: Spool,
        health: Arc<Health>,
        open_alerts: OpenAlerts,
        folder: &Path,
    ) -> Vec<impl Future<Output = Result<(), StoreError>> + use<>> {
        let clients: Vec<&Client> =
            self.0.iter().filter(|client| client.webhook.serves(&health.cell)).collect();
        let places = Mutex::new(vec![Place::default(); clients.len()]);
        let cell = Arc::new(Cell { spool, health, open_alerts, places });
        let task = |(index, client): (usize, &Client)| {
            Courier::new(client.clone(), cell.clone(), index, folder).run()
        };
        clients.into_iter().enumerate().map(task).collect()
    }
}

impl Cell {
    /// An entry leaves the spool once every webhook is done with it.
    fn pass(&self, index: usize, mark: u64) {
        let mut places = lock(&self.places);
        places[index].mark = mark;
        self.spool.release(places.iter().map(|place| place.mark).min().unwrap_or(mark));
    }

    fn set_trouble(&self, index: usize, trouble: String) {
        let mut places = lock(&self.places);
        places[index].trouble = trouble;
        let troubles = places.iter().map(|place| place.trouble.as_str());
        let troubles: Vec<&str> = troubles.filter(|trouble| !trouble.is_empty()).collect();
        self.health.set_trouble(troubles.join("; "));
    }
}
