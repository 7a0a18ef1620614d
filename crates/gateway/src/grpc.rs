//! The gateway's gRPC service.

#![allow(clippy::disallowed_methods, reason = "an acknowledgement is dated here")]

use std::pin::Pin;

use cutwin_api::{
    Encoding, MAX_MESSAGE_BYTES, Topics, time,
    v1::{
        Acknowledge, AcknowledgeAlertRequest, AcknowledgeAlertResponse, BatchOutcome, EventBatch,
        IngestRequest, IngestResponse, ListMachinesRequest, ListMachinesResponse, MachineEvent,
        SubmitRequest, SubmitResponse, WatchEventsRequest, WatchEventsResponse,
        gateway_service_server::{GatewayService, GatewayServiceServer},
        machine_event::Kind,
    },
};
use cutwin_bus::Message;
use prost::Message as _;
use tokio_stream::{Stream, StreamExt, wrappers::BroadcastStream};
use tonic::{Request, Response, Status, Streaming};

use crate::{Gateways, gateways::stopping};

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
        let answers =
            BroadcastStream::new(self.0.tap.subscribe()).filter_map(move |batch| match batch {
                Ok(batch) => (machine.is_empty() || batch.machine == machine)
                    .then_some(Ok(WatchEventsResponse { batch: Some(batch) })),
                Err(_) => {
                    Some(Err(Status::data_loss("the events came faster than they were taken")))
                }
            });
        Ok(Response::new(Box::pin(answers)))
    }
}
