//! `cutwin catalogue`.

use cutwin_cutting::plan::Settings;
use cutwin_plant::{Catalogue, Class, Grade, Lathe, LookupError, Named, Shelf, Stock};
use serde_json::{Value, json};

use super::source::with_files;
use crate::{args, failure::refused, output::Output};

const OTHER_SOURCES: &str = "ISCAR's figures are from the table of material groups (VDI 3323) in its 2017 catalogue of turning tools.\n\
    Built-in hardnesses and thermal constants are rounded usual values, and machinability is our own estimate.";

pub(crate) fn catalogue(args: &args::Catalogue, output: &mut Output) -> anyhow::Result<()> {
    let catalogue = with_files(Catalogue::built_in(), &args.catalogue)?;
    let name = args.name.as_deref();
    let (materials, grades, machines) = match (
        chosen_materials(&catalogue, name),
        chosen(&catalogue.grades, name),
        chosen(&catalogue.machines, name),
    ) {
        (Err(a), Err(b), Err(c)) => {
            let suggesting = [&b, &c]
                .into_iter()
                .find(|why| why.to_string().ends_with('?') && !a.to_string().ends_with('?'));
            return Err(refused(suggesting.unwrap_or(&a)));
        }
        (a, b, c) => (a.unwrap_or_default(), b.unwrap_or_default(), c.unwrap_or_default()),
    };
    if output.is_json {
        return output.json(&json!({
            "materials": materials.iter().map(material_json).collect::<Value>(),
            "grades": grades.into_iter().map(grade_json).collect::<Value>(),
            "machines": machines.into_iter().map(machine_json).collect::<Value>(),
        }));
    }
    let material = |stock: &Named<Stock>| {
        let material = stock.material;
        let [kc11, mc, hardness, machinability] =
            [material.kc11_mpa, material.mc, stock.hardness_hv().round(), stock.machinability]
                .map(|n| n.to_string());
        [
            stock.names[0].clone(),
            format!("{:?}", stock.class),
            kc11,
            mc,
            hardness,
            machinability,
            stock.source.clone(),
            others(stock),
        ]
    };
    let headings = [
        "Material",
        "Class",
        ">kc1.1, MPa",
        ">mc",
        ">HV",
        ">Machinability",
        "kc1.1 and mc from",
        "Also",
    ];
    output.table(headings, materials.iter().map(material))?;
    if !materials.is_empty() {
        output.line(format_args!("{OTHER_SOURCES}\n"))?;
    }
    let grade = |grade: &Named<Grade>| {
        let factors: Vec<String> =
            factors(grade).map(|(class, factor)| format!("{class} {factor}")).collect();
        [
            grade.names[0].clone(),
            grade.conductivity_w_mk.to_string(),
            factors.join(", "),
            grade.source.clone(),
            others(grade),
        ]
    };
    output.table(
        ["Grade", ">λ, W/m·K", "Speed factor by class", "From", "Also"],
        grades.into_iter().map(grade),
    )?;
    let machine = |lathe: &Named<Lathe>| {
        let power = lathe.power_kw.map(|kw| kw.to_string()).unwrap_or_default();
        [
            lathe.names[0].clone(),
            spoken(&lathe.rpm),
            spoken(&lathe.feed_mm_rev),
            power,
            lathe.source.clone(),
            others(lathe),
        ]
    };
    output.table(
        ["Machine", "Spindle, rpm", "Feed, mm/rev", ">Power, kW", "From", "Also"],
        machines.into_iter().map(machine),
    )
}

fn chosen_materials(
    catalogue: &Catalogue,
    name: Option<&str>,
) -> Result<Vec<Named<Stock>>, LookupError> {
    match name {
        Some(name) => Ok(vec![catalogue.material(name)?]),
        None => Ok(catalogue.materials.entries().cloned().collect()),
    }
}

fn chosen<'a, T>(
    shelf: &'a Shelf<T>,
    name: Option<&str>,
) -> Result<Vec<&'a Named<T>>, LookupError> {
    name.map_or(Ok(shelf.entries().collect()), |name| shelf.find(name).map(|entry| vec![entry]))
}

fn others<T>(entry: &Named<T>) -> String {
    entry.names[1..].join(", ")
}

fn factors(grade: &Grade) -> impl Iterator<Item = (&'static str, f64)> {
    Class::ALL.into_iter().filter_map(|(name, class)| Some((name, grade.speed_factor(class)?)))
}

fn spoken(Settings { range, steps }: &Settings) -> String {
    let stepped =
        if steps.is_empty() { String::new() } else { format!(" in {} steps", steps.len()) };
    format!("{} to {}{stepped}", range.start(), range.end())
}

fn material_json(stock: &Named<Stock>) -> Value {
    let material = stock.material;
    json!({
        "names": stock.names, "class": format!("{:?}", stock.class), "kc11_mpa": material.kc11_mpa,
        "mc": material.mc, "hardness_hv": material.hardness_hv, "named_hardness_hv": stock.hardness_hv(), "source": stock.source, "melting_c": material.melting_c,
        "conductivity_w_mk": material.conductivity_w_mk, "machinability": stock.machinability,
        "heat_capacity_j_cm3k": material.heat_capacity_j_cm3k, "modulus_mpa": stock.modulus_mpa,
    })
}

fn grade_json(grade: &Named<Grade>) -> Value {
    let speed_factor: Value = factors(grade).collect();
    json!({ "names": grade.names, "conductivity_w_mk": grade.conductivity_w_mk, "speed_factor": speed_factor, "taylor_exponent": grade.taylor_exponent, "source": grade.source })
}

fn machine_json(lathe: &Named<Lathe>) -> Value {
    let range =
        |settings: &Settings| json!({ "min": settings.range.start(), "max": settings.range.end() });
    json!({
        "names": lathe.names, "source": lathe.source, "rpm": range(&lathe.rpm), "rpm_steps": lathe.rpm.steps,
        "feed_mm_rev": range(&lathe.feed_mm_rev), "feed_steps_mm_rev": lathe.feed_mm_rev.steps,
        "power_kw": lathe.power_kw, "efficiency": lathe.efficiency,
        "feed_force_max_n": lathe.feed_force_max_n,
    })
}
