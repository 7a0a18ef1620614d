//! `/metrics` for Prometheus, and `/ready` and `/alive` for whatever supervises the process.

use std::{fmt, sync::Arc};

use anyhow::Context;
use axum::{
    Router,
    extract::Request,
    http::{StatusCode, header::CONTENT_TYPE},
    routing::get,
};
use cutwin_access::Door;
use cutwin_api::v1::{GetHistoryResponse, GetStatusResponse, WorkerStatus};
use cutwin_historian::Progress;
use cutwin_plant::Right;
use prometheus_client::{
    encoding::text::encode,
    metrics::{
        counter::{ConstCounter, Counter},
        family::Family,
        gauge::{ConstGauge, Gauge},
        info::Info,
    },
    registry::Registry,
};

use super::Runtime;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

type Labels = [(&'static str, String); 2];
type Metric<T> = (&'static str, &'static str, fn(&WorkerStatus) -> T);

const COUNTERS: [Metric<u64>; 6] = [
    ("messages", "Messages taken in", |worker| worker.received),
    ("events", "New events taken in", |worker| worker.events),
    ("repeated_events", "Events that had been counted before", |worker| worker.repeated),
    ("lost_events", "Events that never arrived", |worker| worker.lost),
    ("refusals", "Events and messages that the gateway refused", |worker| worker.refused),
    ("drops", "Messages that were unreadable, or pushed out of a full queue", |worker| {
        worker.dropped
    }),
];
const GAUGES: [Metric<f64>; 4] = [
    ("connected", "1 while connected to the broker and subscribed", |worker| {
        worker.connected.into()
    }),
    ("troubled", "1 while it waits for a peer, such as the webhook", |worker| {
        (!worker.trouble.is_empty()).into()
    }),
    ("lag_seconds", "The longest time from the gateway to this service, of late", |worker| {
        worker.lag_s
    }),
    ("backlog_bytes", "Stored output that is not yet confirmed", |worker| {
        worker.backlog_bytes as f64
    }),
];

pub(super) async fn serve(
    door: Door,
    runtime: Arc<Runtime>,
    history: Progress,
) -> anyhow::Result<()> {
    let asked = runtime.clone();
    let metrics = async move || {
        let text = text(&runtime.status(), &history.response());
        text.map(|text| ([(CONTENT_TYPE, OPEN_METRICS)], text))
            .map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
    };
    let ready =
        async move || match asked.healths().iter().all(|health| *health.connected().borrow()) {
            true => (StatusCode::OK, "ready\n"),
            false => {
                (StatusCode::SERVICE_UNAVAILABLE, "not every service is connected to the broker\n")
            }
        };
    let router = Router::new()
        .route("/metrics", get(metrics))
        .route("/ready", get(ready))
        .route("/alive", get(async || "alive\n"));
    door.serve(router, right_needed).await.context("the server of metrics has failed")
}

fn right_needed(request: &Request) -> Option<Right> {
    if !["/ready", "/alive"].contains(&request.uri().path()) { Some(Right::Read) } else { None }
}

fn text(status: &GetStatusResponse, history: &GetHistoryResponse) -> Result<String, fmt::Error> {
    let mut registry = Registry::with_prefix("cutwin");
    let labels = |worker: &WorkerStatus| {
        [("cell", worker.cell.clone()), ("service", worker.service.clone())]
    };
    for (name, help, read) in COUNTERS {
        let family = Family::<Labels, Counter>::default();
        for worker in &status.workers {
            family.get_or_create(&labels(worker)).inc_by(read(worker));
        }
        registry.register(name, help, family);
    }
    for (name, help, read) in GAUGES {
        let family = Family::<Labels, Gauge<f64, std::sync::atomic::AtomicU64>>::default();
        for worker in &status.workers {
            family.get_or_create(&labels(worker)).set(read(worker));
        }
        registry.register(name, help, family);
    }
    let flag = |error: &str| ConstGauge::new(i64::from(!error.is_empty()));
    let build = Info::new([("site", status.site.clone()), ("version", status.version.clone())]);
    registry.register("build", "The site, and the release that runs it", build);
    registry.register(
        "plant_file_refused",
        "1 while a changed plant file is refused",
        flag(&status.plant_file_error),
    );
    registry.register("history_waiting", "1 while InfluxDB takes no writes", flag(&history.error));
    registry.register(
        "points_written",
        "Points written to InfluxDB",
        ConstCounter::new(history.points_written),
    );
    registry.register(
        "points_rejected",
        "Points that InfluxDB refused",
        ConstCounter::new(history.points_rejected),
    );
    registry.register(
        "broker_drops",
        "Messages for which the embedded broker had no room",
        ConstCounter::new(status.broker_dropped),
    );
    let mut text = String::new();
    encode(&mut text, &registry).map(|()| text)
}
