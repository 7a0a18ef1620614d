//! Finds the models that a command is to use: in a plant file, or in a running twin.

use std::{path::PathBuf, sync::Arc, time::Duration};

use cutwin_access::Channel;
use cutwin_api::{ask, v1::runtime_service_client::RuntimeServiceClient};
use cutwin_plant::{Catalogue, Operation, Plant, Units, nearest};
use cutwin_sources::load_plant;
use tonic::{Code, Response, Status};

use crate::{args::Source, failure::refused, find, output::Output};

const ANSWER_WITHIN: Duration = Duration::from_secs(60);

pub(super) enum Models {
    /// Only what is published, with the plant's catalogue if a plant file was given.
    Published(Catalogue),
    Operation(Arc<Operation>, Catalogue),
    Live(Live),
}

pub(super) struct Live {
    pub(super) machine: String,
    pub(super) tool: String,
    plant: Option<Box<Plant>>,
    addresses: Vec<String>,
}

impl Models {
    /// Gives `output` the plant's units.
    pub(super) fn find(
        source: &Source,
        catalogues: &[PathBuf],
        output: &mut Output,
    ) -> anyhow::Result<Self> {
        let plant = source.plant.as_deref().map(load_plant).transpose()?;
        output.units = plant.as_ref().map(|plant| plant.units).unwrap_or_default();
        if let (Some(machine), Some(tool)) = (source.machine.clone(), source.tool.clone()) {
            let plant = plant.map(Box::new);
            let addresses = source.grpc.clone();
            return Ok(Self::Live(Live { machine, tool, plant, addresses }));
        }
        let base = plant.as_ref().map_or(Catalogue::built_in(), |plant| &plant.catalogue);
        let catalogue = with_files(base, catalogues)?;
        let (Some(plant), Some(id)) = (&plant, &source.operation) else {
            return Ok(Self::Published(catalogue));
        };
        let operation = plant.operations.get(id).ok_or_else(|| {
            let hint = nearest(id, plant.operations.keys().map(String::as_str));
            refused(format!("the plant file has no operation {id:?}{hint}"))
        })?;
        operation.require_described().map_err(refused)?;
        Ok(Self::Operation(Arc::clone(operation), catalogue))
    }
}

pub(super) fn with_files(base: &Catalogue, files: &[PathBuf]) -> anyhow::Result<Catalogue> {
    Ok(files.iter().try_fold(base.clone(), |catalogue, path| catalogue.with_file(path))?)
}

impl Live {
    /// Asks each process in turn, until one has the service and the machine.
    pub(super) fn ask<T>(
        &self,
        call: impl AsyncFn(Channel) -> Result<Response<T>, Status>,
        output: &mut Output,
    ) -> anyhow::Result<T> {
        tokio::runtime::Runtime::new()?.block_on(async {
            let mut failure = anyhow::anyhow!("no process that answers runs the service for this");
            let caller = find::caller(self.plant.as_deref())?;
            for address in find::addresses(self.plant.as_deref(), &self.addresses).await? {
                let channel = match caller
                    .connect(&address, ANSWER_WITHIN)
                    .await
                    .map_err(anyhow::Error::from)
                {
                    Ok(channel) => channel,
                    Err(error) => {
                        failure = anyhow::anyhow!(
                            "no twin answers at {address}: {}; start one with `cutwin run`, or use \
                             --plant with --operation",
                            error.root_cause()
                        );
                        continue;
                    }
                };
                match call(channel.clone()).await {
                    Ok(answer) => {
                        let status =
                            ask!(channel, RuntimeServiceClient.get_status, GetStatusRequest)?;
                        output.units = Units::named(&status.units);
                        return Ok(answer.into_inner());
                    }
                    Err(status) => match status.code() {
                        Code::Unimplemented => {}
                        Code::NotFound => failure = refused(status.message()),
                        Code::InvalidArgument | Code::OutOfRange => {
                            return Err(refused(status.message()));
                        }
                        _ => anyhow::bail!(find::said(&address, &status)),
                    },
                }
            }
            Err(failure)
        })
    }
}
