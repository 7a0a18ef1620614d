//! The `[webhook]` table, or the `[[webhook]]` tables.

use std::collections::BTreeSet;

use super::{Fields, Files, access, secret};
use crate::{Secret, WebAddress, Webhook, WebhookFormat, nearest, parse_url};

const WEBHOOKS_MAX: usize = 100;
const SCHEMES: [&str; 2] = ["http", "https"];
const ADDRESS_KEYS: [&str; 3] = ["url", "url_env", "url_file"];
const FORMATS: [(&str, WebhookFormat); 3] = [
    ("cloudevents", WebhookFormat::CloudEvents),
    ("slack", WebhookFormat::Slack),
    ("teams", WebhookFormat::Teams),
];

pub(super) fn read_all(
    root: &mut Fields<'_>,
    cells: &BTreeSet<&str>,
    files: Files<'_>,
) -> Vec<Webhook> {
    let tables = root.table_or_tables("webhook");
    if tables.len() > WEBHOOKS_MAX {
        root.problem("webhook", format!("there may be at most {WEBHOOKS_MAX} webhooks"));
    }
    let is_alone = tables.len() == 1;
    let mut webhooks: Vec<Webhook> = Vec::new();
    for mut table in tables {
        if !is_alone {
            table.require(&["name"]);
        }
        let name = table.id("name");
        table.call("webhook", name.as_deref());
        if webhooks.iter().any(|earlier| Some(&earlier.name) == name.as_ref()) {
            table.problem("name", "an earlier webhook has this name");
        }
        webhooks.extend(read(&mut table, name.unwrap_or_default(), cells, files));
    }
    webhooks
}

fn read(
    table: &mut Fields<'_>,
    name: String,
    known_cells: &BTreeSet<&str>,
    files: Files<'_>,
) -> Option<Webhook> {
    let mut kinds = Vec::new();
    for kind in table.names("kinds") {
        match kind.parse() {
            Ok(kind) => kinds.push(kind),
            Err(why) => {
                table.problem("kinds", format!("there is no alert of kind {kind:?}: {why}"))
            }
        }
    }
    let cells = table.names("cells");
    for cell in cells.iter().filter(|cell| !known_cells.contains(*cell)) {
        let hint = nearest(cell, known_cells.iter().copied());
        table.problem("cells", format!("no machine is in a cell {cell:?}{hint}"));
    }
    let address = address(table, files);
    let is_plain = matches!(&address, Some(WebAddress::Open(url)) if url.scheme() == "http");
    let console_url = |text: &str| parse_url(text, &SCHEMES, "https://cutwin.example");
    Some(Webhook {
        name,
        format: table.choice("format", &FORMATS).unwrap_or(WebhookFormat::CloudEvents),
        token: secret(table, ["token", "token_env", "token_file"], files),
        tls: access::client_tls(table, !is_plain, files),
        kinds,
        cells: cells.into_iter().map(str::to_owned).collect(),
        after_s: table.number("after_min", 0.01..=10_080.0).map(|minutes| 60.0 * minutes),
        console_url: table.parsed("console_url", console_url),
        address: address?,
    })
}

fn address(table: &mut Fields<'_>, files: Files<'_>) -> Option<WebAddress> {
    table.require_one(&ADDRESS_KEYS);
    if ADDRESS_KEYS.iter().filter(|key| table.has(key)).count() > 1 {
        table.problem("url", "give only one of url, url_env and url_file");
    }
    let open = table.parsed("url", |text| {
        parse_url(text, &SCHEMES, "https://mes.example/alerts")
            .map_err(|why| format!("{why}; a secret address goes in url_env or url_file"))
    });
    let from_file = table.parsed("url_file", |path| files.path(path).map(Secret::File));
    let secret = table.name("url_env").map(Secret::Environment).or(from_file);
    open.map(WebAddress::Open).or(secret.map(WebAddress::Secret))
}
