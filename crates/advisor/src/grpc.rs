use cutwin_api::v1::{
    ListAdviceRequest, ListAdviceResponse, PlanRequest, PlanResponse,
    advisor_service_server::{AdvisorService, AdvisorServiceServer},
};
use cutwin_bus::{Directory, Follower, heavy};
use cutwin_plant::{JobFile, Problem, excerpt};
use tonic::{Request, Response, Status};

use crate::{Advisor, plan};

/// A status travels in a header, which has little room.
const PROBLEMS_TOLD: usize = 10;
const JOB_BYTES_MAX: usize = 1 << 16;

pub fn grpc(directory: Directory<Follower<Advisor>>) -> AdvisorServiceServer<impl AdvisorService> {
    AdvisorServiceServer::new(Face(directory)).max_decoding_message_size(JOB_BYTES_MAX)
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

    async fn plan(&self, request: Request<PlanRequest>) -> Result<Response<PlanResponse>, Status> {
        let PlanRequest { job, machine, tool, with_chart } = request.into_inner();
        let known = (!machine.is_empty() || !tool.is_empty()).then(|| {
            self.0.of_tool(&machine, &tool, |operation, state| {
                state.learnt.get(&operation.tool).cloned()
            })
        });
        let (known, catalogue) = (known.transpose()?, self.0.plant().catalogue.clone());
        heavy(move || {
            let basis = known
                .as_ref()
                .map(|(operation, learnt)| learnt.clone().unwrap_or_default().basis(operation));
            let file =
                JobFile::parse(&job, &catalogue, basis.as_ref()).map_err(|found| told(&found))?;
            Ok(plan(&file, with_chart))
        })
        .await
    }
}

fn told(problems: &[Problem]) -> String {
    let line = |Problem { line, message }: &Problem| {
        format!("line {line}: {}", if message.len() > 300 { excerpt(message) } else { message })
    };
    problems.iter().take(PROBLEMS_TOLD).map(line).collect::<Vec<_>>().join("\n")
}
