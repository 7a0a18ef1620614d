//! Plans a job, and puts the result in the API's terms.

use cutwin_api::v1::{LimitEasing, LimitReserve, PlanResponse, RegimeChart, RegimePath};
use cutwin_cutting::plan::{Chart, Conflict, Corner, Criterion, Curve, Plan, Reserve};
use cutwin_plant::JobFile;

pub fn plan(file: &JobFile, with_chart: bool) -> PlanResponse {
    let job = &file.job;
    let criterion = match job.criterion {
        Criterion::Time => "time",
        Criterion::Cost => "cost",
        Criterion::Weighted { .. } => "weighted",
    };
    let common = PlanResponse {
        criterion: criterion.into(),
        units: file.units.map(|units| units.name().into()).unwrap_or_default(),
        unchecked: job.unchecked().into_iter().map(str::to_owned).collect(),
        laws: file.sources.iter().map(|(key, source)| ((*key).into(), source.clone())).collect(),
        ..PlanResponse::default()
    };
    let answer = match job.plan() {
        Ok(plan) => PlanResponse {
            feasible: true,
            rpm: Some(plan.rpm),
            feed_mm_rev: Some(plan.feed_mm_rev),
            speed_m_min: Some(plan.speed_m_min),
            time_min: Some(plan.time_min),
            tool_life_min: plan.life_min,
            force_n: at(&job.laws.cutting_force_n, &plan),
            torque_nm: at(&job.laws.cutting_force_n, &plan)
                .map(|force_n| force_n * job.diameter_mm / 2000.0),
            power_kw: at(&job.laws.power_kw, &plan),
            cost: plan.cost,
            binding: plan.reserves.iter().filter(|r| r.binds).map(|r| r.name.into()).collect(),
            limits: plan.reserves.iter().map(reserve).collect(),
            warnings: file.warnings(plan.speed_m_min, plan.feed_mm_rev),
            ..common
        },
        Err(conflicts) => PlanResponse {
            conflict: conflicts.iter().map(|conflict| conflict.name.into()).collect(),
            easings: conflicts.iter().filter_map(easing).collect(),
            ..common
        },
    };
    PlanResponse { chart: with_chart.then(|| chart(job.chart(&answer.conflict))), ..answer }
}

fn at(law: &Option<Curve>, plan: &Plan) -> Option<f64> {
    law.as_ref().map(|law| law.at(plan.speed_m_min, plan.feed_mm_rev))
}

fn reserve(reserve: &Reserve) -> LimitReserve {
    let Reserve { name, unit, value, bound, is_floor, share, bars_next_step, .. } = *reserve;
    let name = name.into();
    let unit = unit.into();
    let reserve_pct = 100.0 * share;
    LimitReserve { name, unit, value, bound, is_floor, reserve_pct, bars_next_step }
}

fn easing(conflict: &Conflict) -> Option<LimitEasing> {
    let Conflict { name, unit, bound, would_need } = *conflict;
    Some(LimitEasing { name: name.into(), unit: unit.into(), bound: bound?, would_need })
}

fn chart(chart: Chart) -> RegimeChart {
    let path = |name: &str, corners: &[Corner]| RegimePath {
        name: name.into(),
        rpm: corners.iter().map(|corner| corner.rpm).collect(),
        feed_mm_rev: corners.iter().map(|corner| corner.feed_mm_rev).collect(),
    };
    let segments = chart
        .limits
        .iter()
        .flat_map(|(name, segments)| segments.iter().map(|segment| path(name, segment)));
    RegimeChart {
        region: chart.region.iter().map(|corners| path("", corners)).collect(),
        steps: chart.steps.iter().map(|corners| path("", corners)).collect(),
        limits: segments.collect(),
    }
}
