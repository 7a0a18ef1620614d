//! The keys that describe a cut, in an operation and in a job alike.

use cutwin_cutting::{hardness::Scale, possible, power_law::Stage};

use super::{Fields, Files};
use crate::{Catalogue, Geometry, Grade, Named, NamedModel, RaChoice, SavedModel};

/// Whichever of `hardness_hv`, `hardness_hb` and `hardness_hrc` is given, in Vickers.
pub(crate) fn hardness_hv(table: &mut Fields<'_>) -> Option<f64> {
    let scales = [
        ("hardness_hv", Scale::Vickers),
        ("hardness_hb", Scale::Brinell),
        ("hardness_hrc", Scale::RockwellC),
    ];
    let mut found = None;
    for (key, scale) in scales {
        if found.is_some() {
            table.forbid(key, "repeats another hardness; keep one");
        } else {
            found = table.number(key, scale.range()).map(|reading| scale.to_vickers(reading));
        }
    }
    found
}

/// The edge's geometry, and the grade that the table names.
pub(crate) fn edge(
    table: &mut Fields<'_>,
    catalogue: &Catalogue,
) -> (Geometry, Option<Named<Grade>>) {
    let grade = catalogue.grades.named_by(table, "grade");
    let conductivity_w_mk = table.number("tool_conductivity_w_mk", 1.0..=2000.0);
    let geometry = Geometry {
        conductivity_w_mk: conductivity_w_mk
            .or(grade.as_ref().map(|grade| grade.conductivity_w_mk)),
        entering_angle_deg: table.number("entering_angle_deg", 5.0..=135.0),
        nose_radius_mm: table.number("nose_radius_mm", possible::NOSE_RADIUS_MM),
        rake_deg: table.number("rake_deg", possible::RAKE_DEG),
    };
    (geometry, grade)
}

pub(crate) fn ra_choice(table: &mut Fields<'_>, files: Files<'_>) -> RaChoice {
    RaChoice {
        stage: table.choice("stage", &Stage::NAMES),
        emf_mv: table.number("emf_mv", cutwin_cutting::emf::READING_RANGE_MV),
        model: model(table, "ra_model", files),
    }
}

/// The model in the file that `key` names.
pub(crate) fn model(
    table: &mut Fields<'_>,
    key: &'static str,
    files: Files<'_>,
) -> Option<NamedModel> {
    let path = table.parsed(key, |name| files.path(name))?;
    let label = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let model = table.parsed(key, |_| SavedModel::load(&path))?;
    Some(NamedModel { label, model })
}
