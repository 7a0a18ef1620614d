//! The process's gRPC server: the services' routes, with health, reflection and status.

use std::{collections::BTreeSet, sync::Arc};

use anyhow::Context;
use axum::extract::Request;
use cutwin_access::Door;
use cutwin_api::{FILE_DESCRIPTOR_SET, Stage, v1::runtime_service_server::RuntimeServiceServer};
use cutwin_plant::Right;
use tokio_stream::{StreamExt, StreamMap, wrappers::WatchStream};
use tonic::service::RoutesBuilder;
use tonic_health::{ServingStatus, server::HealthReporter};

use super::Runtime;

const HEALTH: &str = "grpc.health.v1.Health";
/// The calls that change nothing, by service. Any other, and so any new one, needs the right to act.
const READING: [(&str, &[&str]); 10] = [
    ("cutwin.internal.v1.LogbookService", &["GetTrail", "ListRecords"]),
    ("cutwin.v1.AdvisorService", &["ListAdvice", "Plan", "Tune"]),
    (
        "cutwin.v1.DispersionService",
        &[
            "Forecast",
            "GetShiftAhead",
            "ListAlerts",
            "ListFeatures",
            "ListSizeCharts",
            "WatchAlerts",
        ],
    ),
    (
        "cutwin.v1.EvaluatorService",
        &["Design", "Fit", "ListFinishes", "Predict", "PredictRows", "Surface"],
    ),
    ("cutwin.v1.GatewayService", &["ListMachines", "ListOperations", "WatchEvents"]),
    ("cutwin.v1.HistorianService", &["GetHistory"]),
    ("cutwin.v1.RuntimeService", &["GetStatus"]),
    ("cutwin.v1.WearService", &["ListTools"]),
    ("grpc.reflection.v1.ServerReflection", &["ServerReflectionInfo"]),
    ("grpc.reflection.v1alpha.ServerReflection", &["ServerReflectionInfo"]),
];

pub(super) async fn serve(
    door: Door,
    mut routes: RoutesBuilder,
    stages: Vec<Stage>,
    runtime: Arc<Runtime>,
) -> anyhow::Result<()> {
    let always = ["cutwin.v1.RuntimeService", HEALTH].map(str::to_owned);
    let names: BTreeSet<String> = stages.iter().copied().map(service_name).chain(always).collect();
    let reflection = || {
        let builder = tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(FILE_DESCRIPTOR_SET)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET);
        names.iter().fold(builder, |builder, name| builder.with_service_name(name))
    };
    // Clients are split between the two versions of reflection.
    routes.add_service(reflection().build_v1()?).add_service(reflection().build_v1alpha()?);
    let (reporter, health_service) = tonic_health::server::health_reporter();
    routes.add_service(health_service).add_service(RuntimeServiceServer::from_arc(runtime.clone()));

    tokio::select! {
        // Health is set before the first call is answered.
        biased;
        () = report_health(reporter, &stages, &runtime) => Ok(()),
        result = door.serve(routes.routes().into_axum_router(), right_needed) => {
            result.context("the gRPC server has failed")
        }
    }
}

fn right_needed(request: &Request) -> Option<Right> {
    let is_reading = |service: &str, call: &str| {
        READING.iter().any(|(own, calls)| *own == service && calls.contains(&call))
    };
    match request.uri().path().trim_start_matches('/').split_once('/') {
        Some((HEALTH, _)) => None,
        Some((service, call)) if is_reading(service, call) => Some(Right::Read),
        _ => Some(Right::Act),
    }
}

fn service_name(stage: Stage) -> String {
    format!("cutwin.v1.{stage:?}Service")
}

/// A service is serving while all of its workers are connected; the process, while all are.
async fn report_health(reporter: HealthReporter, stages: &[Stage], runtime: &Runtime) {
    let mut workers = runtime.workers.subscribe();
    loop {
        let healths = runtime.healths();
        let watches = healths.iter().map(|health| WatchStream::new(health.connected()));
        let mut changes: StreamMap<usize, _> = watches.enumerate().collect();
        let status = |stage: Option<Stage>| {
            let mut own =
                healths.iter().filter(|health| stage.is_none_or(|stage| stage == health.stage));
            if own.all(|health| *health.connected().borrow()) {
                ServingStatus::Serving
            } else {
                ServingStatus::NotServing
            }
        };
        loop {
            for stage in stages {
                reporter.set_service_status(service_name(*stage), status(Some(*stage))).await;
            }
            reporter.set_service_status("", status(None)).await;
            tokio::select! {
                Some(_) = changes.next() => {}
                _ = workers.changed() => break,
            }
        }
    }
}
