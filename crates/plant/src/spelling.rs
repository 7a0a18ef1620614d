//! The many ways in which controls spell one tool, or one program.

use crate::excerpt;

/// A tool's number and, after a point, its index. Neither has the zeros that only pad it.
#[derive(Debug, PartialEq, Eq)]
struct ToolNumber<'a> {
    whole: &'a str,
    index: &'a str,
}

impl<'a> ToolNumber<'a> {
    /// Controls write one tool as `3`, `T3`, `T03` or `3.000000`.
    fn parse(name: &'a str) -> Option<Self> {
        let (whole, index) = split_tool_number(name)?;
        Some(Self { whole: whole.trim_start_matches('0'), index: index.trim_end_matches('0') })
    }
}

fn split_tool_number(name: &str) -> Option<(&str, &str)> {
    let number = name.strip_prefix(['T', 't']).unwrap_or(name);
    let (whole, index) = number.split_once('.').unwrap_or((number, "0"));
    if is_digits(whole) && is_digits(index) { Some((whole, index)) } else { None }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A number that holds more than the tool: `T0303` is station 3 with offset 3, and `3.1` is tool 3
/// with index 1.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct ToolCode<'a> {
    pub(crate) station: &'a str,
    /// False for one like `313`, which may as well be a pocket of a large magazine.
    pub(crate) is_certain: bool,
}

impl<'a> ToolCode<'a> {
    pub(crate) fn parse(reported: &'a str) -> Option<Self> {
        let (padded, _) = split_tool_number(reported.trim())?;
        let number = ToolNumber::parse(reported.trim())?;
        if !number.index.is_empty() {
            return Some(Self { station: padded, is_certain: true });
        }
        if !(3..=4).contains(&number.whole.len()) {
            return None;
        }
        let (station, offset) = number.whole.split_at(number.whole.len() - 2);
        let is_padded_to_four = padded.len() == 4 && padded.starts_with('0');
        let is_certain = is_padded_to_four || station == offset.trim_start_matches('0');
        Some(Self { station, is_certain })
    }
}

pub(crate) fn same_tool(a: &str, b: &str) -> bool {
    a == b || ToolNumber::parse(a).is_some_and(|number| Some(number) == ToolNumber::parse(b))
}

/// The one spelling of a tool's name, or `None` for no tool.
pub fn tool_name(reported: &str) -> Option<String> {
    match ToolNumber::parse(reported.trim()) {
        Some(ToolNumber { whole: "", .. }) => None,
        Some(ToolNumber { whole, index: "" }) => Some(format!("T{whole}")),
        Some(ToolNumber { whole, index }) => Some(format!("T{whole}.{index}")),
        None => Some(reported.trim().to_owned()).filter(|name| !name.is_empty()),
    }
}

/// A program as a person would write it: with no folder, comment or marks of the control's own.
pub fn program_title(reported: &str) -> String {
    let reported = reported.trim();
    // Fanuc puts a numbered program's comment after it, and the comment may hold a slash.
    let numbered = reported.split_once('(').map(|(number, _)| number.trim_end());
    let path = numbered.filter(|path| program_number(file_of(path)).is_some()).unwrap_or(reported);
    let file = file_of(path);
    let file = file.strip_prefix('<').and_then(|rest| rest.strip_suffix('>')).unwrap_or(file);
    // A Sinumerik writes PIN.MPF as _N_PIN_MPF.
    match file.strip_prefix("_N_").and_then(|rest| rest.rsplit_once('_')) {
        Some((stem, extension)) if is_extension(extension) => {
            format!("{}.{extension}", excerpt(stem))
        }
        _ => excerpt(without_empty_fraction(file)).to_owned(),
    }
}

/// The one spelling of a program: controls write `O0123`, `123` or `/cnc/o123.nc`.
pub fn program_name(reported: &str) -> String {
    let title = program_title(reported).to_lowercase();
    let stem = match title.rsplit_once('.') {
        Some((stem, extension)) if is_extension(extension) => stem,
        _ => &title,
    };
    program_number(stem).map_or_else(|| stem.to_owned(), |number| number.to_string())
}

fn file_of(path: &str) -> &str {
    path.rsplit(['/', '\\']).next().unwrap_or_default()
}

fn is_extension(text: &str) -> bool {
    (1..=3).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphabetic())
}

fn program_number(text: &str) -> Option<u64> {
    text.strip_prefix(['o', 'O']).unwrap_or(text).parse().ok()
}

/// A number that was read as a float comes as `123.000000`.
fn without_empty_fraction(text: &str) -> &str {
    match text.split_once('.') {
        Some((whole, fraction)) if is_digits(whole) && fraction.bytes().all(|b| b == b'0') => whole,
        _ => text,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::Plant;

    /// What a machine with those operations, each a tool and a process, calls a reported tool.
    fn called(operations: &[(&str, &str)], reported: &str) -> Option<String> {
        let ids: Vec<&str> = operations.iter().map(|(tool, _)| *tool).collect();
        let mut text = format!("[[machine]]\nid = \"m\"\noperations = {ids:?}\n");
        for (tool, process) in operations {
            text += &format!("[[operation]]\nid = {tool:?}\ntool = {tool:?}\n");
            text += &format!("process = {process:?}\nmaterial = \"C45\"\ndiameter_mm = 20\n");
            text += "depth_mm = 1\nspeed_m_min = 100\nfeed_mm_rev = 0.2\n";
            text += if *process == "milling" { "teeth = 2\n" } else { "" };
        }
        Plant::parse(&text).unwrap().machines["m"].tool_name(reported).map(String::from)
    }

    #[test]
    fn a_numbered_tool_has_one_name() {
        for spelling in ["3", "T3", "t03", " 003 ", "3.000000", "303", "T0303", "T0313", "3.1"] {
            assert_eq!(called(&[], spelling).as_deref(), Some("T3"), "{spelling}");
            assert_eq!(called(&[("T03", "turning")], spelling).as_deref(), Some("T03"));
        }
        assert_eq!(called(&[], "1212.0").as_deref(), Some("T12"));
        assert_eq!(["", "0", "T00", "0.000"].map(tool_name), [None, None, None, None]);
        assert_eq!(tool_name("Tap M6").as_deref(), Some("Tap M6"));
        assert!(same_tool("T03", "3") && !same_tool("T30", "T3") && !same_tool("T", "t"));
    }

    #[test]
    fn a_code_that_an_operation_names_whole_is_not_taken_apart() {
        let operations = [("T3", "turning"), ("T303", "turning"), ("T3.1", "turning")];
        for (reported, name) in [("0303", "T303"), ("3.100000", "T3.1"), ("3.2", "T3")] {
            assert_eq!(called(&operations, reported).as_deref(), Some(name));
        }
    }

    #[test]
    fn a_number_that_may_be_a_pocket_is_a_code_only_for_a_turning_tool() {
        assert_eq!(called(&[("T3", "turning")], "313").as_deref(), Some("T3"));
        assert_eq!(called(&[("T3", "milling")], "313").as_deref(), Some("T313"));
        assert_eq!(called(&[], "313").as_deref(), Some("T313"));
    }

    #[test]
    fn a_program_has_one_name() {
        for spelling in
            ["O0123", "123", "/cnc/o123.nc", "D:\\MD1\\0123.EIA", "123.000", "O123 (PIN 1/2)"]
        {
            assert_eq!(program_name(spelling), "123", "{spelling}");
        }
        for spelling in ["Pin.MPF", "_N_PIN_MPF", "<PIN>", "/_N_WKS_DIR/_N_A_WPD/_N_PIN_MPF"] {
            assert_eq!(program_name(spelling), "pin", "{spelling}");
        }
        assert_eq!(["pin.2", "pin (2)", ""].map(program_name), ["pin.2", "pin (2)", ""]);
        assert_eq!(program_title("_N_LONG_PIN_MPF"), "LONG_PIN.MPF");
    }

    proptest! {
        #[test]
        fn any_text_gives_short_names_that_stay_as_they_are(text in "[Tto0-9._<>/(N я]{0,12}|\\PC{0,200}") {
            prop_assert!(program_title(&text).len() <= 104);
            if let Some(name) = called(&[], &text) {
                prop_assert_eq!(tool_name(&name), Some(name));
            }
        }
    }
}
