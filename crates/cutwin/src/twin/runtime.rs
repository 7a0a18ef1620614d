//! What a process says of itself, and its backup.

use std::{
    io::{self, Read},
    path::PathBuf,
    pin::Pin,
    sync::Arc,
};

use cutwin_api::v1::{
    BackupRequest, BackupResponse, GetStatusRequest, GetStatusResponse,
    runtime_service_server::RuntimeService,
};
use cutwin_bus::{Handle, Health, Store};
use cutwin_plant::Plant;
use tokio::sync::{Semaphore, mpsc, watch};
use tokio_stream::{Stream, wrappers::ReceiverStream};
use tonic::{Request, Response, Status};

/// In place of a service's name: the changes that were made in the console.
pub(crate) const SET_UP: &str = "set-up";
const PIECE_BYTES: u64 = 1 << 20;

/// Each backup needs room on the disk for a copy of a file.
static BACKUPS: Semaphore = Semaphore::const_new(1);

pub(super) struct Runtime {
    pub(super) plant: watch::Receiver<Arc<Plant>>,
    /// They come and go with their cells.
    pub(super) workers: watch::Sender<Vec<Handle>>,
    pub(super) file_error: watch::Receiver<String>,
    pub(super) changes_path: PathBuf,
    pub(super) embedded: Option<cutwin_broker::Broker>,
}

impl Runtime {
    /// By service, then by cell.
    pub(super) fn healths(&self) -> Vec<Arc<Health>> {
        let workers = self.workers.borrow();
        let mut healths: Vec<_> =
            workers.iter().flat_map(|worker| worker.healths.clone()).collect();
        healths.sort_by_key(|health| health.stage);
        healths
    }

    pub(super) fn status(&self) -> GetStatusResponse {
        let plant = self.plant.borrow().clone();
        GetStatusResponse {
            site: plant.site.clone(),
            units: plant.units.name().into(),
            version: env!("CARGO_PKG_VERSION").into(),
            workers: self.healths().iter().map(|health| health.status()).collect(),
            plant_file_error: self.file_error.borrow().clone(),
            broker_dropped: self.embedded.as_ref().map_or(0, cutwin_broker::Broker::dropped),
        }
    }
}

#[tonic::async_trait]
impl RuntimeService for Runtime {
    async fn get_status(
        &self,
        _: Request<GetStatusRequest>,
    ) -> Result<Response<GetStatusResponse>, Status> {
        Ok(Response::new(self.status()))
    }

    type BackupStream = Pin<Box<dyn Stream<Item = Result<BackupResponse, Status>> + Send>>;

    async fn backup(
        &self,
        request: Request<BackupRequest>,
    ) -> Result<Response<Self::BackupStream>, Status> {
        let service = request.into_inner().service;
        if service == SET_UP {
            let bytes = match tokio::fs::read(&self.changes_path).await {
                Err(why) if why.kind() == io::ErrorKind::NotFound => Vec::new(),
                read => read.map_err(|why| Status::internal(why.to_string()))?,
            };
            let piece = |piece: &[u8]| BackupResponse {
                service: SET_UP.into(),
                cell: String::new(),
                piece: piece.into(),
            };
            let pieces: Vec<BackupResponse> =
                bytes.chunks(PIECE_BYTES as usize).map(piece).collect();
            return Ok(Response::new(Box::pin(tokio_stream::iter(pieces.into_iter().map(Ok)))));
        }
        let is_wanted =
            |health: &&Arc<Health>| service.is_empty() || health.stage.name() == service;
        let file_of = |worker: &Handle| {
            Some((worker.healths.iter().find(is_wanted)?.clone(), worker.store.clone()))
        };
        let workers: Vec<_> = self.workers.borrow().iter().filter_map(file_of).collect();
        let turn = BACKUPS.acquire().await;
        let (sender, pieces) = mpsc::channel(2);
        tokio::task::spawn_blocking(move || {
            let sent =
                workers.iter().try_for_each(|(health, store)| send_file(health, store, &sender));
            drop(turn);
            if let Err(error) = sent {
                // This fails only if the caller has left.
                drop(sender.blocking_send(Err(Status::internal(error.to_string()))));
            }
        });
        Ok(Response::new(Box::pin(ReceiverStream::new(pieces))))
    }
}

fn send_file(
    health: &Health,
    store: &Store,
    sender: &mpsc::Sender<Result<BackupResponse, Status>>,
) -> anyhow::Result<()> {
    let file = store.snapshot()?;
    loop {
        let mut piece = Vec::new();
        if (&file).take(PIECE_BYTES).read_to_end(&mut piece)? == 0 {
            return Ok(());
        }
        let service = health.stage.name().into();
        let cell = health.cell.clone();
        sender.blocking_send(Ok(BackupResponse { service, cell, piece }))?;
    }
}
