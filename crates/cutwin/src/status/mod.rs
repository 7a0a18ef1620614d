//! `cutwin status`.

mod advice;
mod ahead;
mod gather;
mod sources;
mod tables;
mod tools;

use cutwin_plant::nearest;
use cutwin_sources::load_plant;

pub(crate) use self::{
    advice::advice_tables,
    ahead::seconds_until,
    gather::Snapshot,
    tools::{
        NOT_DESCRIBED, learnt_operations_table, life_text, modelled_tools_table,
        observed_tools_table, wear_text,
    },
};
use crate::{args::Status, failure::refused, find, output::Output};

pub(crate) async fn status(
    args: Status,
    until_s: f64,
    is_strict: bool,
    output: &mut Output,
) -> anyhow::Result<()> {
    let plant = args.processes.plant.as_deref().map(load_plant).transpose()?;
    let addresses = find::addresses(plant.as_ref(), &args.processes.grpc).await?;
    let caller = find::caller(plant.as_ref())?;
    let mut snapshot = Snapshot { horizon_s: Some(until_s), ..Snapshot::default() };
    for address in &addresses {
        let Err(error) = snapshot.add(&caller, address).await else { continue };
        match error.downcast_ref::<tonic::Status>() {
            Some(status) if status.code() == tonic::Code::Unauthenticated => {
                anyhow::bail!(find::said(address, status))
            }
            _ => snapshot
                .problems
                .push(format!("no twin answers at {address}: {}", error.root_cause())),
        }
    }
    if snapshot.site.is_empty() {
        anyhow::bail!(
            "{}; start one with `cutwin run`, or find it with --plant or --grpc",
            snapshot.problems.join("; ")
        );
    }
    snapshot.note_problems(plant.as_ref());
    if let Some(machine) = &args.machine {
        let known = snapshot.machine_names();
        if !known.contains(machine.as_str()) {
            return Err(refused(format!(
                "nothing is known of a machine {machine:?}{}",
                nearest(machine, known)
            )));
        }
        snapshot.keep_only(machine);
    }
    if is_strict {
        snapshot.note_blind_spots();
    }
    if output.is_json {
        output.json(&snapshot)?;
    } else {
        output.units = snapshot.units;
        tables::print(&snapshot, output)?;
    }
    anyhow::ensure!(snapshot.problems.is_empty(), "{}", snapshot.problems.join("\ncutwin: "));
    Ok(())
}
