use cutwin_plant::{Document, Plant};
use proptest::prelude::*;

use super::*;
use crate::signal_keys::Naming;
use crate::value::Value;

const PLANT: &str = include_str!("../../../../deploy/plant.toml");
const START_US: i64 = 1_772_438_400_000_000;

/// A control whose values are set by `address=value` words, and whose clock is moved by hand.
struct Control {
    table: ToolTable,
    keys: ToolKeys,
    machine: Arc<Machine>,
    now_us: i64,
    tool: String,
    events: Vec<MachineEvent>,
}

impl Control {
    fn lathe(keys: &str) -> Self {
        Self::of(PLANT, "lathe-1", keys)
    }

    fn of(plant: &str, id: &str, keys: &str) -> Self {
        let machine = Plant::parse(plant).unwrap().machines[id].clone();
        let keys = Document::read(keys, |table| ToolKeys::read(table, Naming::Plain)).unwrap();
        let table = ToolTable::new(&keys, machine.clone());
        Self { table, keys, machine, now_us: START_US, tool: "3".into(), events: Vec::new() }
    }

    fn set(&mut self, at: &str, value: &str) -> &mut Self {
        self.table.set("", at, &Value::Text(value.into()), self.now_us).unwrap();
        self
    }

    /// Each value stands for 4 s of cutting.
    fn shows(&mut self, at: &str, values: &[&str]) -> &mut Self {
        for value in values {
            self.set(at, value).run(4.0);
        }
        self
    }

    fn run(&mut self, seconds: f64) -> &mut Self {
        for _ in 0..(2.0 * seconds) as u32 {
            self.now_us += 500_000;
            let sample =
                Sample { tool: self.tool.clone(), cutting: Some(true), ..Sample::default() };
            self.table.follow(&[MachineEvent::new(self.now_us, Kind::Sample(sample))]);
            self.table.add_events(&self.machine, &mut self.events);
        }
        self
    }

    /// The twin is down for ten minutes, and has only what it stored.
    fn restart(&mut self) -> &mut Self {
        self.table.add_events(&self.machine, &mut self.events);
        let stored = rmp_serde::to_vec_named(&self.table.memory).unwrap();
        self.table = ToolTable::new(&self.keys, self.machine.clone());
        assert!(self.table.restore(rmp_serde::from_slice(&stored).unwrap()));
        self.now_us += 600_000_000;
        self
    }

    fn record(&mut self, id: &str, used_min: f64) -> &mut Self {
        let lives = vec![RecordLife::of(LifeUnit::Seconds, false, [used_min, 0.0, 30.0], 60.0)];
        let record = ToolRecord { tool: "3".into(), lives, ..ToolRecord::default() };
        self.table.set_records(vec![(id.into(), record)], self.now_us);
        self.run(20.0)
    }

    fn told(&mut self) -> String {
        let word = |event: MachineEvent| match event.kind {
            Some(Kind::ToolChange(change)) => format!("edge:{}", change.tool),
            Some(Kind::Undo(undo)) => format!("undo:{}", undo.tool),
            Some(Kind::Offset(offset)) => format!("{}:{}", offset.feature, offset.change_mm),
            Some(Kind::ToolLife(life)) => {
                format!("life:{}:{}/{}{}", life.tool, life.used, life.limit, life.unit)
            }
            other => panic!("{other:?}"),
        };
        self.events.drain(..).map(word).collect::<Vec<_>>().join(" ")
    }
}

const USED: &str = r#"life_used = { at = "used{tool}", unit = "parts" }"#;
const X_WEAR: &str = r##"x_wear = "#{2000+tool}""##;

#[test]
fn a_counter_shows_a_fresh_edge_only_when_it_is_reset() {
    let left = r#"life_left = { at = "used{tool}", unit = "min" }"#;
    for (keys, values, told) in [
        (USED, &["40", "41", "0", "1"][..], "edge:T3"),
        (USED, &["0", "1", "0", "1", "0"], "edge:T3 edge:T3"),
        (USED, &["40", "30", "31"], ""),
        (USED, &["40", "UNAVAILABLE", "", "41"], ""),
        (USED, &["40", "0", "40", "41"], "edge:T3 undo:T3"),
        (left, &["30", "12", "30", "29"], "edge:T3"),
        (left, &["30", "2", "7", "6"], ""),
        (left, &["0", "30"], "edge:T3"),
    ] {
        assert_eq!(Control::lathe(keys).shows("used3", values).told(), told, "{values:?}");
    }
}

#[test]
fn a_blink_a_slip_of_the_finger_and_an_unused_tool_give_nothing() {
    let mut control = Control::lathe(&format!("{USED}\n{X_WEAR}"));
    control.set("used3", "40").set("#2003", "0.01").set("used9", "5").run(4.0);
    control.set("used3", "0").set("#2003", "0").run(1.0).set("used3", "40").set("#2003", "0.01");
    control
        .set("used9", "0")
        .run(4.0)
        .set("#2003", "-0.3")
        .run(1.0)
        .set("#2003", "-0.003")
        .run(4.0);
    assert_eq!(control.told(), "od-25:-0.013");
}

#[test]
fn each_register_moves_its_size_with_the_right_sign_and_factor() {
    for (machine, keys, told) in [
        ("lathe-1", r#"x_wear = "w{tool}""#, "od-25:0.01"),
        ("lathe-1", r#"x_wear = { at = "w{tool}", on = "radius" }"#, "od-25:0.02"),
        ("lathe-1", "unit = \"in\"\nx_wear = \"w{tool}\"", "od-25:0.254"),
        ("lathe-1", r#"z_wear = "w{tool}""#, ""),
        ("mill-1", r#"radius_wear = "w{tool}""#, "bore-52:-0.02"),
        ("mill-1", r#"diameter_wear = "w{tool}""#, "bore-52:-0.01"),
        ("mill-1", r#"x_wear = "w{tool}""#, ""),
    ] {
        let mut control = Control::of(PLANT, machine, keys);
        assert_eq!(
            control.shows("w3", &["0", "0.01"]).shows("w7", &["0", "0.01"]).told(),
            told,
            "{keys}"
        );
    }
}

#[test]
fn a_register_is_the_one_that_the_feature_or_the_tools_code_names() {
    let mut control = Control::lathe(X_WEAR);
    control.tool = "0313".into();
    control.shows("#2003", &["0", "0.5"]).shows("#2013", &["0", "0.01"]);
    assert_eq!(
        (control.told().as_str(), control.table.wanted()[0].at.as_str()),
        ("od-25:0.01", "#2013")
    );

    let second = "max_mm = 25.02\n[[operation.feature]]\nid = \"od-20\"\nregister = 23\nmin_mm = 19.9\nmax_mm = 20.1";
    let mut control = Control::of(&PLANT.replace("max_mm = 25.02", second), "lathe-1", X_WEAR);
    assert_eq!(
        control.shows("#2023", &["0", "0.02"]).shows("#2003", &["0", "0.01"]).told(),
        "od-20:0.02 od-25:0.01"
    );
}

#[test]
fn one_value_a_list_and_a_table_tell_the_same() {
    for (keys, values) in [
        (r#"x_wear = { at = "w", tool = "T03" }"#, ["0", "0,01"]),
        (r#"x_wear = { at = "w", feature = "od-25" }"#, ["0", "0.01"]),
        (r#"x_wear = "w""#, ["0", "0.01"]),
        (r#"x_wear = "w""#, ["0,0,0,0", "0,0.5,0.01,0"]),
        (r#"x_wear = { at = "w", first = 0 }"#, ["0 0 0 0", "0 0 0.5 0.01"]),
        (r#"x_wear = "w""#, ["T2=0 T3=0", "T3=0.01"]),
        (r#"x_wear = { at = "w", field = "X" }"#, ["3={X=0 Z=0}", "3={X=0.01} 2={Z=1}"]),
        (
            r#"x_wear = { at = "w", field = "X", tool_field = "no" }"#,
            ["a={X=0 no=3}", "a={X=0.01 no=3}"],
        ),
    ] {
        assert_eq!(
            Control::lathe(keys).shows("w", &values).told(),
            "od-25:0.01",
            "{keys} {values:?}"
        );
    }
}

#[test]
fn a_change_of_the_controls_unit_is_no_offset() {
    let mut control = Control::lathe(&format!("{X_WEAR}\ninch_when = {{ at = \"g\", is = 20 }}"));
    control
        .set("#2003", "7")
        .set("g", "21")
        .shows("#2003", &["0.254"])
        .set("#2003", "0.01")
        .set("g", "20.000");
    assert_eq!(control.shows("#2003", &["0.01", "0.011"]).told(), "od-25:0.0254");
}

#[test]
fn a_change_in_a_gap_is_found_and_the_cutting_in_it_is_the_new_edges() {
    let mut control = Control::lathe(&format!("{USED}\n{X_WEAR}"));
    control.set("used3", "40").set("#2003", "-0.03").run(4.0).restart();
    assert_eq!(control.set("used3", "45").set("#2003", "-0.04").run(4.0).told(), "od-25:-0.01");
    let lost_us = control.now_us;
    control.restart().set("used3", "20").set("#2003", "0").run(4.0);
    assert_eq!(control.events[0].time_us, lost_us + 1);
    assert_eq!(control.told(), "edge:T3");
}

#[test]
fn a_new_sister_is_one_fresh_edge_however_many_columns_show_it() {
    let mut control =
        Control::lathe("identity = \"id\"\nlife_used = { at = \"used\", unit = \"min\" }");
    control.set("id", "1").shows("used", &["29"]).set("id", "2").shows("used", &["0", "1"]);
    assert_eq!(control.told(), "edge:T3");
}

#[test]
fn a_limit_is_told_once_with_what_is_used_of_it() {
    let keys = "life_left = { at = \"left{tool}\", unit = \"min\" }\nlife_limit = { at = \"all{tool}\", unit = \"min\" }";
    let mut control = Control::lathe(keys);
    control.set("all3", "30").set("all9", "30").shows("left3", &["10"]);
    for _ in 0..2 {
        control.table.add_lives(&mut control.events);
    }
    assert_eq!(control.told(), "life:T3:1200/1800s");
}

#[test]
fn of_sisters_records_only_the_one_in_use_speaks() {
    let mut control = Control::lathe("");
    assert_eq!(
        control.record("a", 28.0).record("b", 30.0).record("a", 29.0).record("b", 0.0).told(),
        ""
    );
    assert_eq!(control.record("b", 1.0).record("a", 0.0).record("b", 2.0).told(), "edge:T3");
    assert_eq!(control.record("b", 29.0).restart().record("b", 0.0).told(), "edge:T3");
}

#[test]
fn what_this_release_stores_is_read() {
    let mut control = Control::lathe(&format!("{USED}\n{X_WEAR}"));
    let path = "../../tests/stored/tool-table-1.msgpack";
    assert!(control.table.restore(rmp_serde::from_slice(&std::fs::read(path).unwrap()).unwrap()));
    control.now_us += 600_000_000;
    assert_eq!(
        control.shows("#2003", &["-0.04"]).shows("used3", &["0"]).told(),
        "od-25:-0.01 edge:T3"
    );
    let mut later = Memory::default();
    later.version = memory::VERSION + 1;
    assert!(!control.table.restore(later));
}

proptest! {
    #[test]
    fn a_value_of_the_tool_in_position_is_never_put_down_to_its_neighbour(leads in prop::collection::vec(-1i8..=1, 4..12)) {
        let mut control = Control::lathe("identity = \"id\"\nx_wear = \"w\"");
        for (nth, lead) in leads.iter().enumerate() {
            let [tool, id, wear] = [["3", "A", "0.1"], ["4", "B", "0.2"]][nth % 2];
            if *lead <= 0 {
                control.tool = tool.into();
                control.run(f64::from(-lead) / 2.0);
            }
            control.set("id", id).set("w", wear).now_us += i64::from(*lead.max(&0)) * 200_000;
            control.tool = tool.into();
            control.run(5.0);
        }
        prop_assert_eq!(control.told(), "");
    }

    #[test]
    fn the_offsets_told_add_up_to_the_registers_change(steps in prop::collection::vec((-30i32..30, 0u8..8, any::<bool>()), 1..20)) {
        let mut control = Control::lathe(X_WEAR);
        control.set("#2003", "0").run(1.0);
        for (um, half_seconds, restarts) in &steps {
            if *restarts {
                control.restart();
            }
            control.set("#2003", &format!("{}", f64::from(*um) / 1000.0)).run(f64::from(*half_seconds) / 2.0);
        }
        let told = control.run(2.0).told();
        let sum_mm: f64 = told.split_whitespace().map(|word| word["od-25:".len()..].parse::<f64>().unwrap()).sum();
        prop_assert!((1000.0 * sum_mm - f64::from(steps[steps.len() - 1].0)).abs() < 1e-6, "{}", told);
    }
}
