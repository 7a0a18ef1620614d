use cutwin_api::v1::{
    ListAdviceRequest, ListAdviceResponse,
    advisor_service_server::{AdvisorService, AdvisorServiceServer},
};
use cutwin_bus::{Directory, Follower};
use tonic::{Request, Response, Status};

use crate::Advisor;

pub fn grpc(directory: Directory<Follower<Advisor>>) -> AdvisorServiceServer<impl AdvisorService> {
    AdvisorServiceServer::new(Face(directory))
}

struct Face(Directory<Follower<Advisor>>);

#[tonic::async_trait]
impl AdvisorService for Face {
    async fn list_advice(
        &self,
        request: Request<ListAdviceRequest>,
    ) -> Result<Response<ListAdviceResponse>, Status> {
        let advice = self.0.collect(&request.get_ref().machine, |_, state| state.advice())?;
        Ok(Response::new(ListAdviceResponse { advice }))
    }
}
