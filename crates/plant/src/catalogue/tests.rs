use super::*;
use crate::Operation;

#[test]
fn the_built_in_files_are_valid() {
    BUILT_IN.iter().fold(Catalogue::default(), |catalogue, text| catalogue.with(text).unwrap());
    let steel = Catalogue::built_in().materials.find("C45").unwrap();
    assert_eq!(steel.material, Operation::assumed().setup.material);
}

#[test]
fn one_steel_is_found_under_each_of_its_names() {
    for name in ["40X", "40Х", "41cr4", "5140", "AISI 5140", "сталь 40х", "1.7035"] {
        assert_eq!(Catalogue::built_in().materials.find(name).unwrap().names[0], "41Cr4");
    }
}

#[test]
fn all_that_the_papers_name_is_there_in_both_alphabets() {
    let Catalogue { materials, grades, machines } = Catalogue::built_in();
    for (name, kc11_mpa) in [
        ("45", 1500.0),
        ("40ХН2МА", 1750.0),
        ("20Х13", 1875.0),
        ("H13", 2450.0),
        ("12Х18Н10Т", 2150.0),
        ("grey iron", 1150.0),
        ("EN AW-6061", 750.0),
        ("inconel718", 3300.0),
    ] {
        assert_eq!(materials.find(name).unwrap().material.kc11_mpa, kc11_mpa, "{name}");
    }
    assert_eq!(grades.find("Т15К6").unwrap().speed_factor(Class::P), Some(1.0));
    assert_eq!(grades.find("t5k10").unwrap().speed_factor(Class::K), None);
    assert_eq!(machines.find("16к20ф3").unwrap().rpm.range, 12.5..=2000.0);
}

#[test]
fn an_unknown_name_gets_suggestions() {
    let why = |name| Catalogue::built_in().materials.find(name).unwrap_err().to_string();
    assert!(why("41Cr5").starts_with("\"41Cr5\" is not in the catalogue; did you mean \"41Cr4\""));
    assert!(why("40ХН").contains("\"40X\"") && why("wood").ends_with("lists it"));
}

#[test]
fn a_users_entry_builds_on_another_and_takes_over_its_names() {
    let own = "[[material]]\nnames = [\"our bar\", \"40Х\"]\nlike = \"41Cr4\"\nkc11_mpa = 1900";
    let materials = Catalogue::built_in().with(own).unwrap().materials;
    let constants = |name| materials.find(name).map(|s| (s.material.kc11_mpa, s.material.mc));
    assert_eq!([constants("40X"), constants("5140")], [Ok((1900.0, 0.24)), Ok((1750.0, 0.24))]);
}

#[test]
fn every_fault_of_a_users_file_is_listed() {
    let own = "[[grade]]\nnames = [\"A\"]\nspeed_factor = { Q = 1 }\n\
               [[grade]]\nnames = [\"a\"]\nlike = \"T15K7\"\n\
               [[machine]]\nnames = []\nrpm = { min = 900, max = 100 }";
    let problems = Catalogue::built_in().with(own).unwrap_err();
    assert_eq!(problems.iter().map(|p| p.line).collect::<Vec<_>>(), [1, 3, 5, 6, 7, 8, 9]);
}
