//! The gateway's gRPC service.

#![allow(clippy::disallowed_methods, reason = "an acknowledgement is dated here")]

use std::{collections::HashSet, pin::Pin};

use cutwin_api::{
    Encoding, MAX_MESSAGE_BYTES, Topics, time,
    v1::{
        Acknowledge, AcknowledgeAlertRequest, AcknowledgeAlertResponse, BatchOutcome, EventBatch,
        IngestRequest, IngestResponse, Lessons, ListMachinesRequest, ListMachinesResponse,
        ListOperationsRequest, ListOperationsResponse, MachineEvent, SubmitRequest, SubmitResponse,
        WatchEventsRequest, WatchEventsResponse,
        gateway_service_server::{GatewayService, GatewayServiceServer},
        machine_event::Kind,
    },
};
use cutwin_bus::Message;
use cutwin_plant::Plant;
use prost::Message as _;
use tokio_stream::{Stream, StreamExt, wrappers::BroadcastStream};
use tonic::{Request, Response, Status, Streaming};

use crate::{Gateways, State, gateways::stopping};

pub fn grpc(gateways: Gateways) -> GatewayServiceServer<impl GatewayService> {
    GatewayServiceServer::new(GrpcServer(gateways)).max_decoding_message_size(MAX_MESSAGE_BYTES)
}

#[derive(Clone)]
struct GrpcServer(Gateways);

impl GrpcServer {
    async fn take(self, batch: Option<EventBatch>) -> Result<Option<BatchOutcome>, Status> {
        let batch = batch.unwrap_or_default();
        let caller = self.0.caller(&batch.machine)?;
        let topic =
            Topics::new(&self.0.directory.plant().site).input(&batch.machine, Encoding::Protobuf);
        let message = Message::local(topic, batch.encode_to_vec().into());
        let outcome = caller.call(move |gateway, turn| gateway.take_message(&message, turn)).await;
        outcome.map(Some).ok_or_else(stopping)
    }
}

#[tonic::async_trait]
impl GatewayService for GrpcServer {
    type IngestStream = Pin<Box<dyn Stream<Item = Result<IngestResponse, Status>> + Send>>;

    async fn ingest(
        &self,
        request: Request<Streaming<IngestRequest>>,
    ) -> Result<Response<Self::IngestStream>, Status> {
        let server = self.clone();
        let answers = request.into_inner().then(move |request| {
            let server = server.clone();
            async move { Ok(IngestResponse { outcome: server.take(request?.batch).await? }) }
        });
        Ok(Response::new(Box::pin(answers)))
    }

    async fn submit(
        &self,
        request: Request<SubmitRequest>,
    ) -> Result<Response<SubmitResponse>, Status> {
        Ok(Response::new(SubmitResponse {
            outcome: self.clone().take(request.into_inner().batch).await?,
        }))
    }

    async fn acknowledge_alert(
        &self,
        request: Request<AcknowledgeAlertRequest>,
    ) -> Result<Response<AcknowledgeAlertResponse>, Status> {
        let AcknowledgeAlertRequest { alert_id, by } = request.into_inner();
        let (machine, _) = alert_id
            .split_once(':')
            .ok_or_else(|| Status::invalid_argument("alert_id must be that of an alert"))?;
        let machine = machine.to_owned();
        let event =
            MachineEvent::new(time::now_us(), Kind::Acknowledge(Acknowledge { alert_id, by }));
        let outcome = self.clone().take(Some(EventBatch { machine, events: vec![event] })).await?;
        match outcome.and_then(|mut outcome| outcome.refusals.pop()) {
            Some(refusal) => Err(Status::invalid_argument(refusal.reason)),
            None => Ok(Response::new(AcknowledgeAlertResponse {})),
        }
    }

    async fn list_machines(
        &self,
        request: Request<ListMachinesRequest>,
    ) -> Result<Response<ListMachinesResponse>, Status> {
        let machines = self.0.links(&request.get_ref().machine)?;
        Ok(Response::new(ListMachinesResponse { machines }))
    }

    async fn list_operations(
        &self,
        request: Request<ListOperationsRequest>,
    ) -> Result<Response<ListOperationsResponse>, Status> {
        let ListOperationsRequest { machine, all_programs } = request.into_inner();
        let read = |machine: &_, state: &State| state.learnt_operations(machine, all_programs);
        let operations = self.0.directory.collect(&machine, read)?;
        Ok(Response::new(ListOperationsResponse { operations }))
    }

    type WatchEventsStream =
        Pin<Box<dyn Stream<Item = Result<WatchEventsResponse, Status>> + Send>>;

    async fn watch_events(
        &self,
        request: Request<WatchEventsRequest>,
    ) -> Result<Response<Self::WatchEventsStream>, Status> {
        let machine = request.into_inner().machine;
        if !machine.is_empty() {
            self.0.directory.find(&machine)?;
        }
        let directory = self.0.directory.clone();
        let mut marked = HashSet::new();
        let answers =
            BroadcastStream::new(self.0.tap.subscribe()).filter_map(move |batch| match batch {
                Ok(batch) if !machine.is_empty() && batch.machine != machine => None,
                Ok(mut batch) => {
                    mark_lessons(&mut batch, &directory.plant(), &mut marked);
                    Some(Ok(WatchEventsResponse { batch: Some(batch) }))
                }
                Err(_) => {
                    Some(Err(Status::data_loss("the events came faster than they were taken")))
                }
            });
        Ok(Response::new(Box::pin(answers)))
    }
}

/// Says, before the first events of a machine with a family, that its lessons are among them. A
/// replay then gives it those, when they came, and makes none of its own.
fn mark_lessons(batch: &mut EventBatch, plant: &Plant, marked: &mut HashSet<String>) {
    let has_family = plant.machines.get(&batch.machine).is_some_and(|one| one.family.is_some());
    if has_family && marked.insert(batch.machine.clone()) {
        let time_us = batch.events.first().map_or(0, |first| first.time_us);
        batch.events.insert(0, MachineEvent::new(time_us, Kind::Lessons(Lessons::default())));
    }
}
