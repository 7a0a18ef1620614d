//! Why a page's request was not met.

use axum::{
    Json,
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde_json::json;

use crate::services::Unreachable;

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error("{0}")]
    Refused(String),
    /// The page shows it beside that field of its form.
    #[error("{why}")]
    InField { field: String, why: String },
    #[error("the plant has no such machine")]
    NoMachine,
    /// A report may or may not have been taken, and sending it again is safe.
    #[error(transparent)]
    Unsure(#[from] Unreachable),
}

impl Failure {
    pub(crate) fn in_field(field: &str, why: impl ToString) -> Self {
        Self::InField { field: field.into(), why: why.to_string() }
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let (status, field) = match &self {
            Self::Refused(_) => (StatusCode::UNPROCESSABLE_ENTITY, None),
            Self::InField { field, .. } => (StatusCode::UNPROCESSABLE_ENTITY, Some(field)),
            Self::NoMachine => (StatusCode::NOT_FOUND, None),
            Self::Unsure(_) => (StatusCode::SERVICE_UNAVAILABLE, None),
        };
        (status, Json(json!({ "error": self.to_string(), "field": field }))).into_response()
    }
}
