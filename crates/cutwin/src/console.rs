//! Starts the console: within `run` and `demo`, or alone as `cutwin console`.

use std::{cell::RefCell, net::SocketAddr, pin::Pin, sync::Arc};

use anyhow::Context;
use cutwin_access::{Accounts, Door, Kind};
use cutwin_bus::Connection;
use cutwin_console::{Console, SetUpDesk};
use cutwin_plant::Plant;
use tokio::sync::watch;

use crate::{args, find, output::Output, reload};

type Serving = Pin<Box<dyn Future<Output = anyhow::Result<()>> + Send>>;

pub(crate) struct Started {
    pub(crate) console: Arc<Console>,
    pub(crate) url: String,
}

/// Also gives the work of serving it.
pub(crate) async fn start(
    plant: &Arc<Plant>,
    flag: Option<SocketAddr>,
    broker: Connection,
    desk: Option<SetUpDesk>,
) -> anyhow::Result<(Started, Serving)> {
    let door = Door::open(Kind::Console, flag, plant).await?;
    let console = Console::new(plant.clone(), desk)?;
    let started = Started { console: console.clone(), url: door.url() };
    Ok((
        started,
        Box::pin(async { console.serve(door, broker).await.context("the console has failed") }),
    ))
}

pub(crate) fn console(args: &args::Console, output: &mut Output) -> anyhow::Result<()> {
    let desk = SetUpDesk::new(Some(args.plant.clone()), args.data_dir.clone());
    reload::serve(&desk, &Alone { flag: args.console, desk: &desk, output: RefCell::new(output) })
}

struct Alone<'a> {
    flag: Option<SocketAddr>,
    desk: &'a SetUpDesk,
    output: RefCell<&'a mut Output>,
}

impl Alone<'_> {
    fn announce(&self, plant: &Plant, started: &Started) -> anyhow::Result<()> {
        self.output
            .borrow_mut()
            .line_now(format_args!("ready site={} console={}", plant.site, started.url))
    }
}

impl reload::Server for Alone<'_> {
    type Running = (Started, Serving);

    fn vet(&self, plant: &Plant) -> anyhow::Result<()> {
        Accounts::read(&plant.accounts)?;
        find::broker(plant).map(drop)
    }

    async fn start(
        &self,
        plant: Arc<Plant>,
        _: watch::Receiver<String>,
    ) -> anyhow::Result<Self::Running> {
        let desk = Some(self.desk.clone()).filter(|desk| desk.files.data_dir.is_some());
        let (started, serving) = start(&plant, self.flag, find::broker(&plant)?, desk).await?;
        self.announce(&plant, &started)?;
        Ok((started, serving))
    }

    async fn watch(&self, (_, serving): &mut Self::Running) -> anyhow::Error {
        serving.await.err().unwrap_or_else(|| anyhow::anyhow!("the console has stopped"))
    }

    async fn follow(
        &self,
        (started, _): &mut Self::Running,
        plant: Arc<Plant>,
    ) -> anyhow::Result<()> {
        started.console.follow_plant(&plant);
        self.announce(&plant, started)
    }

    async fn stop(&self, _: Self::Running) -> anyhow::Result<()> {
        Ok(())
    }
}
