use cutwin_api::v1::{
    ListToolsRequest, ListToolsResponse,
    wear_service_server::{WearService, WearServiceServer},
};
use cutwin_bus::Directory;
use tonic::{Request, Response, Status};

use crate::State;

pub fn grpc(directory: Directory<State>) -> WearServiceServer<impl WearService> {
    WearServiceServer::new(GrpcServer(directory))
}

struct GrpcServer(Directory<State>);

#[tonic::async_trait]
impl WearService for GrpcServer {
    async fn list_tools(
        &self,
        request: Request<ListToolsRequest>,
    ) -> Result<Response<ListToolsResponse>, Status> {
        let tools = self.0.collect(&request.get_ref().machine, |_, state| state.tools())?;
        Ok(Response::new(ListToolsResponse { tools }))
    }
}
