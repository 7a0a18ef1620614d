//! `cutwin plan`.

use cutwin_api::v1::{
    LimitEasing, LimitReserve, PlanRequest, PlanResponse,
    advisor_service_client::AdvisorServiceClient,
};
use cutwin_plant::{Basis, JobFile, Units, read_text};

use super::source::Models;
use crate::{
    args::Plan,
    output::{Output, figure},
    plot,
};

pub(crate) fn plan(args: &Plan, output: &mut Output) -> anyhow::Result<()> {
    let with_chart = args.plot.is_some();
    let mut answer = match Models::find(&args.source, &args.catalogue, output)? {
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
            live.ask(
                async |channel| AdvisorServiceClient::new(channel).plan(request.clone()).await,
                output,
            )?
        }
    };
    if !answer.units.is_empty() {
        output.units = Units::named(&answer.units);
    }
    if let (Some(path), Some(chart)) = (&args.plot, answer.chart.take()) {
        let name = args.job.file_name().unwrap_or_default().to_string_lossy();
        plot::region(
            path,
            &format!("{name}: {}", headline(&answer, output.units)),
            &chart,
            &answer,
            output.units,
        )?;
    }
    if output.is_json {
        output.json(&answer)?;
    } else {
        print(&answer, output)?;
    }
    anyhow::ensure!(answer.feasible, "no regime meets all of {}", answer.conflict.join(", "));
    Ok(())
}

fn headline(answer: &PlanResponse, units: Units) -> String {
    match (answer.rpm, answer.feed_mm_rev) {
        (Some(rpm), Some(feed)) => {
            format!("{} rpm at {}", figure(rpm), units.said(feed, "mm/rev", 4))
        }
        _ => "nothing is feasible".into(),
    }
}

fn print(answer: &PlanResponse, output: &mut Output) -> anyhow::Result<()> {
    let units = output.units;
    let aim =
        if answer.criterion == "weighted" { "weighted time and cost" } else { &answer.criterion };
    output.line(format_args!("For the least {aim}: {}", headline(answer, units)))?;
    let figures = [
        answer.speed_m_min.map(|speed| units.said(speed, "m/min", 4)),
        answer.time_min.map(|time| format!("{} min of cutting", figure(time))),
        answer.tool_life_min.map(|life| format!("an edge lasts {} min", figure(life))),
        answer.cost.map(|cost| format!("the cut costs {}", figure(cost))),
    ];
    if answer.feasible {
        output.line(figures.into_iter().flatten().collect::<Vec<_>>().join("; "))?;
    }
    if let (Some(force_n), Some(torque_nm), Some(power_kw)) =
        (answer.force_n, answer.torque_nm, answer.power_kw)
    {
        let [force, torque, power] = [force_n, torque_nm, power_kw].map(figure);
        output
            .line(format_args!("Force {force} N; torque {torque} N·m; {power} kW at the tool"))?;
    }
    output.line("")?;
    let reserve = |limit: &LimitReserve| {
        let state = match limit.bars_next_step {
            _ if answer.binding.contains(&limit.name) => "binds",
            true => "bars the next step",
            false => "",
        };
        let shown = |value: f64| figure(units.value(value, &limit.unit));
        let bound = format!("{} {}", if limit.is_floor { "≥" } else { "≤" }, shown(limit.bound));
        let reserve = format!("{:.0} %", limit.reserve_pct);
        [
            limit.name.clone(),
            shown(limit.value),
            bound,
            units.unit(&limit.unit).into(),
            reserve,
            state.into(),
        ]
    };
    output.table(
        ["Limit", ">Value", "Allowed", "", ">Reserve", ""],
        answer.limits.iter().map(reserve),
    )?;
    let easing = |limit: &LimitEasing| {
        let shown = |value: f64| figure(units.value(value, &limit.unit));
        let needed = limit.would_need.map_or("not enough alone".into(), shown);
        [limit.name.clone(), shown(limit.bound), needed, units.unit(&limit.unit).into()]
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
    output.model_warnings(&answer.warnings)
}
