//! Gives a server each new version of its plant file, and keeps the old one if the new one fails.
//!
//! An edit of machines or operations is taken up as the server runs. One of its own addresses, peers
//! or accounts starts it anew, in a new runtime. To drop the old runtime ends every task and
//! connection, so nothing can hold a state file or answer a call under the old terms.

use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use cutwin_plant::Plant;
use cutwin_sources::load_plant;
use tokio::{
    runtime::Builder,
    sync::{Notify, watch},
};
use tokio_util::sync::CancellationToken;

use crate::signal::{on_hangup, stop_signals};

/// A change is taken up once two looks have found the same bytes, so that the file is whole.
const LOOK_EVERY: Duration = Duration::from_secs(1);
/// Commits wait for the disk together, but each thread costs memory.
const BLOCKING_THREADS: usize = 32;

pub(crate) trait Server {
    type Running;

    /// What is wrong with a plant for this server, as far as can be told while another is running.
    fn vet(&self, plant: &Plant) -> anyhow::Result<()>;

    /// `file_error` says why the file, as it stands, is not the one in use; it is empty if it is.
    async fn start(
        &self,
        plant: Arc<Plant>,
        file_error: watch::Receiver<String>,
    ) -> anyhow::Result<Self::Running>;

    /// Ends only if it fails. It is safe to cancel.
    async fn watch(&self, running: &mut Self::Running) -> anyhow::Error;

    /// Takes up a plant with the same servers and peers. After an error it is started anew.
    async fn follow(&self, running: &mut Self::Running, plant: Arc<Plant>) -> anyhow::Result<()>;

    async fn stop(&self, running: Self::Running) -> anyhow::Result<()>;
}

struct Edit {
    plant: Arc<Plant>,
    /// By SIGHUP, which also has secrets and certificates read again.
    is_restart_asked: bool,
}

struct PlantFile {
    path: PathBuf,
    /// As last tried.
    bytes: Option<Vec<u8>>,
    hangup: Arc<Notify>,
    error: watch::Sender<String>,
}

impl PlantFile {
    /// Returns whether it was asked for.
    async fn changed(&mut self) -> bool {
        let mut last = self.bytes.clone();
        loop {
            let is_asked = tokio::time::timeout(LOOK_EVERY, self.hangup.notified()).await.is_ok();
            let bytes = fs::read(&self.path).ok();
            if is_asked || (bytes != self.bytes && bytes == last) {
                self.bytes = bytes;
                return is_asked;
            }
            last = bytes;
        }
    }

    async fn next(&mut self, server: &impl Server) -> Edit {
        loop {
            let is_restart_asked = self.changed().await;
            let loaded = load_plant(&self.path).map_err(Into::into);
            match loaded.and_then(|plant| server.vet(&plant).map(|()| plant)) {
                Ok(plant) => return Edit { plant: Arc::new(plant), is_restart_asked },
                Err(error) => self.refuse(&error),
            }
        }
    }

    fn accept(&self) {
        tracing::info!("the changed plant file is in use");
        self.error.send_replace(String::new());
    }

    fn refuse(&self, error: &anyhow::Error) {
        tracing::error!(
            "the changed plant file is refused, and the old one stays in use: {error:#}"
        );
        self.error.send_replace(format!("{error:#}"));
    }
}

pub(crate) fn serve(path: &Path, server: &impl Server) -> anyhow::Result<()> {
    let stop = CancellationToken::new();
    let hangup = Arc::new(Notify::new());
    let signals = Builder::new_multi_thread().worker_threads(1).enable_io().build()?;
    signals.block_on(async {
        let stopped = stop_signals()?;
        let stop = stop.clone();
        let hangup = hangup.clone();
        tokio::spawn(async move {
            stopped.await;
            stop.cancel();
        });
        on_hangup(move || hangup.notify_one())
    })?;

    let mut file = PlantFile {
        path: path.into(),
        bytes: fs::read(path).ok(),
        hangup,
        error: watch::Sender::default(),
    };
    let mut plant = Arc::new(load_plant(path)?);
    let mut fallback: Option<Arc<Plant>> = None;
    server.vet(&plant)?;
    loop {
        let runtime = crate::naps::allow(&mut Builder::new_multi_thread())
            .max_blocking_threads(BLOCKING_THREADS)
            .enable_all()
            .build()?;
        let started = runtime.block_on(server.start(plant.clone(), file.error.subscribe()));
        let mut running = match (started, fallback.take()) {
            (Ok(running), None) => running,
            (Ok(running), Some(_)) => {
                file.accept();
                running
            }
            (Err(error), None) => return Err(error),
            (Err(error), Some(before)) => {
                file.refuse(&error);
                plant = before;
                continue;
            }
        };
        let following = follow_edits(server, &mut running, &mut plant, &mut file);
        let ended = runtime.block_on(stop.run_until_cancelled(following)).transpose();
        let stopped = runtime.block_on(server.stop(running));
        let Some(next) = ended? else { return stopped };
        stopped?;
        fallback = Some(std::mem::replace(&mut plant, next));
    }
}

/// Keeps `plant` as the one in use, and returns the first that needs a restart.
async fn follow_edits<S: Server>(
    server: &S,
    running: &mut S::Running,
    plant: &mut Arc<Plant>,
    file: &mut PlantFile,
) -> anyhow::Result<Arc<Plant>> {
    loop {
        let edit = tokio::select! {
            error = server.watch(running) => return Err(error),
            edit = file.next(server) => edit,
        };
        if edit.is_restart_asked
            || edit.plant.connections_as_written != plant.connections_as_written
        {
            return Ok(edit.plant);
        }
        if let Err(error) = server.follow(running, edit.plant.clone()).await {
            tracing::warn!("the changed plant file needs a restart of the services: {error:#}");
            return Ok(edit.plant);
        }
        *plant = edit.plant;
        file.accept();
    }
}
