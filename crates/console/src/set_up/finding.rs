//! What the forms look up before anything is changed: a control, a drawing's size, a gauge's file.

use std::{path::Path, sync::Arc, time::Duration};

use axum::{Json, body::Bytes, extract::State};
use cutwin_plant::{DrawnSize, Units};
use cutwin_sources::{
    Credentials, DiscoverError, Found, discover,
    gauge_file::{FileOptions, GaugeFile},
    one_line,
};
use cutwin_table::{MM_PER_INCH, Unit};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::{sync::Semaphore, task::block_in_place};
use toml::Table;

use crate::{Console, answer::Failure, routes::Query};

/// What is tried for an address that names no protocol, each with its usual port.
const PROTOCOLS: [(&str, u16); 3] = [("http", 5000), ("opc.tcp", 4840), ("mdc", 5051)];
const FOUND_WITHIN: Duration = Duration::from_secs(40);
const SIZES_MAX: usize = 200;
/// A control takes few connections.
static LOOKING: Semaphore = Semaphore::const_new(2);

#[derive(Deserialize)]
pub(crate) struct Text {
    text: String,
}

/// Gives the address in full too. No account is used, since a page must not name the twin's secrets.
async fn find(typed: &str) -> Result<(String, Vec<Found>), Failure> {
    // A large agent's reply takes long to parse, and must not hold up the stream of events.
    let typed = typed.to_owned();
    let runtime = tokio::runtime::Handle::current();
    let finding = tokio::task::spawn_blocking(move || runtime.block_on(try_protocols(&typed)));
    finding.await.map_err(|why| Failure::Refused(why.to_string()))?
}

async fn try_protocols(typed: &str) -> Result<(String, Vec<Found>), Failure> {
    let failure = |why: String| Failure::in_field("address", one_line(&why));
    let typed = typed.trim();
    let _place = LOOKING
        .try_acquire()
        .map_err(|_| failure("other addresses are being tried; try again".into()))?;
    let has_port = typed.split('/').next().is_some_and(|host| host.contains(':'));
    let with = |(scheme, port): (&str, u16)| match has_port {
        true => format!("{scheme}://{typed}"),
        false => format!("{scheme}://{typed}:{port}"),
    };
    let addresses =
        if typed.contains("://") { vec![typed.into()] } else { PROTOCOLS.map(with).into() };
    let mut faults = Vec::new();
    for address in addresses {
        match tokio::time::timeout(FOUND_WITHIN, discover(&address, Credentials::default())).await {
            Ok(Ok(found)) => return Ok((address, found)),
            Ok(Err(why @ DiscoverError::Address(_))) => return Err(failure(why.to_string())),
            Ok(Err(why)) => faults.push(format!("{address}: {why}")),
            Err(_) => faults.push(format!("{address}: it takes too long")),
        }
    }
    Err(failure(format!("no control answers there. {}", faults.join("; "))))
}

/// The `source` table of one device. It is found anew, so that a page chooses none of its keys.
pub(super) async fn source(address: &str, device: &str) -> Result<Table, Failure> {
    let (_, all) = find(address).await?;
    let found = all.into_iter().find(|found| found.name == device);
    let found =
        found.ok_or_else(|| Failure::in_field("address", "that machine is no longer there"))?;
    let mut source: Table =
        found.keys.into_iter().map(|(key, text)| (key.into(), text.into())).collect();
    let mut signals = Table::new();
    for signal in found.signals {
        let mut keys = Table::from_iter([("at".to_owned(), signal.at.into())]);
        keys.extend(signal.unit.map(|unit| ("unit".to_owned(), unit.into())));
        signals.insert(signal.key.into(), keys.into());
    }
    if !signals.is_empty() {
        source.insert("signals".into(), signals.into());
    }
    Ok(source)
}

pub(crate) async fn look(Json(Text { text }): Json<Text>) -> Result<Json<Value>, Failure> {
    let (address, all) = find(&text).await?;
    let told = |found: &Found| {
        let live = found
            .values
            .iter()
            .map(|one| [&one.key, &one.value, &one.at].map(|text| one_line(text)));
        let guessed = found.signals.iter().map(|one| [one.key, &one.remark, &one.at].map(one_line));
        json!({
            "name": found.name,
            "id": found.machine_id(),
            "notes": found.notes.iter().map(|note| one_line(note)).collect::<Vec<_>>(),
            "values": live.chain(guessed).collect::<Vec<_>>(),
        })
    };
    Ok(Json(json!({ "address": address, "devices": all.iter().map(told).collect::<Vec<_>>() })))
}

/// A size that is still being typed is no failure.
pub(crate) async fn drawing(
    State(console): State<Arc<Console>>,
    Json(Text { text }): Json<Text>,
) -> Json<Value> {
    let told = |size: DrawnSize| json!({ "min_mm": size.min_mm, "max_mm": size.max_mm, "is_inner": size.is_inner });
    Json(json!({ "size": DrawnSize::parse(&text, console.plant().units).ok().map(told) }))
}

pub(crate) async fn gauge_file(
    State(console): State<Arc<Console>>,
    query: Query,
    bytes: Bytes,
) -> Result<Json<Value>, Failure> {
    let is_inch = console.plant().units == Units::Inch;
    let unit = if is_inch { Unit::Length(MM_PER_INCH) } else { Unit::Unstated };
    // A reader looks for companions beside the file, so it is named in a folder that is empty.
    let folder = tempfile::tempdir().map_err(|why| Failure::Refused(why.to_string()))?;
    let path =
        folder.path().join(Path::new(query.get("name")).file_name().unwrap_or("gauge".as_ref()));
    let read =
        || GaugeFile::from_bytes(&path, &bytes, &FileOptions { unit, ..FileOptions::default() });
    let file = block_in_place(read).map_err(|error| Failure::in_field("file", error.fault))?;
    let sizes = file.characteristics.iter().take(SIZES_MAX).map(|size| {
        json!({ "name": one_line(&size.name), "min_mm": size.min_mm, "max_mm": size.max_mm })
    });
    Ok(Json(json!({
        "format": file.format.name(),
        "count": file.characteristics.len(),
        "sizes": sizes.collect::<Vec<_>>(),
    })))
}
