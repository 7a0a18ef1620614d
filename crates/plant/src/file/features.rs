//! An operation's `feature` tables.

use cutwin_cutting::{
    Process,
    size::{LimitError, Policy, Side, Tolerance},
};

use super::Fields;
use crate::{FeatureSpec, Method, OperationSpec, Units};

const LIMIT_KEYS: [&str; 2] = ["min_mm", "max_mm"];

#[derive(Clone)]
pub(super) struct StatedFeature {
    pub(super) spec: FeatureSpec,
    /// `None` where the gauge is to give it.
    tolerance: Option<Tolerance>,
}

/// Gives the operation these features. Each has been built once already, as it was read.
pub(super) fn give(operation: &mut OperationSpec, features: &[StatedFeature]) {
    operation.features.clear();
    operation.gauged_features.clear();
    for StatedFeature { spec, tolerance } in features {
        match tolerance {
            Some(tolerance) => operation.features.extend(spec.build(*tolerance, operation.process)),
            None => operation.gauged_features.push(spec.clone()),
        }
    }
}

pub(super) fn read_all(
    operation: &mut Fields<'_>,
    process: Process,
    method: Method,
    units: Units,
) -> Vec<StatedFeature> {
    let mut features: Vec<StatedFeature> = Vec::new();
    for mut table in operation.tables("feature") {
        table.require(&["id"]);
        let id = table.name("id");
        table.call("feature", id.as_deref());
        if features.iter().any(|feature| Some(&feature.spec.id) == id.as_ref()) {
            table.problem("id", "an earlier feature of this operation has this id");
        }
        let is_named = id.is_some();
        let spec = read_spec(&mut table, id.unwrap_or_default(), method, units);
        features.extend(read(&mut table, spec, process).filter(|_| is_named));
    }
    features
}

fn read(table: &mut Fields<'_>, spec: FeatureSpec, process: Process) -> Option<StatedFeature> {
    if table.choice("limits", &[("gauge", ())]).is_some() {
        for key in LIMIT_KEYS {
            table.forbid(key, "is not used with limits = \"gauge\"");
        }
        return Some(StatedFeature { spec, tolerance: None });
    }
    let [min_mm, max_mm] = LIMIT_KEYS.map(|key| table.number(key, -10_000.0..=10_000.0));
    let sizes = [("min_mm", min_mm), ("max_mm", max_mm), ("aim_mm", spec.aim_mm)];
    if sizes.iter().any(|(key, size)| size.is_none() && table.has(key)) {
        return None;
    }
    let tolerance = match Tolerance::new(min_mm, max_mm, spec.aim_mm) {
        Ok(tolerance) => tolerance,
        Err(LimitError::Crossed { min, max }) if table.is_in_inches("min_mm") => {
            let [min, max] = [min, max].map(|limit_mm| Units::Inch.size(limit_mm));
            table.problem("min_mm", format!("min_in {min} is above the upper limit, {max}"));
            return None;
        }
        Err(why) => {
            let is_bare = matches!(why, LimitError::NoLimit);
            let other_way = if is_bare { "; or limits = \"gauge\"" } else { "" };
            table.problem("min_mm", format!("{why}{other_way}"));
            return None;
        }
    };
    if let Err(why) = spec.build(tolerance, process) {
        table.problem("resolution_mm", why.to_string());
    }
    Some(StatedFeature { spec, tolerance: Some(tolerance) })
}

fn read_spec(table: &mut Fields<'_>, id: String, method: Method, units: Units) -> FeatureSpec {
    let makes_hole = matches!(method, Method::Boring | Method::Drilling);
    let side = table.choice("kind", &[("outer", Side::Outer), ("inner", Side::Inner)]);
    let is_diameter = table
        .choice("measure", &[("diameter", true), ("length", false)])
        .unwrap_or(method != Method::Parting);
    let radius_offsets = table.choice("offsets", &[("diameter", false), ("radius", true)]);
    if !is_diameter && radius_offsets.is_some() {
        table.problem("offsets", "offsets is for a diameter; a length moves by what is entered");
    }
    let policy =
        table.choice("policy", &[("fewest", Policy::Fewest), ("centred", Policy::Centred)]);
    let cpk_min = table.number("cpk_min", 0.5..=5.0);
    if policy == Some(Policy::Centred) {
        table.forbid(
            "cpk_min",
            "is for policy = \"fewest\"; centred gives the highest Cpk there is",
        );
    }
    FeatureSpec {
        id,
        aim_mm: table.number("aim_mm", -10_000.0..=10_000.0),
        side: side.unwrap_or(if makes_hole { Side::Inner } else { Side::Outer }),
        is_diameter,
        is_fixed: is_diameter && method.has_fixed_diameter(),
        radius_offsets,
        policy: policy.unwrap_or(Policy::Fewest),
        cpk_min,
        register_name: table.name("register"),
        resolution_mm: table
            .number("resolution_mm", 0.00001..=0.1)
            .or(Some(units.step_mm()).filter(|_| units == Units::Inch)),
        min_correction_mm: table.number("min_correction_mm", 0.0..=10.0),
        max_correction_mm: table.number("max_correction_mm", 0.0001..=10.0),
        max_total_mm: table.number("max_total_mm", 0.0001..=100.0),
        stiffness_n_um: table.number("stiffness_n_um", 0.1..=10_000.0).unwrap_or(30.0),
        yield_scatter: table.number("yield_scatter_pct", 0.0..=100.0).unwrap_or(10.0) / 100.0,
        depth_scatter: table.number("depth_scatter_pct", 0.0..=200.0).unwrap_or(20.0) / 100.0,
        gauge_delay_parts: table.count("gauge_delay_parts", 0..=100).unwrap_or(0),
    }
}
