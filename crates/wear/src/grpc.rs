use cutwin_api::v1::{
    ListToolsRequest, ListToolsResponse,
    wear_service_server::{WearService, WearServiceServer},
};
use cutwin_bus::{Directory, Follower};
use tonic::{Request, Response, Status};

use crate::Wear;

pub fn grpc(directory: Directory<Follower<Wear>>) -> WearServiceServer<impl WearService> {
    WearServiceServer::new(Face(directory))
}

struct Face(Directory<Follower<Wear>>);

#[tonic::async_trait]
impl WearService for Face {
    async fn list_tools(
        &self,
        request: Request<ListToolsRequest>,
    ) -> Result<Response<ListToolsResponse>, Status> {
        let tools = self.0.collect(&request.get_ref().machine, |_, state| state.tools())?;
        Ok(Response::new(ListToolsResponse { tools }))
    }
}
