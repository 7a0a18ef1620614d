//! Reads one message of a plant's own JSON, and finds values in it.

use std::borrow::Cow;

use cutwin_api::time;
use cutwin_plant::excerpt;
use serde_json::Value as Json;

use super::JsonError;
use crate::value::Value;

/// JSON has no such numbers, but many programs write them.
const NO_NUMBERS: [&str; 6] = ["-Infinity", "Infinity", "NaN", "-inf", "inf", "nan"];

/// `a.b[0].c` as a JSON pointer. `$` alone is the whole message.
pub(super) fn pointer(path: &str) -> String {
    if path.starts_with('/') {
        return path.into();
    }
    let steps = path
        .strip_prefix('$')
        .unwrap_or(path)
        .split(['.', '[', ']'])
        .filter(|step| !step.is_empty());
    steps.map(|step| format!("/{}", step.replace('~', "~0").replace('/', "~1"))).collect()
}

/// RFC 3339, with UTC where there is no zone; or a count since 1970, whose size tells its unit.
pub(super) fn stamp_us(stamp: &Json) -> Option<i64> {
    match stamp {
        Json::String(text) => time::parse_or_utc(text),
        _ => {
            let count = stamp.as_f64()?;
            let units = [1e6, 1e3, 1.0, 1e-3].into_iter().map(|unit_us| count * unit_us);
            units.filter(|time_us| *time_us < 1e16).map(|time_us| time_us as i64).next()
        }
    }
}

/// A message that is no JSON is taken as one word.
pub(super) fn parse(bytes: &[u8]) -> Result<Json, JsonError> {
    let text = String::from_utf8_lossy(bytes);
    let text = text.trim_start_matches('\u{FEFF}').trim();
    match serde_json::from_str(text)
        .or_else(|_| serde_json::from_str(&with_no_numbers_quoted(text)))
    {
        Err(why) if text.starts_with(['{', '[']) => Err(JsonError::NotJson { why }),
        parsed => Ok(parsed.unwrap_or_else(|_| excerpt(text).into())),
    }
}

/// As text, such a field is refused alone.
fn with_no_numbers_quoted(text: &str) -> Cow<'_, str> {
    let mut quoted = String::new();
    let mut copied = 0;
    let mut is_in_text = false;
    let mut is_escaped = false;
    for (at, letter) in text.char_indices() {
        is_in_text ^= letter == '"' && !is_escaped;
        is_escaped = letter == '\\' && !is_escaped;
        if let Some(word) = NO_NUMBERS
            .iter()
            .find(|word| !is_in_text && at >= copied && text[at..].starts_with(**word))
        {
            quoted.extend([&text[copied..at], "\"", word, "\""]);
            copied = at + word.len();
        }
    }
    if copied == 0 { text.into() } else { (quoted + &text[copied..]).into() }
}

pub(super) fn value(json: &Json) -> Value {
    match json {
        Json::Null => Value::unavailable(),
        Json::Bool(yes) => Value::Number((*yes).into()),
        Json::Number(number) => number.as_f64().map_or_else(Value::unavailable, Value::Number),
        Json::String(text) => Value::Text(text.clone()),
        Json::Array(items) => Value::List(items.iter().map(value).collect()),
        Json::Object(fields) => {
            Value::Table(fields.iter().map(|(key, field)| (key.clone(), value(field))).collect())
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_path_may_be_dotted_or_a_pointer() {
        assert_eq!(
            ["a.b[0].c", "$.a/b", "$", "/x.y"].map(pointer),
            ["/a/b/0/c", "/a~1b", "", "/x.y"]
        );
    }

    #[test]
    fn a_time_may_be_text_or_a_count_in_any_unit() {
        for stamp in [
            "1772438400",
            "1772438400000",
            "1772438400000000000",
            r#""2026-03-02 08:00:00""#,
            r#""2026-03-02T09:00:00+01:00""#,
        ] {
            assert_eq!(
                stamp_us(&parse(stamp.as_bytes()).unwrap()),
                Some(1_772_438_400_000_000),
                "{stamp}"
            );
        }
    }

    #[test]
    fn deep_nesting_is_refused_and_a_bare_word_is_text() {
        assert!(
            parse("[".repeat(500_000).as_bytes())
                .unwrap_err()
                .to_string()
                .contains("recursion limit")
        );
        assert_eq!(parse(b" ACTIVE\n").unwrap(), "ACTIVE");
    }

    #[test]
    fn a_field_that_is_no_number_spoils_no_other() {
        let read = parse(br#"{"a": NaN, "b": [-Infinity, 2], "c": "NaN \" inf"}"#).unwrap();
        assert_eq!(
            read,
            serde_json::json!({ "a": "NaN", "b": ["-Infinity", 2], "c": "NaN \" inf" })
        );
    }

    proptest! {
        #[test]
        fn any_message_is_read_or_gets_a_short_reason(bytes in "[\\[\\]{}\":,0-9a-z.\\\\ -]{0,60}", path in "\\PC{0,12}") {
            match parse(bytes.as_bytes()) {
                Ok(json) => prop_assert!(json.pointer(&pointer(&path)).and_then(stamp_us).is_none_or(|us| us < 1 << 60)),
                Err(why) => prop_assert!(why.to_string().len() < 200),
            }
        }
    }
}
