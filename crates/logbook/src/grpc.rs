//! Answers the console's questions about a machine's past.

use cutwin_api::stream::{
    GetTrailRequest, GetTrailResponse, ListRecordsRequest, ListRecordsResponse, Section,
    logbook_service_server::{LogbookService, LogbookServiceServer},
};
use cutwin_bus::Directory;
use cutwin_plant::Machine;
use cutwin_step::ServiceState;
use tonic::{Request, Response, Status};

use crate::{Logbooks, Scribe};

const RECORDS_MAX: u32 = 200_000;

pub fn grpc<S: ServiceState + AsRef<Scribe>>(
    directory: Directory<S>,
    books: Logbooks,
) -> LogbookServiceServer<impl LogbookService> {
    LogbookServiceServer::new(GrpcServer { directory, books })
}

struct GrpcServer<S> {
    directory: Directory<S>,
    books: Logbooks,
}

fn internal(why: impl ToString) -> Status {
    Status::internal(why.to_string())
}

#[tonic::async_trait]
impl<S: ServiceState + AsRef<Scribe>> LogbookService for GrpcServer<S> {
    async fn get_trail(
        &self,
        request: Request<GetTrailRequest>,
    ) -> Result<Response<GetTrailResponse>, Status> {
        let (machine, _) = self.directory.find(&request.get_ref().machine)?;
        let read = |_: &Machine, state: &S| serde_json::to_string(&state.as_ref().trail);
        let json = self.directory.collect(&machine.id, read)?.pop().unwrap_or_default();
        Ok(Response::new(GetTrailResponse { json }))
    }

    async fn list_records(
        &self,
        request: Request<ListRecordsRequest>,
    ) -> Result<Response<ListRecordsResponse>, Status> {
        let request = request.into_inner();
        let section = request.section();
        let times_us = request.from_us..request.to_us.max(request.from_us);
        let most = request.most.min(RECORDS_MAX) as usize;
        let (machine, _) = self.directory.find(&request.machine)?;
        let mut found = Vec::new();
        // It may have had another id, or been in another cell.
        for book in self.books.all() {
            for id in machine.formerly.iter().chain([&machine.id]) {
                let read = || book.read(id, section, &times_us, most);
                found.extend(tokio::task::block_in_place(read).map_err(internal)?);
            }
        }
        if section == Section::Tallies {
            let read = |_: &Machine, state: &S| state.as_ref().open_records(&machine.id);
            let open = self.directory.collect(&machine.id, read)?;
            for record in open.iter().filter(|record| times_us.contains(&record.time_us)) {
                let json = serde_json::to_string(record).map_err(internal)?;
                found.push(((record.time_us, record.sequence), json));
            }
        }
        found.sort_by_key(|(place, _)| *place);
        let latest = found.drain(found.len().saturating_sub(most)..);
        Ok(Response::new(ListRecordsResponse { json: latest.map(|(_, json)| json).collect() }))
    }
}
