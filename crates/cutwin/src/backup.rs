//! `cutwin backup` and `cutwin restore`.

use std::{
    fs::{self, OpenOptions},
    io::Write,
    path::Path,
    sync::Arc,
    time::Duration,
};

use anyhow::Context;
use cutwin_api::{
    Stage, Stages,
    v1::{
        BackupRequest, BackupResponse, GetStatusRequest,
        runtime_service_client::RuntimeServiceClient,
    },
};
use cutwin_bus::DataDir;
use cutwin_plant::{Plant, SetUpFiles, check_id};
use cutwin_sources::load_plant;
use serde_json::json;

use crate::{
    args::{Backup, Restore},
    failure::refused,
    find,
    output::{Output, counted},
    services,
    twin::SET_UP,
};

const ANSWER_WITHIN: Duration = Duration::from_secs(600);

pub(crate) async fn backup(args: &Backup, output: &mut Output) -> anyhow::Result<()> {
    let out = &args.out;
    let plant = args.processes.plant.as_deref().map(load_plant).transpose()?;
    if out.exists() {
        return Err(refused(format!("{} exists; name a new folder", out.display())));
    }
    let caller = find::caller(plant.as_ref())?;
    let mut chains = Vec::new();
    for address in find::addresses(plant.as_ref(), &args.processes.grpc).await? {
        let absent = || {
            format!(
                "no twin answers at {address}; to back up one that is stopped, copy its data folder"
            )
        };
        let channel = caller.connect(&address, ANSWER_WITHIN).await.with_context(absent)?;
        let mut client = RuntimeServiceClient::new(channel);
        let status =
            client.get_status(GetStatusRequest {}).await.map_err(|why| failed(&address, &why))?;
        let workers = status.into_inner().workers;
        let stages: Vec<Stage> =
            workers.iter().filter_map(|worker| worker.service.parse().ok()).collect();
        for chain in Stages::chains_of(&stages) {
            chains.push((chain, client.clone(), address.clone()));
        }
    }
    let draft = tempfile::tempdir_in(out.parent().unwrap_or(Path::new("")).join("."))
        .with_context(|| format!("{} cannot be made", out.display()))?;
    let folder = DataDir(draft.path().into());
    if let Some((_, client, address)) = chains.first_mut() {
        let request = BackupRequest { service: SET_UP.into() };
        let mut pieces =
            client.backup(request).await.map_err(|why| failed(address, &why))?.into_inner();
        while let Some(piece) = pieces.message().await.map_err(|why| failed(address, &why))? {
            append_to(&draft.path().join(SetUpFiles::FILE_NAME), &piece.piece)
                .with_context(|| format!("{} cannot be written", out.display()))?;
        }
    }
    // In the stream's order, so that whatever a chain lacks is still in the queue before it.
    chains.sort_by_key(|(chain, ..)| *chain);
    for (chain, mut client, address) in chains {
        let request = BackupRequest { service: chain.first().name().into() };
        let mut pieces =
            client.backup(request).await.map_err(|why| failed(&address, &why))?.into_inner();
        while let Some(piece) = pieces.message().await.map_err(|why| failed(&address, &why))? {
            append(&folder, chain, &piece)
                .with_context(|| format!("{} cannot be written", out.display()))?;
        }
    }
    if let Some(plant) = &plant {
        check_whole(plant, &folder)?;
    }
    let count = folder.verify()?;
    fs::rename(draft.path(), out).with_context(|| format!("{} cannot be made", out.display()))?;
    tell(count, &format!("copied to {}", out.display()), output)
}

fn failed(address: &str, status: &tonic::Status) -> anyhow::Error {
    anyhow::anyhow!(find::said(address, status))
}

fn append(
    folder: &DataDir,
    stages: Stages,
    BackupResponse { cell, piece, .. }: &BackupResponse,
) -> anyhow::Result<()> {
    check_id(cell).map_err(|why| anyhow::anyhow!("the name of a cell {why}"))?;
    fs::create_dir_all(folder.of_cell(cell))?;
    append_to(&folder.file(cell, stages), piece)
}

fn append_to(path: &Path, piece: &[u8]) -> anyhow::Result<()> {
    let mut file = OpenOptions::new().create(true).append(true).open(path)?;
    Ok(file.write_all(piece).and_then(|()| file.sync_all())?)
}

fn check_whole(plant: &Plant, folder: &DataDir) -> anyhow::Result<()> {
    for cell in plant.cells() {
        let missing = plant.stages().find(|stage| !folder.holds(cell, Stages::only(*stage)));
        if let Some(stage) = missing {
            anyhow::bail!("{stage} of cell {cell} is not running, so a backup would not be whole");
        }
    }
    Ok(())
}

pub(crate) fn restore(args: &Restore, output: &mut Output) -> anyhow::Result<()> {
    let backup = DataDir(args.backup.clone());
    let data_dir = DataDir(args.data_dir.clone());
    if !args.backup.is_dir() {
        return Err(refused(format!("{} is no folder", args.backup.display())));
    }
    let plant = args.plant.as_deref().map(load_plant).transpose()?.map(Arc::new);
    let (count, what) = match (&plant, &args.machine) {
        (Some(plant), Some(id)) => {
            let machine = plant.machine(id).map_err(refused)?;
            (
                data_dir.restore_machine(
                    &backup,
                    machine,
                    &services::wiring(plant.clone(), false),
                )?,
                format!("state of {id}"),
            )
        }
        _ => (data_dir.restore(&backup, &args.cell)?, "such state file".into()),
    };
    if count == 0 {
        return Err(refused(format!("{} holds no {what}", args.backup.display())));
    }
    let [saved, in_use] =
        [&args.backup, &args.data_dir].map(|folder| folder.join(SetUpFiles::FILE_NAME));
    // The set-up is no state, and one that is there is newer.
    if saved.exists() && !in_use.exists() {
        fs::copy(&saved, &in_use)
            .with_context(|| format!("{} cannot be written", in_use.display()))?;
    }
    tell(count, &format!("restored in {}", args.data_dir.display()), output)
}

fn tell(count: usize, done: &str, output: &mut Output) -> anyhow::Result<()> {
    match output.is_json {
        true => output.json(&json!({ "files": count })),
        false => output.line(format_args!("{} {done}", counted(count, "state file"))),
    }
}
