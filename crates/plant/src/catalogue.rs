//! The built-in work materials.

use std::sync::LazyLock;

use cutwin_cutting::{Material, power_law::Group};
use serde::Deserialize;

use crate::nearest;

#[derive(Default, Deserialize)]
struct Catalogue {
    material: Vec<Entry>,
}

#[derive(Deserialize)]
pub(crate) struct Entry {
    names: Vec<String>,
    group: Option<String>,
    kc11_mpa: f64,
    mc: f64,
    hardness_hv: f64,
    conductivity_w_mk: f64,
    heat_capacity_j_cm3k: f64,
    melting_c: f64,
}

static CATALOGUE: LazyLock<Catalogue> = LazyLock::new(|| {
    toml::from_str(include_str!("../catalogue/materials.toml")).unwrap_or_default()
});

/// Plain carbon steel, for a tool that the plant file does not name.
pub(crate) const ASSUMED: (&str, Material) = (
    "C45",
    Material {
        kc11_mpa: 1500.0,
        mc: 0.22,
        hardness_hv: 200.0,
        conductivity_w_mk: 42.0,
        heat_capacity_j_cm3k: 5.2,
        melting_c: 1430.0,
    },
);

impl Entry {
    pub(crate) fn material(&self) -> Material {
        let Self {
            kc11_mpa,
            mc,
            hardness_hv,
            conductivity_w_mk,
            heat_capacity_j_cm3k,
            melting_c,
            ..
        } = *self;
        Material { kc11_mpa, mc, hardness_hv, conductivity_w_mk, heat_capacity_j_cm3k, melting_c }
    }

    pub(crate) fn group(&self) -> Option<Group> {
        self.group.as_deref().map(|group| if group == "M" { Group::M } else { Group::P })
    }
}

pub(crate) fn find(name: &str) -> Result<&'static Entry, String> {
    let wanted = fold(name);
    let entries = &CATALOGUE.material;
    entries.iter().find(|entry| entry.names.iter().any(|name| fold(name) == wanted)).ok_or_else(
        || {
            let hint =
                nearest(name, entries.iter().flat_map(|entry| &entry.names).map(String::as_str));
            if hint.is_empty() {
                let first_names: Vec<&str> = entries
                    .iter()
                    .filter_map(|entry| entry.names.first())
                    .map(String::as_str)
                    .collect();
                format!("is not in the catalogue, which has {}", first_names.join(", "))
            } else {
                format!("is not in the catalogue{hint}")
            }
        },
    )
}

/// Drops case and spacing, and reads Cyrillic letters as the Latin ones that they look like.
fn fold(name: &str) -> String {
    let latin = |letter: char| {
        "АВЕКМНОРСТХ".chars().zip("ABEKMHOPCTX".chars()).find(|pair| pair.0 == letter)
    };
    name.to_uppercase()
        .chars()
        .filter(|character| character.is_alphanumeric())
        .map(|letter| latin(letter).map_or(letter, |pair| pair.1))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_steel_is_found_under_each_of_its_names() {
        for name in ["40X", "40Х", "41cr4", "5140"] {
            assert_eq!(find(name).unwrap().material().kc11_mpa, 1750.0, "{name}");
        }
        assert_eq!(find(ASSUMED.0).unwrap().material(), ASSUMED.1);
    }

    #[test]
    fn a_misspelt_material_gets_a_suggestion() {
        assert_eq!(
            find("41Cr5").err().unwrap(),
            "is not in the catalogue; did you mean \"41Cr4\"?"
        );
    }
}
