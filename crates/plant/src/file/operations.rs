//! The `[[operation]]` tables, with their features.

use std::{collections::BTreeMap, sync::Arc};

use cutwin_cutting::{
    Process, Regime, possible,
    size::{Control, Policy, Side, SizePhysics, Tolerance},
    wear::ToolLife,
};

use super::{Fields, Files, advice, cut, hardness_hv};
use crate::{
    Advice, Catalogue, Feature, MaterialSpec, Operation, OperationSpec, Origin, Origins,
    operation::TOOL_LIFE, program_name, tool_name,
};

/// By id. An operation with a problem is `None`, so that a machine which names it is not blamed.
pub(super) type Operations = BTreeMap<String, Option<Arc<Operation>>>;

pub(super) fn read_all(
    root: &mut Fields<'_>,
    catalogue: &Catalogue,
    files: Files<'_>,
) -> Operations {
    let mut operations = Operations::new();
    for mut table in root.tables("operation") {
        let id = table.name("id");
        table.call("operation", id.as_deref());
        let operation = read(&mut table, id.clone(), catalogue, files).map(Arc::new);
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
    files: Files<'_>,
) -> Option<Operation> {
    table.require(&["id", "tool"]);
    // Advice and a fitted model of force go by the whole cut, so nothing in it may be made up.
    let needs_whole_cut =
        ["adaptive_feed", "advice", "force_model"].iter().any(|key| table.has(key));
    if needs_whole_cut {
        table.require(&["material", "diameter_mm", "depth_mm", "speed_m_min"]);
    }
    let tool = table.name("tool");
    if tool.as_deref().is_some_and(|tool| tool_name(tool).is_none()) {
        table.problem("tool", "tool 0 means no tool");
    }
    let program = table.name("program").map(|name| program_name(&name));
    let stock = catalogue.materials.named_by(table, "material");
    let diameter_mm = table.number("diameter_mm", 0.1..=10_000.0);
    let kinds = ["turning", "milling", "threading", "tapping"].map(|kind| (kind, kind));
    let kind = table.choice("process", &kinds).unwrap_or("turning");
    let feed_is_pitch = matches!(kind, "threading" | "tapping");
    let process = read_process(table, kind == "milling", diameter_mm);
    let feed_mm_rev = read_feed(table, process, needs_whole_cut);
    let depth_mm = table.number("depth_mm", 0.001..=200.0);
    let speed_m_min = table.number("speed_m_min", possible::SPEED_M_MIN);
    let hardness_hv = hardness_hv(table);
    let (geometry, _) = cut::edge(table, catalogue);
    let ra_choice = cut::ra_choice(table, files);
    let force_model = cut::model(table, "force_model", files);
    let clearance_deg = table.number("clearance_deg", 0.5..=30.0);
    let life_min = table.number("tool_life_min", 0.1..=100_000.0);
    let life = ToolLife {
        life_s: life_min.map_or(TOOL_LIFE.life_s, |minutes| minutes * 60.0),
        vb_max_mm: table.number("vb_max_mm", 0.02..=2.0).unwrap_or(TOOL_LIFE.vb_max_mm),
        taylor_exponent: table
            .number("taylor_exponent", 0.1..=0.8)
            .unwrap_or(TOOL_LIFE.taylor_exponent),
    };
    let constant_surface_speed = table.flag("constant_surface_speed").unwrap_or(false);
    let ra_max_um = table.number("ra_max_um", 0.01..=100.0);
    if feed_is_pitch {
        for key in ["adaptive_feed", "advice"] {
            table.forbid(key, "cannot be used where the feed is a thread's pitch");
        }
    }
    let adaptive_feed = table.table("adaptive_feed").map(advice::adaptive_feed);
    let advice = table.table("advice").map_or(Advice::USUAL, advice::advice);
    let features = read_features(table, process);

    let origins = Origins {
        material: Origin::of(&stock),
        diameter: Origin::of(&diameter_mm),
        depth: Origin::of(&depth_mm),
        speed: Origin::of(&speed_m_min),
        feed: Origin::of(&feed_mm_rev),
        life: Origin::of(&life_min),
    };
    if needs_whole_cut && origins.lacking_keys().next().is_some() {
        return None;
    }
    let assumed = OperationSpec::assumed();
    let spec = OperationSpec {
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
        feed_is_pitch,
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
        ra_max_um,
        adaptive_feed,
        advice,
        features,
        origins,
        spindle_varies: false,
    };
    let (operation, errors) = spec.build();
    for error in errors {
        table.problem(error.key(), error.to_string());
    }
    Some(operation)
}

fn read_process(table: &mut Fields<'_>, is_milling: bool, diameter_mm: Option<f64>) -> Process {
    if !is_milling {
        for key in ["teeth", "width_mm", "feed_mm_tooth"] {
            table.forbid(key, "needs process = \"milling\"");
        }
        return Process::Turning;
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

fn read_feed(table: &mut Fields<'_>, process: Process, is_needed: bool) -> Option<f64> {
    if process != Process::Turning && table.has("feed_mm_tooth") {
        table.forbid("feed_mm_rev", "repeats feed_mm_tooth; keep one");
        return table.number("feed_mm_tooth", 0.001..=5.0).map(|feed| feed * process.teeth());
    }
    if is_needed {
        table.require(&["feed_mm_rev"]);
    }
    table.number("feed_mm_rev", possible::FEED_MM_REV)
}

fn read_features(operation: &mut Fields<'_>, process: Process) -> Vec<Feature> {
    let mut features: Vec<Feature> = Vec::new();
    for mut table in operation.tables("feature") {
        table.require(&["id"]);
        let id = table.name("id");
        table.call("feature", id.as_deref());
        if features.iter().any(|feature| Some(&feature.id) == id.as_ref()) {
            table.problem("id", "an earlier feature of this operation has this id");
        }
        features.extend(read_feature(&mut table, id, process));
    }
    features
}

fn read_feature(table: &mut Fields<'_>, id: Option<String>, process: Process) -> Option<Feature> {
    let keys = ["min_mm", "max_mm", "aim_mm"];
    let sizes = keys.map(|key| table.number(key, -10_000.0..=10_000.0));
    let all_read = keys.iter().zip(sizes).all(|(key, size)| size.is_some() || !table.has(key));
    let tolerance = all_read
        .then(|| {
            Tolerance::new(sizes[0], sizes[1], sizes[2])
                .map_err(|why| table.problem("min_mm", why.to_string()))
                .ok()
        })
        .flatten();
    let side = table
        .choice("kind", &[("outer", Side::Outer), ("inner", Side::Inner)])
        .unwrap_or(Side::Outer);
    let diameter =
        table.choice("measure", &[("diameter", true), ("length", false)]).unwrap_or(true);
    let radius_offsets = table.choice("offsets", &[("diameter", false), ("radius", true)]);
    if !diameter && radius_offsets.is_some() {
        table.problem("offsets", "offsets is for a diameter; a length moves by what is entered");
    }
    let radius_offsets = diameter && radius_offsets.unwrap_or(process != Process::Turning);
    let policy =
        table.choice("policy", &[("fewest", Policy::Fewest), ("centred", Policy::Centred)]);
    let cpk_min = table.number("cpk_min", 0.5..=5.0);
    if policy == Some(Policy::Centred) {
        table.forbid(
            "cpk_min",
            "is for policy = \"fewest\"; centred gives the highest Cpk there is",
        );
    }
    let register_name = table.name("register");
    let resolution_mm = table.number("resolution_mm", 0.00001..=0.1);
    let min_correction_mm = table.number("min_correction_mm", 0.0..=10.0);
    let max_correction_mm = table.number("max_correction_mm", 0.0001..=10.0);
    let max_total_mm = table.number("max_total_mm", 0.0001..=100.0);
    let stiffness_n_um = table.number("stiffness_n_um", 0.1..=10_000.0).unwrap_or(30.0);
    let yield_scatter = table.number("yield_scatter_pct", 0.0..=100.0).unwrap_or(10.0) / 100.0;
    let depth_scatter = table.number("depth_scatter_pct", 0.0..=200.0).unwrap_or(20.0) / 100.0;
    let gauge_delay_parts = table.count("gauge_delay_parts", 0..=100).unwrap_or(0);

    let usual = Control::new(tolerance?, policy.unwrap_or(Policy::Fewest));
    let control = Control {
        resolution_mm: resolution_mm.unwrap_or(usual.resolution_mm)
            * if radius_offsets { 2.0 } else { 1.0 },
        // A person enters these, and must not be called for every micron.
        min_correction_mm: min_correction_mm.unwrap_or(usual.tolerance.width_mm() / 10.0),
        max_correction_mm: max_correction_mm.unwrap_or(usual.max_correction_mm),
        max_total_mm: max_total_mm.unwrap_or(usual.max_total_mm),
        cpk_min,
        ..usual
    };
    if let Err(why) = control.check() {
        table.problem("resolution_mm", why.to_string());
    }
    let repeatability_mm = control.scatter_guess_mm();
    let physics = SizePhysics {
        side,
        diameter,
        stiffness_n_um,
        yield_scatter,
        depth_scatter,
        repeatability_mm,
    };
    let axis = match (process, diameter) {
        (Process::Turning, true) => "X",
        (Process::Turning, false) => "Z",
        (_, true) if radius_offsets => "radius",
        (_, true) => "diameter",
        (_, false) => "length",
    };
    let register = match register_name {
        Some(name) => format!("{axis} wear offset ({name})"),
        None => format!("{axis} wear offset"),
    };
    // A higher offset leaves more material, except in a turned bore: X is a position.
    let is_turned_diameter = diameter && process == Process::Turning;
    let register_sign = if is_turned_diameter { 1.0 } else { side.sign() };
    Some(Feature {
        id: id?,
        physics,
        control,
        radius_offsets,
        gauge_delay_parts,
        register,
        register_sign,
    })
}
