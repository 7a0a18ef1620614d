//! Gives a server each new version of its plant file, joined with the console's changes, and keeps
//! the old one if the new one fails.
//!
//! An edit of machines or operations is taken up as the server runs. One of its own addresses, peers
//! or accounts starts it anew, in a new runtime. To drop the old runtime ends every task and
//! connection, so nothing can hold a state file or answer a call under the old terms.

use std::{fs, sync::Arc, time::Duration};

use cutwin_api::time;
use cutwin_console::SetUpDesk;
use cutwin_plant::{Plant, SetUpFiles};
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
    desk: SetUpDesk,
    /// Of the plant file and of the console's changes, as last tried.
    bytes: [Option<Vec<u8>>; 2],
    hangup: Arc<Notify>,
    error: watch::Sender<String>,
}

fn bytes_of(files: &SetUpFiles) -> [Option<Vec<u8>>; 2] {
    [files.plant.clone(), files.changes_path()].map(|path| fs::read(path?).ok())
}

impl PlantFile {
    /// Returns whether a restart was asked for.
    async fn changed(&mut self) -> bool {
        let mut last = self.bytes.clone();
        loop {
            let (is_asked, is_whole) = tokio::select! {
                () = self.hangup.notified() => (true, true),
                () = self.desk.changed.notified() => (false, true),
                () = tokio::time::sleep(LOOK_EVERY) => (false, false),
            };
            let bytes = bytes_of(&self.desk.files);
            if is_asked || (bytes != self.bytes && (is_whole || bytes == last)) {
                self.bytes = bytes;
                return is_asked;
            }
            last = bytes;
        }
    }

    fn load(&self) -> anyhow::Result<Plant> {
        Ok(self.desk.files.load(time::now_us())?.plant)
    }

    async fn next(&mut self, server: &impl Server) -> Edit {
        loop {
            let is_restart_asked = self.changed().await;
            match self.load().and_then(|plant| server.vet(&plant).map(|()| plant)) {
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

pub(crate) fn serve(desk: &SetUpDesk, server: &impl Server) -> anyhow::Result<()> {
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
        desk: desk.clone(),
        bytes: bytes_of(&desk.files),
        hangup,
        error: watch::Sender::default(),
    };
    let mut plant = Arc::new(file.load()?);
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
