//! The `[[operation]]` tables, with their features.

use std::{collections::BTreeMap, sync::Arc};

use cutwin_cutting::{Process, Regime, possible, wear::ToolLife};

use super::{
    Fields, Files, advice, cut,
    features::{self, StatedFeature},
    hardness_hv,
};
use crate::{
    Advice, Catalogue, MaterialSpec, Method, Operation, OperationSpec, Origin, Origins, Units,
    operation::TOOL_LIFE, program_name, tool_name,
};

/// By id. An operation with a problem is `None`, so that a machine which names it is not blamed.
pub(super) type Operations = BTreeMap<String, Option<StatedOperation>>;

pub(super) struct StatedOperation {
    pub(super) operation: Arc<Operation>,
    features: Vec<StatedFeature>,
}

impl StatedOperation {
    /// For a control that takes a cutter's wear on the diameter. A feature's own `offsets` still wins.
    pub(super) fn with_diameter_offsets(&self) -> Arc<Operation> {
        let mut features = self.features.clone();
        for feature in &mut features {
            feature.spec.radius_offsets.get_or_insert(false);
        }
        let mut spec = OperationSpec::clone(&self.operation.spec);
        features::give(&mut spec, &features);
        Arc::new(spec.build().0)
    }
}

pub(super) fn read_all(
    root: &mut Fields<'_>,
    catalogue: &Catalogue,
    units: Units,
    files: Files<'_>,
) -> Operations {
    let mut operations = Operations::new();
    for mut table in root.tables("operation") {
        let id = table.name("id");
        table.call("operation", id.as_deref());
        let operation = read(&mut table, id.clone(), catalogue, units, files);
        if id.is_some_and(|id| operations.insert(id, operation).is_some()) {
            table.problem("id", "an earlier operation has this id");
        }
    }
    operations
}

/// Reads every key before giving up on any, so that all of the problems are noted.
fn read(
    table: &mut Fields<'_>,
    id: Option<String>,
    catalogue: &Catalogue,
    units: Units,
    files: Files<'_>,
) -> Option<StatedOperation> {
    table.require(&["id", "tool"]);
    // Advice and a fitted model of force go by the whole cut, so nothing in it may be made up.
    let needs_whole_cut =
        ["adaptive_feed", "advice", "force_model"].iter().any(|key| table.has(key));
    if needs_whole_cut {
        table.require(&["material", "diameter_mm", "speed_m_min"]);
    }
    let tool = table.name("tool");
    if tool.as_deref().is_some_and(|tool| tool_name(tool).is_none()) {
        table.problem("tool", "tool 0 means no tool");
    }
    let program = table.name("program").map(|name| program_name(&name));
    let stock = catalogue.material_named_by(table, "material");
    let diameter_mm = table.number("diameter_mm", 0.1..=10_000.0);
    let kinds = Method::NAMES.map(|(name, method)| (name, (name, method)));
    let (kind, method) = table.choice("process", &kinds).unwrap_or(Method::NAMES[0]);

    let process = read_process(table, kind == "milling", method, diameter_mm);
    let feed_mm_rev = read_feed(table, process, needs_whole_cut);
    let depth_mm = read_depth(table, method, needs_whole_cut);
    let speed_m_min = table.number("speed_m_min", possible::SPEED_M_MIN);
    let hardness_hv = hardness_hv(table).or_else(|| stock.as_ref()?.condition_hv);
    let (geometry, grade) = cut::edge(table, catalogue);
    let ra_choice = cut::ra_choice(table, files);
    let force_model = cut::model(table, "force_model", files);
    let clearance_deg = table.number("clearance_deg", 0.5..=30.0);
    let life_min = table.number("tool_life_min", 0.1..=100_000.0);
    if life_min.is_some() {
        table.forbid("tool_life_parts", "repeats tool_life_min; keep one");
    }
    let life_parts = table.count("tool_life_parts", 1..=10_000_000);
    let life = ToolLife {
        life_s: life_min.map_or(TOOL_LIFE.life_s, |minutes| minutes * 60.0),
        vb_max_mm: table.number("vb_max_mm", 0.02..=2.0).unwrap_or(TOOL_LIFE.vb_max_mm),
        taylor_exponent: table
            .number("taylor_exponent", 0.1..=0.8)
            .or_else(|| grade?.taylor_exponent)
            .unwrap_or(TOOL_LIFE.taylor_exponent),
    };
    let constant_surface_speed = table.flag("constant_surface_speed").unwrap_or(false);
    let ra_max_um = table.number("ra_max_um", 0.01..=100.0);
    if method.feed_is_pitch() {
        for key in ["adaptive_feed", "advice"] {
            table.forbid(key, "cannot be used where the feed is a thread's pitch");
        }
    } else if !method.has_finish() {
        table.forbid("advice", &format!("rests on the laws of turning and milling, not of {kind}"));
    }
    let adaptive_feed = table.table("adaptive_feed").map(advice::adaptive_feed);
    let advice = table.table("advice").map_or(Advice::USUAL, advice::advice);
    let features = features::read_all(table, process, method, units);

    let origins = Origins {
        material: Origin::of(&stock),
        diameter: Origin::of(&diameter_mm),
        depth: if method == Method::Drilling { Origin::Typed } else { Origin::of(&depth_mm) },
        speed: Origin::of(&speed_m_min),
        feed: Origin::of(&feed_mm_rev),
        life: Origin::of(&life_min),
    };
    if needs_whole_cut && origins.lacking_keys().next().is_some() {
        return None;
    }
    let assumed = OperationSpec::assumed();
    let mut spec = OperationSpec {
        id: id?,
        tool: tool?,
        program,
        material: stock.map_or(assumed.material, |stock| MaterialSpec {
            name: stock.names[0].clone(),
            class: stock.class,
            constants: stock.material,
            modulus_mpa: stock.modulus_mpa,
        }),
        hardness_hv,
        process,
        method,
        diameter_mm: diameter_mm.unwrap_or(assumed.diameter_mm),
        programmed: Regime {
            speed_m_min: speed_m_min.unwrap_or(assumed.programmed.speed_m_min),
            feed_mm_rev: feed_mm_rev.unwrap_or(assumed.programmed.feed_mm_rev),
            depth_mm: depth_mm.unwrap_or(assumed.programmed.depth_mm),
        },
        constant_surface_speed,
        geometry,
        clearance_deg,
        ra_choice,
        force_model,
        life,
        life_parts,
        ra_max_um,
        adaptive_feed,
        advice,
        features: Vec::new(),
        gauged_features: Vec::new(),
        origins,
        spindle_varies: false,
    };
    features::give(&mut spec, &features);
    let (operation, errors) = spec.build();
    for error in errors {
        table.problem(error.key(), error.to_string());
    }
    Some(StatedOperation { operation: Arc::new(operation), features })
}

fn read_process(
    table: &mut Fields<'_>,
    is_milling: bool,
    method: Method,
    diameter_mm: Option<f64>,
) -> Process {
    if !is_milling {
        for key in ["teeth", "feed_mm_tooth"] {
            table.forbid(key, "needs process = \"milling\"");
        }
        if method != Method::Parting {
            table.forbid("width_mm", "needs process = \"milling\" or \"parting\"");
        }
        return if method == Method::Drilling { Process::Drilling } else { Process::Turning };
    }
    if ["material", "feed_mm_tooth"].iter().any(|key| table.has(key)) {
        table.require(&["teeth"]);
    }
    let widest_mm = diameter_mm.unwrap_or(f64::MAX);
    let cutter_mm = diameter_mm.unwrap_or(OperationSpec::assumed().diameter_mm);
    Process::Milling {
        teeth: table.count("teeth", 1..=200).unwrap_or(1),
        width_mm: table.number("width_mm", 0.001..=widest_mm).unwrap_or(cutter_mm / 2.0),
    }
}

/// A parting blade cuts with its whole width. A drill's depth is that of its hole, which no law uses.
fn read_depth(table: &mut Fields<'_>, method: Method, is_needed: bool) -> Option<f64> {
    let is_by_width =
        method == Method::Parting && (table.has("width_mm") || !table.has("depth_mm"));
    let key = if is_by_width { "width_mm" } else { "depth_mm" };
    if is_needed && method != Method::Drilling {
        table.require(&[key]);
    }
    let most_mm = if method == Method::Drilling || is_by_width { 10_000.0 } else { 200.0 };
    let depth_mm = table.number("depth_mm", 0.001..=most_mm);
    if is_by_width { table.number(key, 0.001..=200.0) } else { depth_mm }
}

fn read_feed(table: &mut Fields<'_>, process: Process, is_needed: bool) -> Option<f64> {
    if matches!(process, Process::Milling { .. }) && table.has("feed_mm_tooth") {
        table.forbid("feed_mm_rev", "repeats feed_mm_tooth; keep one");
        return table.number("feed_mm_tooth", 0.001..=5.0).map(|feed| feed * process.teeth());
    }
    if is_needed {
        table.require(&["feed_mm_rev"]);
    }
    table.number("feed_mm_rev", possible::FEED_MM_REV)
}
