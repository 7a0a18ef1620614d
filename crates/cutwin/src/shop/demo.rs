//! `cutwin demo`: the shop, the embedded broker and every service in one process.

use std::{
    net::Ipv4Addr,
    sync::Arc,
    time::{Duration, Instant},
};

use cutwin_access::Caller;
use cutwin_api::{Stage, Topics};
use cutwin_plant::{Broker, Plant};
use cutwin_simulator::Shop;
use tokio::sync::watch;

use super::{Tally, feeder::Feeder, offline::plant_of, print_alert, settings, shop_clock};
use crate::{
    args::Demo,
    console::Started,
    output::{Output, counted},
    signal::stop_signals,
    status::{Snapshot, advice_tables, modelled_tools_table},
    twin::{OwnBroker, Share, Twin},
};

const FIRST_TABLE_AFTER: Duration = Duration::from_secs(3);
const TABLE_EVERY: Duration = Duration::from_secs(10);
const SPEED: f64 = 100.0;
/// Slow enough for a visitor to read an instruction and act on it.
const WATCHED_SPEED: f64 = 4.0;

pub(crate) async fn demo(args: Demo, output: &mut Output) -> anyhow::Result<()> {
    let settings = settings(&args.shop);
    let broker = Broker::Embedded { listen: (Ipv4Addr::LOCALHOST, 0).into(), is_anonymous: false };
    let shop = Shop::new(&settings);
    let plant = Plant { broker, ..plant_of(&shop)? };
    let data_dir = tempfile::Builder::new().prefix("cutwin-demo-").tempdir()?;
    let cells = plant.cells().into_iter().map(str::to_owned).collect();
    let share = Share {
        stages: Stage::ALL.into(),
        cells,
        data_dir: data_dir.path().into(),
        grpc: args.grpc,
        ..Share::default()
    };
    let broker = OwnBroker::new(args.broker, false);
    broker.vet(&plant)?;
    let connection = broker.connection(&plant)?;
    let caller = Caller::of(&plant)?;
    let no_file = watch::channel(String::new()).1;
    let mut twin =
        Twin::start(Arc::new(plant), connection.clone(), broker.embedded(), share, no_file).await?;
    let Started { console, url } = twin.serve_console(args.console, None).await?;
    let ready = twin.ready();
    let grpc = twin.site.grpc.clone();

    let mut tally = Tally::default();
    let show = async {
        ready.await;
        let broker = &connection.nodes[0];
        let alerts = Topics::new(Shop::SITE).all(&["alerts"]);
        if output.is_json {
            output.json(
                &serde_json::json!({ "ready": { "broker": broker.to_string(), "grpc": grpc, "console": url } }),
            )?;
        } else {
            output.line(format_args!(
                "A simulated shop of {} is running at {} times real speed. It acts on the twin's alerts and advice.\n\n  \
                 Open the console: {url}\n  \
                 The whole plant:  cutwin status --grpc {grpc}\n  \
                 Alerts over MQTT: mosquitto_sub -h {} -p {} -t '{alerts}'\n  \
                 Stop:             Ctrl-C\n",
                counted(settings.machines, "machine"),
                args.speed.unwrap_or(SPEED),
                broker.host,
                broker.port
            ))?;
            if let Some(machine) = shop.newcomer() {
                output.line(format_args!(
                    "{machine} has no set-up. The twin learns its job, and one of its tools will break.\n"
                ))?;
            }
        }
        let mut feeder = Feeder::new(
            &settings,
            connection.clone(),
            args.speed.unwrap_or(SPEED),
            args.shop.minutes,
        );
        let mut next_table = Instant::now() + FIRST_TABLE_AFTER;
        let mut reports = console.reports();
        while let Some((alerts, truths)) = feeder.advance().await {
            tally.add(&truths);
            let is_watched = console.is_watched();
            feeder.set_speed(args.speed.unwrap_or(if is_watched { WATCHED_SPEED } else { SPEED }));
            feeder.shop.host_visitor(is_watched, reports.try_recv().ok());
            alerts.iter().try_for_each(|alert| print_alert(alert, &settings, output))?;
            if !output.is_json && Instant::now() >= next_table {
                next_table = Instant::now() + TABLE_EVERY;
                let mut snapshot = Snapshot::default();
                snapshot.add(&caller, &grpc).await?;
                output.line(format_args!(
                    "\nThe tools after {} of the shop's time:",
                    shop_clock(feeder.elapsed_s())
                ))?;
                modelled_tools_table(&snapshot, output)?;
                advice_tables(&snapshot, output)?;
            }
            output.flush()?;
        }
        Ok(())
    };
    let stopped = stop_signals()?;
    let result = tokio::select! {
        result = show => result,
        error = twin.failure() => Err(error),
        () = stopped => Ok(()),
    };
    result.and(twin.stop().await)?;
    tally.print(output)
}
