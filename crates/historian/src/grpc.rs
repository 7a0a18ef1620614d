use cutwin_api::v1::{
    GetHistoryRequest, GetHistoryResponse,
    historian_service_server::{HistorianService, HistorianServiceServer},
};
use tonic::{Request, Response, Status};

use crate::Progress;

pub fn grpc(progress: Progress) -> HistorianServiceServer<Progress> {
    HistorianServiceServer::new(progress)
}

#[tonic::async_trait]
impl HistorianService for Progress {
    async fn get_history(
        &self,
        _: Request<GetHistoryRequest>,
    ) -> Result<Response<GetHistoryResponse>, Status> {
        Ok(Response::new(self.response()))
    }
}
