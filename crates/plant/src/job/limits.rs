//! A job's `[workpiece]`, `[holder]` and `[criterion]`.

use cutwin_cutting::plan::{Costs, Criterion, Holder, Job, Workpiece};

use crate::{catalogue::STEEL_MODULUS_MPA, file::Fields};

const CLAMPINGS: [(&str, f64); 5] = [
    ("centres", 48.0),
    ("chuck", 3.0),
    ("chuck-and-centre", 110.0),
    ("centers", 48.0),
    ("chuck-and-center", 110.0),
];

pub(super) fn workpiece(table: &mut Fields<'_>, usual_modulus_mpa: f64) -> Option<Workpiece> {
    if table.has("deflection_max_mm") {
        table.require(&["span_mm", "clamping"]);
    }
    let span_mm = table.number("span_mm", 0.1..=100_000.0);
    let clamping = table.choice("clamping", &CLAMPINGS);
    let modulus_mpa = table.number("modulus_mpa", 100.0..=1e6).unwrap_or(usual_modulus_mpa);
    let deflection_max_mm = table.number("deflection_max_mm", 1e-5..=100.0)?;
    Some(Workpiece { span_mm: span_mm?, clamping: clamping?, modulus_mpa, deflection_max_mm })
}

pub(super) fn holder(mut table: Fields<'_>) -> Option<Holder> {
    let keys = ["width_mm", "height_mm", "overhang_mm"];
    table.require(&keys);
    let [width_mm, height_mm, overhang_mm] = keys.map(|key| table.number(key, 0.1..=10_000.0));
    let modulus_mpa = table.number("modulus_mpa", 100.0..=1e6).unwrap_or(STEEL_MODULUS_MPA);
    let stress_max_mpa = table.number("stress_max_mpa", 0.1..=10_000.0);
    let deflection_max_mm = table.number("deflection_max_mm", 1e-5..=100.0);
    Some(Holder {
        width_mm: width_mm?,
        height_mm: height_mm?,
        overhang_mm: overhang_mm?,
        modulus_mpa,
        stress_max_mpa,
        deflection_max_mm,
    })
}

pub(super) fn criterion(mut table: Fields<'_>) -> (Criterion, Option<Costs>) {
    let time_weight = table.number("time_weight", 0.0..=1.0).unwrap_or(0.5);
    let weighted = Criterion::Weighted { time_weight };
    let choices = [("time", Criterion::Time), ("cost", Criterion::Cost), ("weighted", weighted)];
    let criterion = table.choice("least", &choices).unwrap_or(Criterion::Time);
    if criterion != weighted {
        table.forbid("time_weight", "needs least = \"weighted\"");
    }
    let keys = ["machine_cost_per_min", "edge_cost"];
    if criterion != Criterion::Time || keys.iter().any(|key| table.has(key)) {
        table.require(&keys);
    }
    let per_min = table.number(keys[0], 1e-6..=1e9);
    let edge_cost = table.number(keys[1], 0.0..=1e12);
    let change_min = table.number("tool_change_min", 0.0..=1000.0).unwrap_or(0.0);
    let costs = per_min
        .zip(edge_cost)
        .map(|(per_min, edge_cost)| Costs { per_min, per_edge: edge_cost + per_min * change_min });
    (criterion, costs)
}

/// A limit that is set must have the law that it is judged by.
pub(super) fn require_laws(table: &Fields<'_>, job: &Job) {
    let laws = &job.laws;
    let material = "a material in [workpiece]";
    let needs_life = job.tool_life_min.is_some() || job.costs.is_some();
    let needs_force = job.power_kw.is_some() || job.holder.is_some();
    for (key, law, is_needed, other_way) in [
        (
            "speed_m_min",
            &laws.life_min,
            needs_life,
            "a material in [workpiece] and a grade in [tool]",
        ),
        ("cutting_force_n", &laws.cutting_force_n, needs_force, material),
        ("radial_force_n", &laws.radial_force_n, job.workpiece.is_some(), material),
        ("feed_force_n", &laws.feed_force_n, job.feed_force_max_n.is_some(), material),
        ("ra_um", &laws.ra_um, job.ra_max_um.is_some(), material),
    ] {
        if is_needed && law.is_none() {
            table
                .problem(key, format!("a limit needs the law {key}; give it, or name {other_way}"));
        }
    }
}
