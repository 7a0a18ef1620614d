//! The shift ahead, of one machine or of the plant.

use std::sync::Arc;

use axum::{Json, extract::State};
use cutwin_api::{
    Stage, ask,
    v1::{
        GetShiftAheadRequest, ListMachinesRequest, ShiftAhead,
        dispersion_service_client::DispersionServiceClient,
        gateway_service_client::GatewayServiceClient,
    },
};
use serde::Serialize;
use tonic::Code;

use crate::{
    Console,
    answer::Failure,
    routes::Query,
    views::{Doing, Frame, or_note},
};

#[derive(Serialize)]
pub(crate) struct AheadView {
    #[serde(flatten)]
    frame: Frame,
    ahead: Vec<ShiftAhead>,
    doing: Vec<Doing>,
}

pub(crate) async fn ahead(
    State(console): State<Arc<Console>>,
    query: Query,
) -> Result<Json<AheadView>, Failure> {
    console.note_watched();
    let machine = query.get("machine").to_owned();
    let cells = match machine.as_str() {
        "" => console.cells.borrow().clone(),
        id => vec![console.watched_link(id).await?.cell],
    };
    let mut problems = console.services.problems(&cells);
    let request = GetShiftAheadRequest { machine, horizon_s: query.get("horizon_s").parse().ok() };
    let mut ahead = Vec::new();
    for channel in console.services.all(Stage::Dispersion, &cells) {
        match ask!(channel, DispersionServiceClient.get_shift_ahead(request.clone())) {
            Err(why) if why.code() == Code::InvalidArgument => {
                return Err(Failure::Refused(why.message().into()));
            }
            answer => ahead.extend(or_note(answer, Stage::Dispersion, &mut problems).machines),
        }
    }
    let mut doing = Vec::new();
    for channel in console.services.all(Stage::Gateway, &cells) {
        let request = ListMachinesRequest { machine: request.machine.clone() };
        let answer = ask!(channel, GatewayServiceClient.list_machines(request));
        let links = or_note(answer, Stage::Gateway, &mut problems).machines;
        doing.extend(links.iter().map(Doing::from));
    }
    Ok(Json(AheadView { frame: console.frame(problems), ahead, doing }))
}
