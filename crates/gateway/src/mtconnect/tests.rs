use cutwin_api::v1::{MachineEvent, Sample, machine_event::Kind};
use proptest::prelude::*;

use super::*;

const DEVICES: &str = r#"<MTConnectDevices xmlns="urn:mtconnect.org:MTConnectDevices:1.3"><Devices><Device name="L1">
  <Components>
    <Linear name="X"><DataItems><DataItem id="xl" type="LOAD" category="SAMPLE"/></DataItems></Linear>
    <Rotary name="C"><DataItems>
      <DataItem id="c1" name="rpm" type="ROTARY_VELOCITY" subType="ACTUAL" category="SAMPLE"/>
      <DataItem id="c2" name="load" type="LOAD" category="SAMPLE"><Source>Sload</Source></DataItem>
      <DataItem id="c3" name="hot" type="LOAD" category="CONDITION"/>
    </DataItems></Rotary>
    <Path><DataItems>
      <DataItem id="feed" type="PATH_FEEDRATE" category="SAMPLE" units="MILLIMETER/SECOND" nativeUnits="INCH/MINUTE"/>
      <DataItem id="tool" type="TOOL_NUMBER" category="EVENT"/>
      <DataItem id="exec" type="EXECUTION" category="EVENT"/>
      <DataItem id="parts" type="PART_COUNT" category="EVENT"/>
    </DataItems></Path>
  </Components></Device></Devices></MTConnectDevices>"#;
const FIRST: &str = "2026-03-02T08:00:00Z|hot|FAULT|rpm|1||load|rpm|1000|L1:Sload|12|xl|80|feed|10|tool|4|exec|ACTIVE|parts|7";

fn events(lines: &[&str]) -> Vec<MachineEvent> {
    let (mut sampler, mut out) = (Sampler::new(Device::find(DEVICES, None).unwrap()), Vec::new());
    lines.iter().for_each(|line| sampler.line(line, &mut out).unwrap());
    sampler.finish(&mut out);
    out
}

fn kinds(lines: &[&str]) -> String {
    let letter = |event: MachineEvent| match event.kind {
        Some(Kind::Sample(Sample { cutting: None, .. })) => 's',
        Some(Kind::Sample(_)) => '-',
        Some(Kind::Part(_)) => 'P',
        Some(Kind::SourceLost(_)) => 'L',
        _ => '?',
    };
    events(lines).into_iter().map(letter).collect()
}

#[test]
fn many_values_on_a_line_become_one_sample_in_the_twins_units() {
    let [MachineEvent { kind: Some(Kind::Sample(sample)), .. }] = &events(&[FIRST])[..] else {
        panic!()
    };
    assert_eq!(
        (sample.tool.as_str(), sample.spindle_rpm, sample.load_pct),
        ("4", Some(1000.0), Some(12.0))
    );
    assert!((sample.feed_mm_rev.unwrap() - 0.254).abs() < 1e-12);
}

#[test]
fn a_steady_cut_is_held_but_a_long_silence_is_not() {
    assert_eq!(kinds(&[FIRST, "2026-03-02T08:00:04|exec|READY|parts|8"]), "ssss-P");
    assert_eq!(kinds(&[FIRST, "2026-03-02T09:00:00Z|load|13"]), "ss");
}

#[test]
fn unavailable_is_a_gap_and_not_a_tool_or_a_part() {
    let lost = "2026-03-02T08:00:01Z|tool|UNAVAILABLE|parts|UNAVAILABLE";
    assert_eq!(kinds(&[FIRST, lost, "2026-03-02T08:00:09Z|tool|4|parts|9"]), "sLs");
}

#[test]
fn commands_and_assets_are_passed_over() {
    let asset = [
        "* PONG 10000",
        "2026-03-02T08:00:00Z|@ASSET@|a|CuttingTool|--multiline--X",
        "<a>|</a>",
        "--multiline--X",
    ];
    assert_eq!(kinds(&[&[FIRST], &asset[..], &["2026-03-02T08:00:01Z|load|9"]].concat()), "ss");
}

#[test]
fn a_wrong_device_or_one_with_no_spindle_is_explained() {
    assert!(Device::find(DEVICES, Some("L2")).unwrap_err().to_string().contains("it has L1"));
    let error = Device::find(&DEVICES.replace("ROTARY_VELOCITY", "ANGLE"), None).unwrap_err();
    assert!(error.to_string().contains("ROTARY_VELOCITY"));
}

proptest! {
    #[test]
    fn any_line_gives_a_bounded_number_of_events(line in "(2026-03-02T08:0[0-9]:00Z)?(\\|(rpm|feed|parts|hot|@ASSET@|NaN|1e308|-?[0-9]{1,12}|\\PC{0,5})){0,12}") {
        let (mut sampler, mut out) = (Sampler::new(Device::find(DEVICES, None).unwrap()), Vec::new());
        sampler.line(FIRST, &mut out).unwrap();
        let _ = sampler.line(&line, &mut out);
        sampler.finish(&mut out);
        prop_assert!(out.len() <= 72);
    }
}
