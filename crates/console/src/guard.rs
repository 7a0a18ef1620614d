//! Keeps other sites' pages from reading the console, writing to it, or framing it.

use std::{net::IpAddr, sync::Arc};

use axum::{
    extract::{Request, State},
    http::{HeaderMap, HeaderValue, Method, StatusCode, header, uri::Authority},
    middleware::Next,
    response::{IntoResponse, Response},
};
use cutwin_access::CertifiedNames;
use cutwin_plant::Right;

use crate::Console;

/// A page of another site cannot send this without first asking leave, which is never given.
const OWN_PAGE: &str = "x-cutwin-console";
const HEADERS: [(header::HeaderName, &str); 4] = [
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::REFERRER_POLICY, "same-origin"),
    (header::CACHE_CONTROL, "no-store"),
];

pub(crate) fn right_needed(request: &Request) -> Option<Right> {
    // The plant file may name more than a reader should see.
    let is_set_up = request.uri().path().starts_with("/api/set-up/");
    Some(match is_read(request.method()) {
        _ if is_set_up => Right::SetUp,
        true => Right::Read,
        false => Right::Act,
    })
}

fn is_read(method: &Method) -> bool {
    [Method::GET, Method::HEAD].contains(method)
}

pub(crate) async fn guard(
    State((console, certified)): State<(Arc<Console>, CertifiedNames)>,
    request: Request,
    next: Next,
) -> Response {
    let plant = console.plant();
    let is_own_name = |host: &str| {
        let mut typed = plant.console_hosts.iter().map(String::as_str).chain(["localhost"]);
        typed.any(|known| known.eq_ignore_ascii_case(host)) || certified.contain(host)
    };
    let mut response = match objection(is_own_name, request.method(), request.headers()) {
        Some(why) => (StatusCode::FORBIDDEN, why).into_response(),
        None => next.run(request).await,
    };
    for (name, value) in HEADERS {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}

fn objection(
    is_own_name: impl Fn(&str) -> bool,
    method: &Method,
    headers: &HeaderMap,
) -> Option<&'static str> {
    let text = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    let authority = text("host").unwrap_or_default();
    // Another site can point a name of its own at this address, and would then be the same origin.
    let is_known = authority.parse::<Authority>().is_ok_and(|authority| {
        let host = authority.host().trim_matches(['[', ']']);
        host.parse::<IpAddr>().is_ok() || is_own_name(host)
    });
    if !is_known {
        return Some(
            "The console is not known by this name. Give it a certificate for this name, or add the name to hosts in the [console] table that the plant file has.",
        );
    }
    let is_own_origin = text("origin")
        .is_none_or(|origin| origin.split_once("://").is_some_and(|(_, rest)| rest == authority));
    if !(is_read(method) || (is_own_origin && headers.contains_key(OWN_PAGE))) {
        Some("Only the console's own page may report something.")
    } else {
        None
    }
}
