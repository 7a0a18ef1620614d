//! `cutwin plan`.

use cutwin_api::v1::{
    LimitEasing, LimitReserve, PlanRequest, PlanResponse,
    advisor_service_client::AdvisorServiceClient,
};
use cutwin_plant::{Basis, JobFile, read_text};

use super::source::Models;
use crate::{
    args::Plan,
    output::{Output, figure},
    plot,
};

pub(crate) fn plan(args: &Plan, output: &mut Output) -> anyhow::Result<()> {
    let with_chart = args.plot.is_some();
    let mut answer = match Models::find(&args.source, &args.catalogue)? {
        Models::Published(catalogue) => {
            cutwin_engineering::plan(&JobFile::load(&args.job, &catalogue, None)?, with_chart)
        }
        Models::Operation(operation, catalogue) => {
            let file = JobFile::load(&args.job, &catalogue, Some(&Basis::new(&operation)))?;
            cutwin_engineering::plan(&file, with_chart)
        }
        Models::Live(live) => {
            let machine = live.machine.clone();
            let tool = live.tool.clone();
            let request = PlanRequest { job: read_text(&args.job)?, machine, tool, with_chart };
            live.ask(async |channel| {
                AdvisorServiceClient::new(channel).plan(request.clone()).await
            })?
        }
    };
    if let (Some(path), Some(chart)) = (&args.plot, answer.chart.take()) {
        let name = args.job.file_name().unwrap_or_default().to_string_lossy();
        plot::region(path, &format!("{name}: {}", headline(&answer)), &chart, &answer)?;
    }
    if output.is_json {
        output.json(&answer)?;
    } else {
        print(&answer, output)?;
    }
    anyhow::ensure!(answer.feasible, "no regime meets all of {}", answer.conflict.join(", "));
    Ok(())
}

fn headline(answer: &PlanResponse) -> String {
    match (answer.rpm, answer.feed_mm_rev) {
        (Some(rpm), Some(feed)) => format!("{} rpm at {} mm/rev", figure(rpm), figure(feed)),
        _ => "nothing is feasible".into(),
    }
}

fn print(answer: &PlanResponse, output: &mut Output) -> anyhow::Result<()> {
    let aim =
        if answer.criterion == "weighted" { "weighted time and cost" } else { &answer.criterion };
    output.line(format_args!("For the least {aim}: {}", headline(answer)))?;
    let figures = [
        answer.speed_m_min.map(|speed| format!("{} m/min", figure(speed))),
        answer.time_min.map(|time| format!("{} min of cutting", figure(time))),
        answer.tool_life_min.map(|life| format!("an edge lasts {} min", figure(life))),
        answer.cost.map(|cost| format!("the cut costs {}", figure(cost))),
    ];
    if answer.feasible {
        output.line(figures.into_iter().flatten().collect::<Vec<_>>().join("; "))?;
    }
    output.line("")?;
    let reserve = |limit: &LimitReserve| {
        let state = match limit.bars_next_step {
            _ if answer.binding.contains(&limit.name) => "binds",
            true => "bars the next step",
            false => "",
        };
        let bound = format!("{} {}", if limit.is_floor { "≥" } else { "≤" }, figure(limit.bound));
        let reserve = format!("{:.0} %", limit.reserve_pct);
        [limit.name.clone(), figure(limit.value), bound, limit.unit.clone(), reserve, state.into()]
    };
    output.table(
        ["Limit", ">Value", "Allowed", "", ">Reserve", ""],
        answer.limits.iter().map(reserve),
    )?;
    let easing = |limit: &LimitEasing| {
        let needed = limit.would_need.map_or("not enough alone".into(), figure);
        [limit.name.clone(), figure(limit.bound), needed, limit.unit.clone()]
    };
    output.table(
        ["In conflict", ">Is", ">Would need to be", ""],
        answer.easings.iter().map(easing),
    )?;
    output.table(
        ["Law", "From"],
        answer.laws.iter().map(|(key, from)| [key.clone(), from.clone()]),
    )?;
    if !answer.unchecked.is_empty() {
        output.line(format_args!(
            "not checked, for want of a figure: {}",
            answer.unchecked.join(", ")
        ))?;
    }
    output.each("warning", &answer.warnings)
}
