//! Reads a plant file, and reports everything that is wrong with it at once.

mod access;
mod advice;
mod connections;
mod cut;
mod features;
mod fields;
mod machines;
mod operations;
mod sources;
#[cfg(test)]
mod tests;
mod text;
mod webhooks;

use std::path::Path;

pub use self::{
    connections::{external_broker, login, secret},
    fields::{Document, Fields},
    text::{FileError, Files, PathError, Problem, read_text},
};
pub(crate) use self::{
    cut::{edge, hardness_hv, model, ra_choice},
    fields::inch_keys,
    text::load,
};
use crate::{
    Catalogue, Plant, Right, SourceType, Units,
    plant::{DEFAULT_SITE, LOGBOOK_DAYS},
};

/// The top-level keys that a running twin takes up with no restart.
const SET_UP_KEYS: [&str; 5] = ["machine", "operation", "defaults", "catalogues", "units"];

/// Whether a plant needs no machine, even though nobody is named who may add one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum MayBeEmpty {
    Yes,
    No,
}

impl Plant {
    pub fn load(path: &Path, source_types: &[SourceType]) -> Result<Self, FileError> {
        let (plant, guessed_encoding) = load(path, |text| {
            Self::parse_in(text, source_types, Files::beside(path), MayBeEmpty::No)
        })?;
        Ok(Self { guessed_encoding, ..plant })
    }

    /// For a plant with no sources.
    pub fn parse(text: &str) -> Result<Self, Vec<Problem>> {
        Self::parse_in(text, &[], Files::In(Path::new("")), MayBeEmpty::No)
    }

    pub(crate) fn parse_in(
        text: &str,
        source_types: &[SourceType],
        files: Files<'_>,
        may_be_empty: MayBeEmpty,
    ) -> Result<Self, Vec<Problem>> {
        Document::read(text, |mut root: Fields<'_>| {
            let catalogue = Catalogue::built_in().with_listed(&mut root, files);
            let units = root.choice("units", &Units::NAMES).unwrap_or_default();
            let operations = operations::read_all(&mut root, &catalogue, units, files);
            let tls =
                root.table("tls").map(|table| access::server_tls(table, files)).unwrap_or_default();
            let mut console = root.table_or_empty("console");
            let console_server = access::server(&mut console);
            let accounts = access::accounts(&mut root, &tls, files);
            let tables = root.tables("machine");
            let has_machines = !tables.is_empty();
            let machines =
                machines::read_all(&mut root, tables, &operations, units, source_types, files);
            // A file that was emptied by mistake must not retire every machine.
            let rights =
                accounts.iter().map(|account| account.right).chain(console_server.anonymous);
            if !has_machines && rights.max() != Some(Right::SetUp) && may_be_empty == MayBeEmpty::No
            {
                root.problem("machine", "there is no machine; add a [[machine]] table with an id");
            }
            let cells = machines.values().map(|machine| machine.cell.as_str()).collect();
            Self {
                site: root.id("site").unwrap_or_else(|| DEFAULT_SITE.into()),
                units,
                broker: root
                    .table("broker")
                    .map(|table| connections::broker(table, files))
                    .unwrap_or_default(),
                grpc: access::server(&mut root.table_or_empty("grpc")),
                console: console_server,
                logbook_days: console.count("logbook_days", 1..=400).unwrap_or(LOGBOOK_DAYS),
                console_hosts: console.names("hosts").into_iter().map(str::to_owned).collect(),
                metrics: access::server(&mut root.table_or_empty("metrics")),
                accounts,
                tls,
                influxdb: root
                    .table("influxdb")
                    .and_then(|table| connections::influxdb(table, files)),
                webhooks: webhooks::read_all(&mut root, &cells, files),
                machines,
                operations: operations
                    .into_iter()
                    .filter_map(|(id, o)| Some((id, o?.operation)))
                    .collect(),
                catalogue,
                guessed_encoding: None,
                connections_as_written: root.as_written(&SET_UP_KEYS),
            }
        })
    }
}
