//! `cutwin run`.

use std::{cell::RefCell, sync::Arc};

use cutwin_access::Accounts;
use cutwin_api::Stage;
use cutwin_bus::DataDir;
use cutwin_console::SetUpDesk;
use cutwin_plant::{Broker, Plant};
use tokio::sync::watch;

use crate::{
    args::Run,
    failure::refused,
    output::Output,
    reload,
    twin::{NO_HISTORY, OwnBroker, Share, Twin},
};

pub(crate) fn run(args: &Run, output: &mut Output) -> anyhow::Result<()> {
    let desk = SetUpDesk::new(args.plant.clone(), Some(args.data_dir.clone()));
    let has_state = !DataDir(args.data_dir.clone()).cells().is_empty();
    if args.plant.is_none() && has_state && !desk.files.is_all_in_data_dir()? {
        return Err(refused(format!(
            "{} was last run with a plant file; give --plant, or another --data-dir",
            args.data_dir.display()
        )));
    }
    let broker = OwnBroker::new(args.broker, args.plant.is_none());
    reload::serve(&desk, &Runner { args, desk: &desk, broker, output: RefCell::new(output) })
}

struct Runner<'a> {
    args: &'a Run,
    desk: &'a SetUpDesk,
    broker: OwnBroker,
    output: RefCell<&'a mut Output>,
}

struct Running {
    twin: Twin,
    /// The part of the `ready` line that says where things listen.
    addresses: String,
    /// The line, until it has been printed.
    unannounced: Option<String>,
}

impl Running {
    fn announce(&mut self, plant: &Plant, share: &Share) {
        let services: Vec<&str> = share.stages.iter().map(|stage| stage.name()).collect();
        self.unannounced = Some(format!(
            "ready site={} cells={} services={} {}",
            plant.site,
            share.cells.join(","),
            services.join(","),
            self.addresses
        ));
    }
}

impl reload::Server for Runner<'_> {
    type Running = Running;

    fn vet(&self, plant: &Plant) -> anyhow::Result<()> {
        share(plant, self.args)?;
        Accounts::read(&plant.accounts)?;
        self.broker.vet(plant)
    }

    async fn start(
        &self,
        plant: Arc<Plant>,
        file_error: watch::Receiver<String>,
    ) -> anyhow::Result<Running> {
        let args = self.args;
        let share = share(&plant, args)?;
        if plant.influxdb.is_none() {
            tracing::info!("{NO_HISTORY}");
        }
        let broker = self.broker.connection(&plant)?;
        let mut addresses = format!("broker={broker}");
        let mut twin =
            Twin::start(plant.clone(), broker, self.broker.embedded(), share.clone(), file_error)
                .await?;
        addresses += &format!(" grpc={}", twin.site.grpc);
        if let Some(url) = &twin.metrics_url {
            addresses += &format!(" metrics={url}");
        }
        if args.console.is_some() || (args.only.is_empty() && args.cell.is_empty()) {
            let url = twin.serve_console(args.console, Some(self.desk.clone())).await?.url;
            if plant.machines.is_empty() {
                tracing::info!("open {url} to add a machine");
            }
            addresses += &format!(" console={url}");
        }
        let mut running = Running { twin, addresses, unannounced: None };
        running.announce(&plant, &share);
        Ok(running)
    }

    async fn watch(&self, running: &mut Running) -> anyhow::Error {
        let ready = running.twin.ready();
        tokio::select! {
            error = running.twin.failure() => return error,
            () = ready => {}
        }
        if let Some(line) = running.unannounced.take()
            && let Err(error) = self.output.borrow_mut().line_now(line)
        {
            return error;
        }
        running.twin.failure().await
    }

    async fn follow(&self, running: &mut Running, plant: Arc<Plant>) -> anyhow::Result<()> {
        let share = share(&plant, self.args)?;
        running.twin.follow_plant(plant.clone(), &share.cells).await?;
        running.announce(&plant, &share);
        Ok(())
    }

    async fn stop(&self, running: Running) -> anyhow::Result<()> {
        running.twin.stop().await
    }
}

fn share(plant: &Plant, args: &Run) -> anyhow::Result<Share> {
    let known: Vec<&str> = plant.cells().into_iter().collect();
    if let Some(cell) = args.cell.iter().find(|cell| !known.contains(&cell.as_str())) {
        return Err(refused(format!(
            "the plant file has no cell {cell:?}; it has {}",
            known.join(", ")
        )));
    }
    if matches!(plant.broker, Broker::Embedded { .. })
        && !(args.only.is_empty() && args.cell.is_empty())
    {
        return Err(refused(
            "--only and --cell need a broker that the other parts share; give its url under [broker]",
        ));
    }
    let is_wanted = |stage: &Stage| args.only.is_empty() || args.only.contains(stage);
    let stages: Vec<Stage> = plant.stages().filter(is_wanted).collect();
    if stages.is_empty() {
        return Err(refused(
            "the historian has nothing to do: the plant file has no [influxdb] table",
        ));
    }
    let cells = known
        .into_iter()
        .map(str::to_owned)
        .filter(|cell| args.cell.is_empty() || args.cell.contains(cell))
        .collect();
    let Run { data_dir, grpc, metrics, advertise, afresh, .. } = args;
    Ok(Share {
        stages,
        cells,
        data_dir: data_dir.clone(),
        grpc: *grpc,
        metrics: *metrics,
        advertise: advertise.clone(),
        afresh: *afresh,
    })
}
