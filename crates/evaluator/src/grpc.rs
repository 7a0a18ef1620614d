use cutwin_api::v1::{
    ListFinishesRequest, ListFinishesResponse,
    evaluator_service_server::{EvaluatorService, EvaluatorServiceServer},
};
use cutwin_bus::{Directory, Follower};
use tonic::{Request, Response, Status};

use crate::Evaluator;

pub fn grpc(
    directory: Directory<Follower<Evaluator>>,
) -> EvaluatorServiceServer<impl EvaluatorService> {
    EvaluatorServiceServer::new(Face(directory))
}

struct Face(Directory<Follower<Evaluator>>);

#[tonic::async_trait]
impl EvaluatorService for Face {
    async fn list_finishes(
        &self,
        request: Request<ListFinishesRequest>,
    ) -> Result<Response<ListFinishesResponse>, Status> {
        let finishes = self.0.collect(&request.get_ref().machine, |_, state| state.finishes())?;
        Ok(Response::new(ListFinishesResponse { finishes }))
    }
}
