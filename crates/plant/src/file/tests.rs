use std::{cell::RefCell, collections::BTreeSet};

use proptest::prelude::*;

use super::*;
use crate::{Broker, InfluxApi, Secret};

const EXAMPLE: &str = include_str!("../../../../deploy/plant.toml");

fn problems(text: &str) -> Vec<String> {
    Plant::parse(text)
        .unwrap_err()
        .into_iter()
        .map(|problem| format!("{}: {}", problem.line, problem.message))
        .collect()
}

#[test]
fn the_shipped_example_gets_its_defaults() {
    let plant = Plant::parse(EXAMPLE).unwrap();
    assert_eq!(plant.broker, Broker::default());
    let (operation, feature) = plant.machines["mill-1"].feature("", "bore-52").unwrap();
    assert_eq!((operation.programmed.feed_mm_rev, operation.setup.hardness_hv), (0.24, 250.0));
    assert_eq!((feature.radius_offsets, feature.control.resolution_mm), (true, 0.002));
    assert!(plant.machines["mill-1"].operation("T9").is_stand_in());
}

#[test]
fn every_problem_is_listed_with_its_line() {
    let text = EXAMPLE
        .replace("[\"pin-finish\"]", "[\"pin-finsh\"]")
        .replace("\"mill-1\"", "\"lathe-1\"")
        .replace("depth_mm = 0.4", "depht_mm = 0.4")
        .replace("= 160", "= \"160\"")
        .replace("24.98", "25.04")
        .replace("teeth = 3", "teeth = 0")
        .replace("= 0.08", "= 0,08");
    let found = problems(&text);
    assert_eq!(
        found[..6],
        [
            "18: machine \"lathe-1\": there is no operation \"pin-finsh\"; did you mean \"pin-finish\"?",
            "21: machine \"lathe-1\": an earlier machine has this id",
            "30: operation \"pin-finish\": unknown key \"depht_mm\"; did you mean \"depth_mm\"?",
            "31: operation \"pin-finish\": speed_m_min must be a number, with no quotes",
            "38: feature \"od-25\": min_mm 25.04 is above max_mm 25.02",
            "48: operation \"housing-bore\": teeth 0 is outside 1 to 200",
        ]
    );
    assert!(found.len() == 7 && found[6].starts_with("52: "), "{found:?}");
}

/// A machine `m` with turning operations, each an id, a tool, a feed and more keys.
fn machine_text(operations: &[(&str, &str, f64, &str)]) -> String {
    let ids: Vec<&str> = operations.iter().map(|(id, ..)| *id).collect();
    let mut text = format!("[[machine]]\nid = \"m\"\noperations = {ids:?}\n");
    for (id, tool, feed, more) in operations {
        text += &format!("[[operation]]\nid = {id:?}\ntool = {tool:?}\nfeed_mm_rev = {feed}\n");
        text += "material = \"C45\"\ndiameter_mm = 20\ndepth_mm = 1\nspeed_m_min = 100\n";
        text += &format!("{more}\n");
    }
    text
}

const OD: &str = "feature = [{ id = \"od\", min_mm = 19.9, max_mm = 20.1 }]";

#[test]
fn a_tool_that_roughs_and_finishes_is_on_the_pass_that_its_feed_shows() {
    let text = machine_text(&[("rough", "T3", 0.35, ""), ("finish", "T3", 0.1, OD)]);
    let machine = &Plant::parse(&text).unwrap().machines["m"];
    assert_eq!(machine.operation("T3").id, "finish");
    for (feed, pass) in [(Some(0.3), "rough"), (Some(0.12), "finish"), (None, "finish")] {
        assert_eq!(machine.pass("T3", Some(1600.0), feed, None).id, pass);
    }
    assert_eq!(machine.pass("T3", None, Some(0.14), Some(40.0)).id, "rough");
}

#[test]
fn programs_and_sister_tools_may_make_features_of_one_name() {
    let of_program = |program: &str| format!("program = {program:?}\n{OD}");
    let text = machine_text(&[
        ("a", "T3", 0.1, &of_program("a")),
        ("b", "T3", 0.1, &of_program("b")),
        ("sister", "T13", 0.1, &of_program("b")),
    ]);
    let machine = &Plant::parse(&text).unwrap().machines["m"];
    assert_eq!(machine.running("b").feature("", "od").unwrap().0.id, "b");
    assert_eq!(machine.running("b").feature("a", "od").unwrap().0.id, "a");
    assert_eq!(machine.running("a").feature("sister", "od").unwrap().0.tool, "T13");
}

#[test]
fn operations_that_contradict_each_other_are_refused() {
    for (second, said) in [
        (("b", "03", 0.3, ""), "must spell it alike"),
        (("b", "T3", 0.3, "vb_max_mm = 0.5"), "have one vb_max_mm"),
        (("b", "T3", 0.3, OD), "keep it in the last pass"),
    ] {
        let found = problems(&machine_text(&[("a", "T3", 0.1, OD), second]));
        assert!(found.len() == 1 && found[0].contains(said), "{found:?}");
    }
}

#[test]
fn a_former_id_must_be_free() {
    let renamed =
        |id: &str, formerly: &str| format!("[[machine]]\nid = {id:?}\nformerly = {formerly:?}\n");
    assert!(problems(&renamed("a", "a"))[0].contains("is still a machine's id"));
    assert!(problems(&(renamed("a", "x") + &renamed("b", "x")))[0].contains("an earlier machine"));
    assert_eq!(Plant::parse(&renamed("a", "x")).unwrap().heir_of("x").unwrap().id, "a");
}

#[test]
fn only_a_change_to_a_server_or_peer_shows_in_the_connections() {
    let written = |text: &str| Plant::parse(text).unwrap().connections_as_written;
    let with_port = |port: u16| format!("{EXAMPLE}\n[grpc]\nlisten = \"127.0.0.1:{port}\"");
    let edited = with_port(1).replace("= 160", "= 170").replace("listen = ", "# why\nlisten=");
    assert_eq!(written(&with_port(1)), written(&edited));
    assert_ne!(written(&with_port(1)), written(&with_port(2)));
}

#[test]
fn a_secret_in_the_file_is_refused_and_never_quoted() {
    for table in [
        "[broker]\nurl = \"mqtt://me:hunter2@host\"",
        "[broker]\nurl = \"me:hunter2@host\"",
        "[broker]\nurl = \"mqtt://host\"\npassword = \"hunter2\"",
        "[influxdb]\nurl = \"http://host?p=hunter2\"",
        "[influxdb]\nurl = \"http://host\"\ntoken = \"hunter2\"",
    ] {
        let found = problems(&format!("{EXAMPLE}\n{table}"));
        assert!(found.len() == 1 && !found[0].contains("hunter2"), "{found:?}");
    }
}

#[test]
fn a_secret_file_is_found_beside_the_plant_file() {
    let text =
        format!("{EXAMPLE}\n[influxdb]\nurl = \"http://host:8086\"\ntoken_file = 'a\\token'");
    let api = Plant::parse_in(&text, &[], Files::In(Path::new("site")), MayBeEmpty::No)
        .unwrap()
        .influxdb
        .unwrap()
        .api;
    assert!(
        matches!(api, InfluxApi::V2 { token: Some(Secret::File(path)), .. } if path == Path::new("site/a/token"))
    );
}

#[test]
fn files_saved_on_windows_read_the_same() {
    let text = format!("\u{FEFF}{}", EXAMPLE.replace('\n', "\r\n"));
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        assert_eq!(text::decode(bytes, Plant::parse).unwrap().0.machines.len(), 2);
    }
    // One letter cannot show its code page, but only one of them makes a steel of it.
    let (before, after) = EXAMPLE.split_once("41Cr4").unwrap();
    let cyrillic = [before.as_bytes(), b"40\xD5", after.as_bytes()].concat();
    assert_eq!(text::decode(&cyrillic, Plant::parse).unwrap().1, Some("windows-1251"));
    assert_eq!(text::decode(b"site = \"abcdefgh\"\n# \0", Plant::parse).unwrap_err()[0].line, 2);
}

#[test]
fn deep_nesting_is_refused() {
    assert!(Plant::parse(&format!("a = {}", "[".repeat(100_000))).is_err());
}

proptest! {
    #[test]
    fn any_value_gives_a_problem_or_a_finite_model(
        line in 0..EXAMPLE.lines().count(),
        value in "nan|inf|-1|0|1e-3|0.1|1|200|5000|1e308|true|\"\"|\\[\\]|\\{\\}|\\PC{0,6}",
    ) {
        let edit = |(index, text): (usize, &str)| match text.split_once(" = ") {
            Some((key, _)) if index == line => format!("{key} = {value}\n"),
            _ => format!("{text}\n"),
        };
        match Plant::parse(&EXAMPLE.lines().enumerate().map(edit).collect::<String>()) {
            Err(problems) => prop_assert!(!problems.is_empty()),
            Ok(plant) => for operation in plant.machines.values().flat_map(|machine| &machine.operations) {
                let cut = operation.cut(operation.programmed.speed_m_min, operation.programmed.feed_mm_rev);
                prop_assert!((operation.wear_law.life_left_s(&cut, 0.0) / operation.life.life_s - 1.0).abs() < 1e-6);
            },
        }
    }
}

thread_local! {
    static KEYS_ASKED_FOR: RefCell<BTreeSet<String>> = RefCell::default();
}

pub(super) fn note_keys(keys: &[&str]) {
    KEYS_ASKED_FOR.with_borrow_mut(|all| all.extend(keys.iter().map(|key| (*key).to_owned())));
}

#[test]
fn the_manual_has_every_key_that_is_read_and_no_other() {
    let tables = "[defaults]\n[[machine]]\n[grpc]\n[console]\n[metrics]\n[tls]\n[[account]]\n[[webhook]]\n\
                  [[operation]]\nprocess = \"milling\"\nadaptive_feed = {}\nadvice = {}\nfeature = [{}]\n";
    for peers in ["[broker]\n[influxdb]", "[broker]\nurl = \"mqtts://a\"\n[influxdb]\nversion = 1"]
    {
        assert!(Plant::parse(&format!("{tables}{peers}")).is_err());
    }
    let mut read = KEYS_ASKED_FOR.take();
    // These are asked for only to be refused.
    read.retain(|key| !["password", "token"].contains(&key.as_str()));

    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/plant-file.md");
    let page = std::fs::read_to_string(path).unwrap();
    let quoted = |text: &str| -> Vec<String> {
        let words = text.split('`').skip(1).step_by(2).flat_map(|code| code.split(['[', ']', '.']));
        words.filter(|word| !word.is_empty()).map(str::to_owned).collect()
    };
    let named: BTreeSet<String> = page.lines().flat_map(quoted).collect();
    assert_eq!(Vec::from_iter(read.difference(&named)), [""; 0], "not in the manual");

    let mut listed = BTreeSet::new();
    for table in page.split("\n\n").filter(|block| block.starts_with('|')) {
        let Some(column) = table.split('|').position(|heading| heading == " Key ") else {
            continue;
        };
        listed.extend(table.lines().filter_map(|row| row.split('|').nth(column)).flat_map(quoted));
    }
    assert!(listed.len() > 90);
    assert_eq!(Vec::from_iter(listed.difference(&read)), [""; 0], "not read");
}
