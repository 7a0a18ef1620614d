//! The console's addresses. Those under `/api` are for its own page, and are no interface for others.

use std::{sync::Arc, time::Instant};

use axum::{
    Extension, Json, Router,
    extract::{DefaultBodyLimit, Path, State},
    http::{StatusCode, header::CONTENT_TYPE},
    middleware,
    response::{IntoResponse, Response},
    routing::{get, post},
};
use cutwin_access::Visitor;
use serde_json::json;

use crate::{
    Console,
    actions::{Action, Failure},
    guard::guard,
    lock,
};

const BODY_BYTES_MAX: usize = 4096;

macro_rules! files {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("../web/", $name)))),*] };
}
const FILES: [(&str, &str); 13] = files![
    "index.html",
    "icon.svg",
    "style.css",
    "actions.js",
    "app.js",
    "chart.js",
    "charts.js",
    "dom.js",
    "machine.js",
    "plant.js",
    "status.js",
    "tools.js",
    "words.js"
];

pub(crate) fn router(console: Arc<Console>) -> Router {
    let with_file = |router: Router<Arc<Console>>, (name, text): (&str, &'static str)| {
        let (path, kind) = match name.rsplit('.').next() {
            Some("html") => ("", "text/html; charset=utf-8"),
            Some("css") => (name, "text/css; charset=utf-8"),
            Some("svg") => (name, "image/svg+xml"),
            _ => (name, "text/javascript; charset=utf-8"),
        };
        router
            .route(&format!("/{path}"), get(move || async move { ([(CONTENT_TYPE, kind)], text) }))
    };
    (FILES.into_iter().fold(Router::new(), with_file))
        .route("/api/plant", get(plant))
        .route("/api/machines/{machine}", get(machine))
        .route("/api/machines/{machine}/actions", post(act))
        .layer(DefaultBodyLimit::max(BODY_BYTES_MAX))
        .layer(middleware::from_fn_with_state(console.clone(), guard))
        .with_state(console)
}

async fn plant(State(console): State<Arc<Console>>) -> Response {
    *lock(&console.asked_at) = Some(Instant::now());
    Json(&*console.plant_view().await).into_response()
}

async fn machine(State(console): State<Arc<Console>>, Path(machine): Path<String>) -> Response {
    *lock(&console.asked_at) = Some(Instant::now());
    match console.link(&machine).await {
        Ok(Some(link)) => Json(console.machine_view(link).await).into_response(),
        Ok(None) => failure(StatusCode::NOT_FOUND, "the plant has no such machine"),
        Err(why) => failure(StatusCode::SERVICE_UNAVAILABLE, &why.to_string()),
    }
}

async fn act(
    State(console): State<Arc<Console>>,
    Path(machine): Path<String>,
    Extension(visitor): Extension<Visitor>,
    Json(action): Json<Action>,
) -> Response {
    let result = match console.link(&machine).await {
        Ok(Some(link)) => console.act(&link, action, visitor.name).await,
        Ok(None) => Err(Failure::Refused("the plant has no such machine".into())),
        Err(why) => Err(Failure::Unsure(why)),
    };
    match result {
        Ok(()) => Json(json!({})).into_response(),
        Err(Failure::Refused(why)) => failure(StatusCode::UNPROCESSABLE_ENTITY, &why),
        Err(Failure::Unsure(why)) => failure(StatusCode::SERVICE_UNAVAILABLE, &why.to_string()),
    }
}

fn failure(status: StatusCode, why: &str) -> Response {
    (status, Json(json!({ "error": why }))).into_response()
}
