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

use std::path::Path;

pub use self::{
    connections::{external_broker, login, secret},
    fields::{Document, Fields},
    text::{FileError, Files, PathError, Problem, read_text},
};
pub(crate) use self::{
    cut::{edge, hardness_hv, model, ra_choice},
    text::load,
};
use crate::{Catalogue, Plant, SourceType, plant::DEFAULT_SITE};

/// The top-level keys that a running twin takes up with no restart.
const SET_UP_KEYS: [&str; 4] = ["machine", "operation", "defaults", "catalogues"];

impl Plant {
    pub fn load(path: &Path, source_types: &[SourceType]) -> Result<Self, FileError> {
        let (plant, guessed_encoding) =
            load(path, |text| Self::parse_in(text, source_types, Files::beside(path)))?;
        Ok(Self { guessed_encoding, ..plant })
    }

    /// For a plant with no sources.
    pub fn parse(text: &str) -> Result<Self, Vec<Problem>> {
        Self::parse_in(text, &[], Files::In(Path::new("")))
    }

    fn parse_in(
        text: &str,
        source_types: &[SourceType],
        files: Files<'_>,
    ) -> Result<Self, Vec<Problem>> {
        Document::read(text, |mut root: Fields<'_>| {
            let catalogue = Catalogue::built_in().with_listed(&mut root, files);
            let operations = operations::read_all(&mut root, &catalogue, files);
            let tls =
                root.table("tls").map(|table| access::server_tls(table, files)).unwrap_or_default();
            let mut console = root.table_or_empty("console");
            Self {
                site: root.id("site").unwrap_or_else(|| DEFAULT_SITE.into()),
                broker: root
                    .table("broker")
                    .map(|table| connections::broker(table, files))
                    .unwrap_or_default(),
                grpc: access::server(&mut root.table_or_empty("grpc")),
                console: access::server(&mut console),
                console_hosts: console.names("hosts").into_iter().map(str::to_owned).collect(),
                metrics: access::server(&mut root.table_or_empty("metrics")),
                accounts: access::accounts(&mut root, &tls, files),
                tls,
                influxdb: root
                    .table("influxdb")
                    .and_then(|table| connections::influxdb(table, files)),
                webhook: root.table("webhook").and_then(|table| connections::webhook(table, files)),
                machines: machines::read_all(&mut root, &operations, source_types, files),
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
