use std::{pin::Pin, sync::Arc};

use cutwin_api::{
    Encoding, MAX_MESSAGE_BYTES, Topics, time,
    v1::{
        Acknowledge, AcknowledgeAlertRequest, AcknowledgeAlertResponse, BatchOutcome, EventBatch,
        IngestRequest, IngestResponse, ListMachinesRequest, ListMachinesResponse, MachineEvent,
        SubmitRequest, SubmitResponse,
        gateway_service_server::{GatewayService, GatewayServiceServer},
        machine_event::Kind,
    },
};
use cutwin_bus::{Directory, Message};
use prost::Message as _;
use tokio_stream::{Stream, StreamExt};
use tonic::{Request, Response, Status, Streaming};

use crate::Gateway;

pub fn grpc(directory: Directory<Gateway>) -> GatewayServiceServer<impl GatewayService> {
    GatewayServiceServer::new(Face(Arc::new(directory)))
        .max_decoding_message_size(MAX_MESSAGE_BYTES)
}

#[derive(Clone)]
struct Face(Arc<Directory<Gateway>>);

impl Face {
    async fn take(self, batch: Option<EventBatch>) -> Result<Option<BatchOutcome>, Status> {
        let batch = batch.unwrap_or_default();
        let (machine, handle) = self.0.find(&batch.machine)?;
        let topic = Topics::new(&self.0.plant().site).input(&machine.id, Encoding::Protobuf);
        let outcome = handle.call(Message::local(topic, batch.encode_to_vec().into())).await;
        outcome
            .map(Some)
            .ok_or_else(|| Status::unavailable("the gateway is stopping; send the batch again"))
    }
}

#[tonic::async_trait]
impl GatewayService for Face {
    type IngestStream = Pin<Box<dyn Stream<Item = Result<IngestResponse, Status>> + Send>>;

    async fn ingest(
        &self,
        request: Request<Streaming<IngestRequest>>,
    ) -> Result<Response<Self::IngestStream>, Status> {
        let face = self.clone();
        let answers = request.into_inner().then(move |request| {
            let face = face.clone();
            async move { Ok(IngestResponse { outcome: face.take(request?.batch).await? }) }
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
        let event = MachineEvent {
            time_us: time::now_us(),
            kind: Some(Kind::Acknowledge(Acknowledge { alert_id, by })),
        };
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
        let machines =
            self.0.collect(&request.get_ref().machine, |machine, state| [state.link(machine)])?;
        Ok(Response::new(ListMachinesResponse { machines }))
    }
}
