//! How each source is doing.

use cutwin_api::{
    time,
    v1::{MachineLink, SourceStatus},
};

use super::{Snapshot, tables::clock};
use crate::output::Output;

pub(super) fn sources_tables(snapshot: &Snapshot, output: &mut Output) -> anyhow::Result<()> {
    let all = || {
        snapshot
            .machines
            .iter()
            .flat_map(|link| link.sources.iter().map(move |source| (link, source)))
    };
    let row = |(link, source): (&MachineLink, &SourceStatus)| {
        let mut state =
            format!("{} {}", source.state, if source.waiting_for.is_empty() { "" } else { "for " })
                + &source.waiting_for;
        if let Some(skew_s) = source.clock_skew_s {
            state = format!(
                "{}; its clock is {} {}",
                state.trim(),
                time::spoken(skew_s.abs()),
                if skew_s < 0.0 { "behind" } else { "ahead" }
            );
        }
        let last = if source.time_us == 0 {
            "none".into()
        } else {
            format!("{} {}", clock(source.time_us), source.last_value)
        };
        [
            link.machine.clone(),
            format!("{} {}", source.r#type, source.address),
            state,
            source.gaps.to_string(),
            source.refused.to_string(),
            last,
        ]
    };
    output.table(
        ["Machine", "Source", "State", ">Gaps", ">Refused", "Last value (UTC)"],
        all().map(row),
    )?;
    let error = |(link, source): (&MachineLink, &SourceStatus)| {
        [
            link.machine.clone(),
            source.r#type.clone(),
            format!("{} {}", clock(source.error_time_us), source.last_error),
        ]
    };
    output.table(
        ["Machine", "Source", "Last error (UTC)"],
        all().filter(|(_, source)| source.error_time_us != 0).map(error),
    )?;
    let mut has_remarks = false;
    for (link, source) in all() {
        for (kind, remarks) in [("warning", &source.warnings), ("note", &source.notes)] {
            output.each(&format!("{kind}: {}", link.machine), remarks)?;
            has_remarks |= !remarks.is_empty();
        }
    }
    if has_remarks { output.line("") } else { Ok(()) }
}
