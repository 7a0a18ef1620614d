use super::*;
use crate::Operation;

#[test]
fn the_built_in_files_are_valid() {
    BUILT_IN.iter().fold(Catalogue::default(), |catalogue, text| catalogue.with(text).unwrap());
    let steel = Catalogue::built_in().material("C45").unwrap();
    assert_eq!(steel.material, Operation::assumed().setup.material);
}

#[test]
fn one_steel_is_found_under_each_of_its_names() {
    for name in ["40X", "40Х", "41cr4", "5140", "AISI 5140", "сталь 40х", "1.7035"] {
        assert_eq!(Catalogue::built_in().material(name).unwrap().names[0], "41Cr4");
    }
}

#[test]
fn all_that_the_papers_name_is_there_in_both_alphabets() {
    let Catalogue { grades, machines, .. } = Catalogue::built_in();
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
        assert_eq!(
            Catalogue::built_in().material(name).unwrap().material.kc11_mpa,
            kc11_mpa,
            "{name}"
        );
    }
    assert_eq!(grades.find("Т15К6").unwrap().speed_factor(Class::P), Some(1.0));
    assert_eq!(grades.find("t5k10").unwrap().speed_factor(Class::K), None);
    assert_eq!(machines.find("16к20ф3").unwrap().rpm.range, 12.5..=2000.0);
}

#[test]
fn an_unknown_name_gets_suggestions() {
    let why = |name| Catalogue::built_in().material(name).unwrap_err().to_string();
    assert!(why("41Cr5").starts_with("\"41Cr5\" is not in the catalogue; did you mean \"41Cr4\""));
    for name in ["wood", "2206", "C361", "A3", "4141", "EN7"] {
        assert!(why(name).ends_with("lists them"), "{name}");
    }
}

#[test]
fn a_material_is_found_as_a_drawing_names_it() {
    let found = |name| Catalogue::built_in().material(name).unwrap_or_else(|why| panic!("{why}"));
    for (class, names) in [
        (Class::P, "12L14;1215;EN1A;EN24T;EN19;S355J2+N;42CrMo4+QT;1018 CRS;D2;O1;A2 tool steel"),
        (Class::M, "304SS;316L;SS 303;17-4PH H900;17-4 PH;2205;2507 duplex;1.4404"),
        (Class::N, "6061-T6;Al 7075-T651;6082 T6;2024-T3;5083-H111;C360;CZ121;bronze;PEEK;Delrin"),
        (Class::S, "Inconel 625;Monel 400;Hastelloy C276;Ti-6Al-4V ELI"),
    ] {
        for name in names.split(';') {
            assert_eq!(found(name).class, class, "{name}");
        }
    }
    let by_hardness = ["4140 annealed", "4140 PH", "4140, 40-42 HRC", "4140 hardened"];
    assert!(by_hardness.map(|name| found(name).hardness_hv()).is_sorted_by(|a, b| a < b));
    for name in ["1018-T6", "aluminium 304", "stainless 6061", "6061 hardened"] {
        assert!(Catalogue::built_in().material(name).is_err(), "{name}");
    }
}

#[test]
fn no_slip_in_a_name_is_answered_with_another_class_of_metal() {
    let catalogue = Catalogue::built_in();
    let mut suggested = 0;
    for stock in catalogue.materials.entries() {
        assert!(!stock.source.is_empty(), "{}", stock.names[0]);
        for name in &stock.names {
            let Err(why) = catalogue.material(&format!("{name}9")) else { continue };
            for other in why.to_string().split('"').skip(3).step_by(2) {
                assert_eq!(catalogue.material(other).unwrap().class, stock.class, "{why}");
                suggested += 1;
            }
        }
    }
    assert!(suggested > 50);
}

#[test]
fn a_users_entry_builds_on_another_and_takes_over_its_names() {
    let own = "[[material]]\nnames = [\"our bar\", \"40Х\"]\nlike = \"41Cr4\"\nkc11_mpa = 1900";
    let materials = Catalogue::built_in().with(own).unwrap().materials;
    let constants = |name| materials.get(name).map(|s| (s.material.kc11_mpa, s.material.mc));
    assert_eq!([constants("40X"), constants("5140")], [Some((1900.0, 0.24)), Some((1750.0, 0.24))]);
}

#[test]
fn every_fault_of_a_users_file_is_listed() {
    let own = "[[grade]]\nnames = [\"A\"]\nspeed_factor = { Q = 1 }\n\
               [[grade]]\nnames = [\"a\"]\nlike = \"T15K7\"\n\
               [[machine]]\nnames = []\nrpm = { min = 900, max = 100 }";
    let problems = Catalogue::built_in().with(own).unwrap_err();
    assert_eq!(problems.iter().map(|p| p.line).collect::<Vec<_>>(), [1, 3, 5, 6, 7, 8, 9]);
}
