//! What the pages show, gathered from the services.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use cutwin_api::{
    Stage, ask,
    stream::{GetTrailRequest, logbook_service_client::LogbookServiceClient},
    time,
    v1::{
        self, FeedAdvice, Finish, MachineLink, SizeChart, ToolWear,
        advisor_service_client::AdvisorServiceClient,
        dispersion_service_client::DispersionServiceClient,
        evaluator_service_client::EvaluatorServiceClient,
        gateway_service_client::GatewayServiceClient, wear_service_client::WearServiceClient,
    },
};
use cutwin_plant::Units;
use serde::Serialize;
use serde_json::Value;
use tonic::Status;

use crate::{
    Console,
    services::Unreachable,
    tasks::{Task, Urgency, tasks},
};

/// However many pages are open, the services are asked about the whole plant only this often.
const PLANT_EVERY: Duration = Duration::from_millis(700);
const TOOLS_ON_A_CARD: usize = 3;

#[derive(Default)]
pub(crate) struct PlantCache(tokio::sync::Mutex<Option<(Instant, Arc<PlantView>)>>);

#[derive(Serialize)]
pub(crate) struct PlantView {
    #[serde(flatten)]
    frame: Frame,
    /// None is set up, whether or not the services answer.
    is_empty: bool,
    /// The most urgent first.
    machines: Vec<Card>,
}

/// What every page has.
#[derive(Serialize)]
pub(crate) struct Frame {
    site: String,
    units: Units,
    can_set_up: bool,
    problems: Vec<String>,
}

#[derive(Serialize)]
struct Card {
    #[serde(flatten)]
    presence: Doing,
    task: Option<Task>,
    more_tasks: usize,
    /// Those with the least life left.
    tools: Vec<ToolLife>,
    /// How many tools have no known life.
    undescribed_tools: usize,
}

#[derive(Serialize)]
pub(crate) struct Doing {
    machine: String,
    cell: String,
    tool: String,
    program: String,
    cutting: bool,
    /// Absent if it was never heard.
    silent_s: Option<f64>,
    is_stale: bool,
    parts: u64,
    parts_from: String,
}

#[derive(Serialize)]
struct ToolLife {
    tool: String,
    worn: f64,
    life_left_s: f64,
}

#[derive(Serialize)]
pub(crate) struct MachineView {
    #[serde(flatten)]
    frame: Frame,
    #[serde(flatten)]
    presence: Doing,
    /// Why its source says nothing, if it has one that knows.
    source_error: Option<String>,
    /// What its source lacks or gets wrong.
    source_warnings: Vec<String>,
    tasks: Vec<Task>,
    sizes: Vec<SizeChart>,
    tools: Vec<ToolWear>,
    finishes: Vec<Finish>,
    advice: Vec<FeedAdvice>,
    feed: Option<v1::FeedStatus>,
    trail: Option<Value>,
}

impl From<&MachineLink> for Doing {
    fn from(link: &MachineLink) -> Self {
        Self {
            machine: link.machine.clone(),
            cell: link.cell.clone(),
            tool: link.tool.clone(),
            program: link.program.clone(),
            cutting: link.cutting,
            silent_s: if link.heard_us > 0 {
                Some(time::seconds(time::now_us() - link.heard_us).max(0.0))
            } else {
                None
            },
            is_stale: link.stale,
            parts: link.parts,
            parts_from: link.parts_from.clone(),
        }
    }
}

/// Notes a service that fails, and goes on without it.
pub(crate) fn or_note<T: Default>(
    answer: Result<T, Status>,
    stage: Stage,
    problems: &mut Vec<String>,
) -> T {
    answer.unwrap_or_else(|_| {
        problems.push(Unreachable::Silent(stage).to_string());
        T::default()
    })
}

fn by_machine<T>(items: Vec<T>, machine: fn(&T) -> &String) -> BTreeMap<String, Vec<T>> {
    let mut groups: BTreeMap<String, Vec<T>> = BTreeMap::new();
    items.into_iter().for_each(|item| groups.entry(machine(&item).clone()).or_default().push(item));
    groups
}

impl Console {
    pub(crate) fn frame(&self, mut problems: Vec<String>) -> Frame {
        let plant = self.plant();
        problems.dedup();
        Frame {
            site: plant.site.clone(),
            units: plant.units,
            can_set_up: self.desk.is_some(),
            problems,
        }
    }

    pub(crate) fn channels(&self, stage: Stage) -> Vec<cutwin_access::Channel> {
        self.services.all(stage, &self.cells.borrow())
    }

    pub(crate) async fn plant_view(&self) -> Arc<PlantView> {
        let mut cached = self.plant_cache.0.lock().await;
        if let Some((_, view)) =
            cached.as_ref().filter(|(at, view)| at.elapsed() < PLANT_EVERY && !view.is_empty)
        {
            return view.clone();
        }
        let view = Arc::new(self.gather_plant().await);
        cached.insert((Instant::now(), view)).1.clone()
    }

    async fn gather_plant(&self) -> PlantView {
        let mut problems = self.services.problems(self.cells.borrow().iter());
        macro_rules! from_all {
            ($stage:ident, $client:ident . $call:ident ($request:ident) . $field:ident) => {{
                let mut all = Vec::new();
                for channel in self.channels(Stage::$stage) {
                    all.extend(
                        or_note(
                            ask!(channel, $client.$call, $request),
                            Stage::$stage,
                            &mut problems,
                        )
                        .$field,
                    );
                }
                all
            }};
        }
        let links =
            from_all!(Gateway, GatewayServiceClient.list_machines(ListMachinesRequest).machines);
        let mut tools = by_machine(
            from_all!(Wear, WearServiceClient.list_tools(ListToolsRequest).tools),
            |one| &one.machine,
        );
        let mut alerts = by_machine(
            from_all!(Dispersion, DispersionServiceClient.list_alerts(ListAlertsRequest).alerts),
            |one| &one.machine,
        );
        let mut features = by_machine(
            from_all!(
                Dispersion,
                DispersionServiceClient.list_features(ListFeaturesRequest).features
            ),
            |one| &one.machine,
        );
        let card = |link: &MachineLink| {
            let id = &link.machine;
            let tasks = tasks(
                alerts.remove(id).unwrap_or_default(),
                link,
                &features.remove(id).unwrap_or_default(),
            );
            let mut tools = tools.remove(id).unwrap_or_default();
            let undescribed_tools =
                tools.extract_if(.., |wear| !wear.basis_of_life().gives_life()).count();
            tools.sort_by(|a, b| a.life_left_s.total_cmp(&b.life_left_s));
            tools.truncate(TOOLS_ON_A_CARD);
            tools.sort_by(|a, b| a.tool.cmp(&b.tool));
            let life = |wear: ToolWear| ToolLife {
                worn: match wear.basis_of_life().gives_wear() {
                    true => wear.vb_mm / wear.vb_max_mm,
                    false => wear.cutting_s / (wear.cutting_s + wear.life_left_s).max(1.0),
                },
                life_left_s: wear.life_left_s,
                tool: wear.tool,
            };
            Card {
                presence: link.into(),
                more_tasks: tasks.len().saturating_sub(1),
                task: tasks.into_iter().next(),
                tools: tools.into_iter().map(life).collect(),
                undescribed_tools,
            }
        };
        let mut machines: Vec<Card> = links.iter().map(card).collect();
        // Those with nothing to do stay in the order of their names, so that the page holds still.
        machines.sort_by_cached_key(|card| {
            let rank = card.task.as_ref().map_or((Urgency::Note, u64::MAX), Task::rank);
            (rank, card.task.is_none(), !card.presence.is_stale, card.presence.machine.clone())
        });
        PlantView {
            frame: self.frame(problems),
            is_empty: self.plant().machines.is_empty(),
            machines,
        }
    }

    /// `None` if every gateway answers, and none has the machine.
    pub(crate) async fn link(&self, machine: &str) -> Result<Option<MachineLink>, Unreachable> {
        let mut problem = self
            .cells
            .borrow()
            .iter()
            .find_map(|cell| self.services.of(Stage::Gateway, cell).err());
        for channel in self.channels(Stage::Gateway) {
            match ask!(
                channel,
                GatewayServiceClient
                    .list_machines(v1::ListMachinesRequest { machine: machine.into() })
            ) {
                Ok(mut answer) => return Ok(answer.machines.pop()),
                Err(status) if status.code() == tonic::Code::NotFound => {}
                Err(_) => problem = Some(Unreachable::Silent(Stage::Gateway)),
            }
        }
        problem.map_or(Ok(None), Err)
    }

    pub(crate) async fn machine_view(&self, link: MachineLink) -> MachineView {
        let mut problems = self.services.problems([&link.cell]);
        macro_rules! of_machine {
            ($stage:ident, $client:ident . $call:ident ($request:ident)) => {
                match self.services.of(Stage::$stage, &link.cell) {
                    Ok(channel) => or_note(
                        ask!(
                            channel,
                            $client.$call(v1::$request { machine: link.machine.clone() })
                        ),
                        Stage::$stage,
                        &mut problems,
                    ),
                    Err(_) => Default::default(),
                }
            };
        }
        let alerts =
            of_machine!(Dispersion, DispersionServiceClient.list_alerts(ListAlertsRequest)).alerts;
        let sizes = of_machine!(
            Dispersion,
            DispersionServiceClient.list_size_charts(ListSizeChartsRequest)
        )
        .charts;
        let tools = of_machine!(Wear, WearServiceClient.list_tools(ListToolsRequest)).tools;
        let finishes =
            of_machine!(Evaluator, EvaluatorServiceClient.list_finishes(ListFinishesRequest))
                .finishes;
        let advice =
            of_machine!(Advisor, AdvisorServiceClient.list_advice(ListAdviceRequest)).advice;
        let features: Vec<_> = sizes.iter().filter_map(|chart| chart.forecast.clone()).collect();
        let mut trail = None;
        if let Ok(channel) = self.services.of(Stage::Advisor, &link.cell) {
            let request = GetTrailRequest { machine: link.machine.clone() };
            let answer = ask!(channel, LogbookServiceClient.get_trail(request));
            trail = serde_json::from_str(&or_note(answer, Stage::Advisor, &mut problems).json).ok();
        }
        MachineView {
            frame: self.frame(problems),
            presence: (&link).into(),
            source_error: link
                .sources
                .iter()
                .find(|source| source.state == "down")
                .map(|source| source.last_error.clone()),
            source_warnings: link.sources.iter().flat_map(|one| one.warnings.clone()).collect(),
            tasks: tasks(alerts, &link, &features),
            sizes,
            tools,
            finishes,
            advice,
            trail,
            feed: link.feed,
        }
    }
}
