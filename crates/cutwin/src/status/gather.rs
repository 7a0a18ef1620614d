//! Asks each process what its services know.

use std::{collections::BTreeSet, time::Duration};

use cutwin_access::Caller;
use cutwin_api::{
    AlertKind, Stage, ask,
    v1::{
        self, advisor_service_client::AdvisorServiceClient,
        dispersion_service_client::DispersionServiceClient,
        evaluator_service_client::EvaluatorServiceClient,
        gateway_service_client::GatewayServiceClient,
        historian_service_client::HistorianServiceClient,
        runtime_service_client::RuntimeServiceClient, wear_service_client::WearServiceClient,
    },
};
use cutwin_plant::{Plant, Units};
use serde::Serialize;

const ANSWER_WITHIN: Duration = Duration::from_secs(15);

#[derive(Debug, Default, Serialize)]
pub(crate) struct Snapshot {
    pub(super) site: String,
    #[serde(skip)]
    pub(super) units: Units,
    pub(super) problems: Vec<String>,
    pub(super) workers: Vec<v1::WorkerStatus>,
    pub(super) broker_dropped: u64,
    pub(super) history: Vec<v1::GetHistoryResponse>,
    pub(super) machines: Vec<v1::MachineLink>,
    pub(super) operations: Vec<v1::LearntOperation>,
    pub(super) tools: Vec<v1::ToolWear>,
    pub(super) finishes: Vec<v1::Finish>,
    pub(super) features: Vec<v1::SizeForecast>,
    pub(super) advice: Vec<v1::FeedAdvice>,
    pub(super) alerts: Vec<v1::Alert>,
    /// How far to look ahead, if at all.
    #[serde(skip)]
    pub(super) horizon_s: Option<f64>,
    pub(super) ahead: Vec<v1::ShiftAhead>,
}

impl Snapshot {
    /// Adds all that the process at `address` knows.
    pub(crate) async fn add(&mut self, caller: &Caller, address: &str) -> anyhow::Result<()> {
        let channel = caller.connect(address, ANSWER_WITHIN).await?;
        let status = ask!(channel, RuntimeServiceClient.get_status, GetStatusRequest)?;
        for stage in Stage::ALL
            .into_iter()
            .filter(|stage| status.workers.iter().any(|worker| worker.service == stage.name()))
        {
            match stage {
                Stage::Gateway => {
                    let links =
                        ask!(channel, GatewayServiceClient.list_machines, ListMachinesRequest)?;
                    self.machines.extend(links.machines);
                    let learnt =
                        ask!(channel, GatewayServiceClient.list_operations, ListOperationsRequest)?;
                    self.operations.extend(learnt.operations);
                }
                Stage::Wear => self
                    .tools
                    .extend(ask!(channel, WearServiceClient.list_tools, ListToolsRequest)?.tools),
                Stage::Evaluator => self.finishes.extend(
                    ask!(channel, EvaluatorServiceClient.list_finishes, ListFinishesRequest)?
                        .finishes,
                ),
                Stage::Dispersion => {
                    self.features.extend(
                        ask!(channel, DispersionServiceClient.list_features, ListFeaturesRequest)?
                            .features,
                    );
                    self.alerts.extend(
                        ask!(channel, DispersionServiceClient.list_alerts, ListAlertsRequest)?
                            .alerts,
                    );
                    if let horizon_s @ Some(_) = self.horizon_s {
                        let request =
                            v1::GetShiftAheadRequest { machine: String::new(), horizon_s };
                        self.ahead.extend(
                            ask!(
                                channel.clone(),
                                DispersionServiceClient.get_shift_ahead(request)
                            )?
                            .machines,
                        );
                    }
                }
                Stage::Advisor => self.advice.extend(
                    ask!(channel, AdvisorServiceClient.list_advice, ListAdviceRequest)?.advice,
                ),
                Stage::Historian => self.history.push(ask!(
                    channel,
                    HistorianServiceClient.get_history,
                    GetHistoryRequest
                )?),
            }
        }
        if !status.plant_file_error.is_empty() {
            let why = status.plant_file_error;
            self.problems.push(format!("{address} has refused its changed plant file: {why}"));
        }
        self.broker_dropped += status.broker_dropped;
        self.site = status.site;
        self.units = Units::named(&status.units);
        self.workers.extend(status.workers);
        Ok(())
    }

    /// With the plant file, a service that is not running at all can be named too.
    pub(super) fn note_problems(&mut self, plant: Option<&Plant>) {
        for worker in self.workers.iter().filter(|worker| !worker.connected) {
            self.problems.push(format!(
                "{} of cell {} is not connected to the broker",
                worker.service, worker.cell
            ));
        }
        let troubled = self.workers.iter().filter(|worker| !worker.trouble.is_empty());
        self.problems
            .extend(troubled.map(|worker| format!("cell {}: {}", worker.cell, worker.trouble)));
        for history in self.history.iter().filter(|history| !history.error.is_empty()) {
            self.problems.push(format!("history is waiting for InfluxDB: {}", history.error));
        }
        let Some(plant) = plant else { return };
        for cell in plant.cells() {
            for stage in plant.stages() {
                if !self
                    .workers
                    .iter()
                    .any(|worker| worker.cell == cell && worker.service == stage.name())
                {
                    self.problems.push(format!("{stage} of cell {cell} is not running"));
                }
            }
        }
    }

    /// What leaves the twin running, and yet blind or unheard.
    pub(super) fn note_blind_spots(&mut self) {
        for link in &self.machines {
            for source in link.sources.iter().filter(|source| source.state == "down") {
                let v1::SourceStatus { address, last_error, .. } = source;
                self.problems.push(format!("{}: {address} is down: {last_error}", link.machine));
            }
        }
        let is_blind = |alert: &&v1::Alert| {
            matches!(alert.known_kind(), Some(AlertKind::DataGap | AlertKind::ReadingsUnused))
        };
        self.problems
            .extend(self.alerts.iter().filter(is_blind).map(|alert| alert.message.clone()));
        for worker in self.workers.iter().filter(|worker| !worker.recent_drop.is_empty()) {
            let v1::WorkerStatus { service, cell, recent_drop, .. } = worker;
            self.problems
                .push(format!("{service} of cell {cell} has lately dropped {recent_drop}"));
        }
    }

    pub(super) fn machine_names(&self) -> BTreeSet<&str> {
        let links = self.machines.iter().map(|link| link.machine.as_str());
        let tools = self.tools.iter().map(|tool| tool.machine.as_str());
        links
            .chain(tools)
            .chain(self.features.iter().map(|feature| feature.machine.as_str()))
            .collect()
    }

    pub(super) fn keep_only(&mut self, machine: &str) {
        self.machines.retain(|link| link.machine == machine);
        self.operations.retain(|operation| operation.machine == machine);
        self.tools.retain(|tool| tool.machine == machine);
        self.finishes.retain(|finish| finish.machine == machine);
        self.features.retain(|feature| feature.machine == machine);
        self.advice.retain(|advice| advice.machine == machine);
        self.ahead.retain(|ahead| ahead.machine == machine);
        self.alerts.retain(|alert| alert.machine == machine);
    }
}
