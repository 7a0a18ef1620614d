//! Reads a job file: one turning cut whose regime is to be planned.

mod chatter;
mod handbook;
mod insert;
mod laws;
mod limits;
#[cfg(test)]
mod tests;
mod twin;
mod work;

use std::path::Path;

use cutwin_cutting::{
    Process, Roughness, Setup,
    finish::Gains,
    plan::{Criterion, Job},
    power_law::{Group, Laws, Stage},
    significant,
};

pub use self::twin::Basis;
use self::{
    chatter::Chatter,
    insert::{Insert, marks_um_per_mm2},
    work::Work,
};
use crate::{
    Catalogue, Lathe, Operation, Units,
    catalogue::STEEL_MODULUS_MPA,
    file::{self, Document, Fields, FileError, Files, Problem, hardness_hv},
    operation::usual_stage,
};

#[derive(Clone, Debug)]
pub struct JobFile {
    pub job: Job,
    /// Those that its reader wants to see, if it says.
    pub units: Option<Units>,
    /// Each law's key, and where it came from.
    pub sources: Vec<(&'static str, String)>,
    /// `None` if the job spells its law of roughness out, or has none.
    roughness: Option<Roughness>,
    /// `None` for a wiper, whose flat takes the marks of the feed away.
    nose_radius_mm: Option<f64>,
    notes: Vec<String>,
}

impl JobFile {
    pub fn load(
        path: &Path,
        catalogue: &Catalogue,
        basis: Option<&Basis<'_>>,
    ) -> Result<Self, FileError> {
        let parse = |text: &str| Self::parse_in(text, Files::beside(path), catalogue, basis);
        file::load(path, parse).map(|(job, _)| job)
    }

    /// For a text that may name no file.
    pub fn parse(
        text: &str,
        catalogue: &Catalogue,
        basis: Option<&Basis<'_>>,
    ) -> Result<Self, Vec<Problem>> {
        Self::parse_in(text, Files::Barred, catalogue, basis)
    }

    fn parse_in(
        text: &str,
        files: Files<'_>,
        catalogue: &Catalogue,
        basis: Option<&Basis<'_>>,
    ) -> Result<Self, Vec<Problem>> {
        let job = Document::read(text, |mut root| {
            let catalogue = catalogue.with_listed(&mut root, files);
            read(&mut root, files, &catalogue, basis)
        })?;
        job.ok_or_else(|| vec![Problem { line: 1, message: "the job is not complete".into() }])
    }

    /// Why the laws may not hold in this regime.
    pub fn warnings(&self, speed_m_min: f64, feed_mm_rev: f64) -> Vec<String> {
        let of_model = self.roughness.iter().flat_map(|ra| ra.warnings(speed_m_min, feed_mm_rev));
        let mut warnings: Vec<String> =
            of_model.map(|warning| format!("Ra is extrapolated: {warning}")).collect();
        if let (Some(radius_mm), Some(ra_max_um)) = (self.nose_radius_mm, self.job.ra_max_um) {
            let marks_um = marks_um_per_mm2(radius_mm) * feed_mm_rev.powi(2);
            if marks_um > 1.25 * ra_max_um {
                warnings.push(format!(
                    "by geometry alone, a nose of {radius_mm} mm leaves Ra {} µm at this feed",
                    significant(marks_um, 2)
                ));
            }
        }
        warnings.extend(self.notes.iter().cloned());
        warnings
    }
}

/// Reads every key before giving up on any, so that all of the problems are noted.
fn read(
    root: &mut Fields<'_>,
    files: Files<'_>,
    catalogue: &Catalogue,
    basis: Option<&Basis<'_>>,
) -> Option<JobFile> {
    let operation = basis.map(|basis| basis.operation);
    let is_turning =
        |one: &&Operation| one.setup.process == Process::Turning && one.method.has_finish();
    if let Some(other) = operation.filter(|operation| !is_turning(operation)) {
        root.problem(
            "cut",
            format!("{} is not turning or boring, and only turning is planned", other.id),
        );
    }
    let units = root.choice("units", &Units::NAMES);
    let [mut cut, mut machine, mut workpiece, mut tool] =
        ["cut", "machine", "workpiece", "tool"].map(|key| root.table_or_empty(key));
    cut.require(if basis.is_some() {
        &["travel_mm"]
    } else {
        &["diameter_mm", "depth_mm", "travel_mm"]
    });
    let diameter_mm =
        cut.number("diameter_mm", 0.1..=10_000.0).or(operation.map(|o| o.setup.diameter_mm));
    let depth_mm =
        cut.number("depth_mm", 0.001..=200.0).or(operation.map(|o| o.programmed.depth_mm));
    let travel_mm = cut.number("travel_mm", 0.01..=100_000.0);
    let tool_life_min = cut.number("tool_life_min", 0.1..=100_000.0);
    let ra_max_um = cut.number("ra_max_um", 0.01..=100.0).or_else(|| operation?.ra_max_um);
    let ra_choice = file::ra_choice(&mut cut, files);
    let named = catalogue.machines.named_by(&mut machine, "name");
    let lathe = Lathe::read(&mut machine, named.as_deref());
    if basis.is_some() {
        let why = "is the operation's, and cannot be changed here";
        workpiece.forbid("material", why);
        tool.forbid("grade", why);
    }
    let stock = catalogue.material_named_by(&mut workpiece, "material");
    let hardness_hv = hardness_hv(&mut workpiece);
    let (geometry, grade) = file::edge(&mut tool, catalogue);
    let insert = Insert::read(&mut tool);
    let modulus_mpa = stock.as_ref().map(|stock| stock.modulus_mpa);
    let modulus_mpa =
        modulus_mpa.or(operation.map(|o| o.spec.material.modulus_mpa)).unwrap_or(STEEL_MODULUS_MPA);
    let beam = limits::workpiece(&mut workpiece, modulus_mpa);
    let holder = root.table("holder").and_then(limits::holder);
    let chatter = root.table("chatter").and_then(|table| Chatter::read(table, files));
    let (criterion, costs) = limits::criterion(root.table_or_empty("criterion"));
    let mut laws_table = root.table_or_empty("laws");
    let given = laws::read(&mut laws_table);

    let diameter_mm = diameter_mm?;
    let depth_mm = depth_mm?;
    let travel_mm = travel_mm?;
    let lathe = lathe?;
    let assumed = Operation::assumed();
    let mut setup = Setup { diameter_mm, ..operation.unwrap_or(assumed).setup };
    let mut roughness = basis.map_or(&assumed.roughness, |basis| &basis.roughness).clone();
    if let Some(stock) = &stock {
        setup.material = stock.material;
        setup.hardness_hv = stock.hardness_hv();
        Catalogue::compare_with_fitted(
            &mut roughness,
            &stock.names[0],
            stock.class,
            &stock.material,
        );
    }
    setup.hardness_hv = hardness_hv.unwrap_or(setup.hardness_hv);
    roughness.inputs.hardness_hv = setup.hardness_hv;
    roughness.inputs.depth_mm = Some(depth_mm);
    let own_stage = |basis: &Basis<'_>| -> Stage { basis.roughness.laws.stage() };
    let stage = ra_choice.stage.or(basis.map(own_stage)).unwrap_or(usual_stage(depth_mm));
    let group: Option<Group> = stock.as_ref().and_then(|stock| stock.class.group());
    roughness.laws = Laws::new(group.unwrap_or(roughness.laws.group()), false, stage);
    // What was learnt of one model says nothing of another.
    if ra_choice.is_made() || basis.is_some_and(|basis| own_stage(basis) != stage) {
        roughness.gains = Gains::default();
    }
    let knows_roughness = basis.is_some() || stock.is_some() || ra_choice.is_made();
    geometry.apply(&mut setup, &mut roughness);
    if let Err(error) = ra_choice.apply(&mut roughness) {
        cut.problem(error.key(), error.to_string());
    }
    let roughness = if knows_roughness && !given.has_roughness() { Some(roughness) } else { None };
    let work = Work { setup, depth_mm, lathe, stock, grade, roughness };

    let is_timed = criterion == Criterion::Time;
    let tool_life_min =
        tool_life_min.or(operation.filter(|_| is_timed).map(|o| o.life.life_s / 60.0));
    let mut found = laws::Found::default();
    let mut notes = Vec::new();
    match basis {
        Some(basis) => twin::add_laws(&mut found, basis, &work),
        None => notes.extend(handbook::add_laws(&mut found, &work)),
    }
    given.add_to(&mut found, depth_mm, tool_life_min);
    let knows_nose = basis.is_some() || tool.has("nose_radius_mm") || work.roughness.is_some();
    let nose_radius_mm = Some(work.setup.nose_radius_mm).filter(|_| knows_nose);
    let is_ra_unproven = basis.is_none_or(|basis| basis.ra_readings == 0)
        && work.roughness.as_ref().is_some_and(|model| model.fitted.is_none());
    let mut more = insert.limits(nose_radius_mm, ra_max_um.filter(|_| is_ra_unproven));
    more.extend(found.speed_range.take());
    let (laws, sources) = found.finish();
    let chatter = chatter.map(|chatter| {
        chatter.limit(diameter_mm, depth_mm, &work.speeds_m_min(), &work.lathe.feed_mm_rev.range)
    });
    more.extend(chatter);
    let job = Job {
        diameter_mm,
        travel_mm,
        tool_life_min,
        ra_max_um,
        power_kw: work.lathe.power_kw.map(|motor_kw| motor_kw * work.lathe.efficiency),
        feed_force_max_n: work.lathe.feed_force_max_n,
        rpm: work.lathe.rpm,
        feed_mm_rev: work.lathe.feed_mm_rev,
        workpiece: beam,
        holder,
        laws,
        more,
        costs,
        criterion,
    };
    if is_timed && job.laws.life_min.is_some() && !cut.has("tool_life_min") && basis.is_none() {
        cut.problem("tool_life_min", "tool_life_min is missing; the fastest regime needs it");
    }
    // A misspelt name has its own message, from which these would only follow.
    if !root.has_problems() {
        limits::require_laws(&laws_table, &job);
    }
    let nose_radius_mm = nose_radius_mm.filter(|_| !insert.is_wiper());
    Some(JobFile { job, units, sources, roughness: work.roughness, nose_radius_mm, notes })
}
