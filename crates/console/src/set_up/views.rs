//! What the pages of the set-up show: each value, and who gave it.

use std::sync::Arc;

use axum::{
    Extension, Json,
    extract::{Path, State},
};
use cutwin_access::Visitor;
use cutwin_api::{
    Stage, ask,
    v1::{
        ListOperationsRequest, ListToolsRequest, gateway_service_client::GatewayServiceClient,
        wear_service_client::WearServiceClient,
    },
};
use cutwin_cutting::{Process, size::Side};
use cutwin_plant::{Change, Edit, Method, Operation, Standing};
use serde::Serialize;
use serde_json::{Value, json};

use crate::{
    Console,
    answer::Failure,
    views::{Doing, Frame, or_note},
};

const CHANGES_SHOWN: usize = 500;

#[derive(Serialize)]
struct Listed {
    place: usize,
    #[serde(flatten)]
    change: Change,
    #[serde(flatten)]
    standing: Standing,
}

#[derive(Serialize)]
pub(crate) struct ChangesView {
    #[serde(flatten)]
    frame: Frame,
    account: Option<String>,
    is_empty: bool,
    /// The newest first.
    changes: Vec<Listed>,
}

#[derive(Serialize)]
pub(crate) struct MachineSetUp {
    #[serde(flatten)]
    changes: ChangesView,
    #[serde(flatten)]
    doing: Doing,
    sources: Vec<cutwin_api::v1::SourceStatus>,
    learnt: Vec<cutwin_api::v1::LearntOperation>,
    tools_seen: Vec<String>,
    operations: Vec<Value>,
    materials: Vec<String>,
}

impl Console {
    fn changes_view(
        &self,
        visitor: Visitor,
        mut problems: Vec<String>,
        is_wanted: impl Fn(&Edit) -> bool,
    ) -> ChangesView {
        let loaded = self.desk.as_ref().map(|desk| desk.load()).transpose();
        let loaded = loaded.map_err(|why| problems.push(why.to_string())).ok().flatten();
        let all = loaded.map(|joined| joined.changes).unwrap_or_default().into_iter().enumerate();
        let wanted = all.rev().filter(|(_, (change, _))| is_wanted(&change.edit));
        let listed = wanted.map(|(place, (change, standing))| Listed { place, change, standing });
        ChangesView {
            frame: self.frame(problems),
            account: visitor.name,
            is_empty: self.plant().machines.is_empty(),
            changes: listed.take(CHANGES_SHOWN).collect(),
        }
    }
}

pub(crate) async fn changes(
    State(console): State<Arc<Console>>,
    Extension(visitor): Extension<Visitor>,
) -> Json<ChangesView> {
    let problems = console.services.problems(console.cells.borrow().iter());
    Json(console.changes_view(visitor, problems, |_| true))
}

pub(crate) async fn machine(
    State(console): State<Arc<Console>>,
    Extension(visitor): Extension<Visitor>,
    Path(machine): Path<String>,
) -> Result<Json<MachineSetUp>, Failure> {
    let link = console.watched_link(&machine).await?;
    let plant = console.plant();
    let typed = plant.machines.get(&machine).ok_or(Failure::NoMachine)?;
    let mut problems = console.services.problems([&link.cell]);
    let channel = console.services.of(Stage::Gateway, &link.cell)?;
    let request = ListOperationsRequest { machine: machine.clone(), all_programs: true };
    let answer = ask!(channel, GatewayServiceClient.list_operations(request));
    let learnt = or_note(answer, Stage::Gateway, &mut problems).operations;
    let mut tools_seen = Vec::new();
    if let Ok(channel) = console.services.of(Stage::Wear, &link.cell) {
        let answer = ask!(
            channel,
            WearServiceClient.list_tools(ListToolsRequest { machine: machine.clone() })
        );
        tools_seen.extend(
            or_note(answer, Stage::Wear, &mut problems).tools.into_iter().map(|wear| wear.tool),
        );
    }
    let is_own = |edit: &Edit| {
        edit.machine().is_some_and(|id| id == machine || Some(id) == typed.formerly.as_deref())
    };
    Ok(Json(MachineSetUp {
        changes: console.changes_view(visitor, problems, is_own),
        doing: (&link).into(),
        sources: link.sources,
        learnt,
        tools_seen,
        operations: typed.all_operations.iter().map(|operation| typed_values(operation)).collect(),
        materials: plant
            .catalogue
            .materials
            .entries()
            .flat_map(|stock| stock.names.clone())
            .collect(),
    }))
}

/// By their keys in the plant file. One that nobody has typed is null.
fn typed_values(operation: &Operation) -> Value {
    let spec = &operation.spec;
    let origins = spec.origins;
    let (process, teeth) = match spec.process {
        Process::Milling { teeth, .. } => {
            ("milling", Some(teeth).filter(|_| origins.material.is_typed()))
        }
        _ => (
            Method::NAMES.iter().find(|(_, one)| *one == spec.method).map_or("", |(name, _)| name),
            None,
        ),
    };
    let size = |feature: &cutwin_plant::Feature| {
        json!({
            "name": feature.id,
            "min_mm": feature.control.tolerance.min_mm(),
            "max_mm": feature.control.tolerance.max_mm(),
            "is_inner": feature.physics.side == Side::Inner,
            "is_length": !feature.physics.diameter,
            "register": Some(&feature.register).filter(|_| feature.control.max_total_mm > 0.0),
        })
    };
    let has_depth = origins.depth.is_typed() && spec.method != Method::Drilling;
    json!({
        "tool": spec.tool,
        "program": spec.program.as_deref().unwrap_or_default(),
        "values": {
            "process": process,
            "material": Some(&spec.material.name).filter(|_| origins.material.is_typed()),
            "depth_mm": Some(spec.programmed.depth_mm).filter(|_| has_depth),
            "diameter_mm": Some(spec.diameter_mm).filter(|_| origins.diameter.is_typed()),
            "teeth": teeth,
            "tool_life_min": Some(spec.life.life_s / 60.0).filter(|_| origins.life.is_typed()),
            "tool_life_parts": spec.life_parts,
            "ra_max_um": spec.ra_max_um,
        },
        "sizes": operation.features.iter().map(size).collect::<Vec<_>>(),
        "gauged_sizes": spec.gauged_features.iter().map(|one| &one.id).collect::<Vec<_>>(),
    })
}
