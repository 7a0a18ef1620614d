//! The operators' web page. It knows the twin only as any outsider does: by gRPC and the public topics.

#![allow(clippy::disallowed_methods, reason = "it dates reports, and ages what it shows")]

mod actions;
mod guard;
mod listener;
mod routes;
mod services;
mod tasks;
mod trails;
mod views;

use std::{
    io,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use cutwin_access::{AccessError, Caller, Door};
use cutwin_api::v1::EventBatch;
use cutwin_bus::{Connection, lock};
use cutwin_plant::Plant;
use tokio::sync::{broadcast, watch};

use crate::{actions::Taps, services::Services, trails::Trails, views::PlantCache};

/// A page asks every second.
const WATCHED_FOR: Duration = Duration::from_secs(4);

pub struct Console {
    site: String,
    cells: watch::Sender<Vec<String>>,
    /// Names that it may be reached by, other than addresses and `localhost`.
    hosts: Vec<String>,
    services: Services,
    trails: Mutex<Trails>,
    plant: PlantCache,
    taps: Mutex<Taps>,
    asked_at: Mutex<Option<Instant>>,
    done: broadcast::Sender<EventBatch>,
}

impl Console {
    pub fn new(plant: &Plant) -> Result<Arc<Self>, AccessError> {
        Ok(Arc::new(Self {
            site: plant.site.clone(),
            cells: watch::Sender::new(cells_of(plant)),
            hosts: plant.console_hosts.clone(),
            services: Services::new(Caller::of(plant)?),
            trails: Mutex::default(),
            plant: PlantCache::default(),
            taps: Mutex::default(),
            asked_at: Mutex::default(),
            done: broadcast::Sender::new(16),
        }))
    }

    pub async fn serve(self: Arc<Self>, door: Door, broker: Connection) -> io::Result<()> {
        tokio::select! {
            result = door.serve(routes::router(self.clone()), guard::right_needed) => result,
            never = listener::listen(&self, broker) => match never {},
        }
    }

    /// Takes up an edit that leaves its own address, names and accounts as they were.
    pub fn follow_plant(&self, plant: &Plant) {
        self.cells.send_replace(cells_of(plant));
    }

    /// Whether a page is open.
    pub fn is_watched(&self) -> bool {
        lock(&self.asked_at).is_some_and(|at| at.elapsed() < WATCHED_FOR)
    }

    /// What operators report from now on, once the twin has taken it.
    pub fn reports(&self) -> broadcast::Receiver<EventBatch> {
        self.done.subscribe()
    }
}

fn cells_of(plant: &Plant) -> Vec<String> {
    plant.cells().into_iter().map(str::to_owned).collect()
}
