//! The console's addresses. They are for its own page, and are no interface for other programs.

use std::{collections::HashMap, convert::Infallible, sync::Arc, time::Instant};

use axum::{
    Extension, Json, Router,
    extract::{DefaultBodyLimit, FromRequestParts, Path, State},
    http::{header::CONTENT_TYPE, request::Parts},
    middleware,
    response::{IntoResponse, Response},
    routing::{get, post},
};
use cutwin_access::{CertifiedNames, Visitor};
use cutwin_api::v1::MachineLink;
use serde_json::{Value, json};

use crate::{Console, actions::Action, ahead, answer::Failure, behind, guard::guard, lock, set_up};

const BODY_BYTES_MAX: usize = 4096;
/// Enough for all the sizes of a gauge's file.
const CHANGES_BYTES_MAX: usize = 256 << 10;
const GAUGE_FILE_BYTES_MAX: usize = 16 << 20;

macro_rules! files {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("../web/", $name)))),*] };
}

const FILES: &[(&str, &str)] = files![
    "index.html",
    "icon.svg",
    "style.css",
    "actions.js",
    "add_machine.js",
    "ahead.js",
    "api.js",
    "app.js",
    "changes.js",
    "chart.js",
    "charts.js",
    "dom.js",
    "forms.js",
    "gauge_file.js",
    "heading.js",
    "log.js",
    "machine.js",
    "past_edges.js",
    "plant.js",
    "set_up.js",
    "set_up_forms.js",
    "status.js",
    "tools.js",
    "units.js",
    "words.js"
];

/// What follows the `?` of an address.
pub(crate) struct Query(HashMap<String, String>);

impl Query {
    /// Empty if it is not given.
    pub(crate) fn get(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }
}

impl<S: Sync> FromRequestParts<S> for Query {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Infallible> {
        let query = parts.uri.query().unwrap_or_default();
        Ok(Self(url::form_urlencoded::parse(query.as_bytes()).into_owned().collect()))
    }
}

pub(crate) fn router(console: Arc<Console>, certified: CertifiedNames) -> Router {
    let with_file = |router: Router<Arc<Console>>, &(name, text): &(&str, &'static str)| {
        let (path, kind) = match name.rsplit('.').next() {
            Some("html") => ("", "text/html; charset=utf-8"),
            Some("css") => (name, "text/css; charset=utf-8"),
            Some("svg") => (name, "image/svg+xml"),
            _ => (name, "text/javascript; charset=utf-8"),
        };
        router
            .route(&format!("/{path}"), get(move || async move { ([(CONTENT_TYPE, kind)], text) }))
    };
    let change = post(set_up::change).layer(DefaultBodyLimit::max(CHANGES_BYTES_MAX));
    let gauge_file = post(set_up::gauge_file).layer(DefaultBodyLimit::max(GAUGE_FILE_BYTES_MAX));
    (FILES.iter().fold(Router::new(), with_file))
        .route("/api/plant", get(plant))
        .route("/api/ahead", get(ahead::ahead))
        .route("/api/changes", get(set_up::changes))
        .route("/api/machines/{machine}", get(machine))
        .route("/api/machines/{machine}/actions", post(act))
        .route("/api/machines/{machine}/log", get(behind::log))
        .route("/api/machines/{machine}/tools", get(behind::tools))
        .route("/api/machines/{machine}/set-up", get(set_up::machine))
        .route("/api/set-up/changes", change)
        .route("/api/set-up/discover", post(set_up::look))
        .route("/api/set-up/drawing", post(set_up::drawing))
        .route("/api/set-up/gauge-file", gauge_file)
        .route("/api/set-up/plant.toml", get(set_up::export))
        .route("/report", get(behind::report_page))
        .route("/report.csv", get(behind::report_csv))
        .route("/log.csv", get(behind::log_csv))
        .layer(DefaultBodyLimit::max(BODY_BYTES_MAX))
        .layer(middleware::from_fn_with_state((console.clone(), certified), guard))
        .with_state(console)
}

impl Console {
    /// For a page that is open on it.
    pub(crate) async fn watched_link(&self, machine: &str) -> Result<MachineLink, Failure> {
        self.note_watched();
        self.link(machine).await?.ok_or(Failure::NoMachine)
    }

    pub(crate) fn note_watched(&self) {
        *lock(&self.asked_at) = Some(Instant::now());
    }
}

async fn plant(State(console): State<Arc<Console>>) -> Response {
    console.note_watched();
    Json(&*console.plant_view().await).into_response()
}

async fn machine(
    State(console): State<Arc<Console>>,
    Path(machine): Path<String>,
) -> Result<Response, Failure> {
    let link = console.watched_link(&machine).await?;
    Ok(Json(console.machine_view(link).await).into_response())
}

async fn act(
    State(console): State<Arc<Console>>,
    Path(machine): Path<String>,
    Extension(visitor): Extension<Visitor>,
    Json(action): Json<Action>,
) -> Result<Json<Value>, Failure> {
    let link = console.link(&machine).await?;
    let link = link.ok_or_else(|| Failure::Refused(Failure::NoMachine.to_string()))?;
    console.act(&link, action, visitor.name).await?;
    Ok(Json(json!({})))
}
