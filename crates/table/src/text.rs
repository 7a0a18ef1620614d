//! Finds a text file's encoding.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1251, WINDOWS_1252};

use crate::Fault;

/// The encodings that the bytes may be in, the likeliest first. Only a code page leaves any doubt.
pub fn encodings(bytes: &[u8]) -> Vec<&'static Encoding> {
    let start = &bytes[..bytes.len().min(1000)];
    let zeros_from =
        |first: usize| start.iter().skip(first).step_by(2).filter(|byte| **byte == 0).count();
    if let Some((marked, _)) = Encoding::for_bom(bytes) {
        vec![marked]
    } else if zeros_from(0).max(zeros_from(1)) > start.len() / 8 {
        vec![if zeros_from(1) > zeros_from(0) { UTF_16LE } else { UTF_16BE }]
    } else if str::from_utf8(bytes).is_ok() {
        vec![UTF_8]
    } else {
        // Cyrillic letters come in whole words; accented ones stand among plain letters.
        let pairs = |is_pair: fn(u8, u8) -> bool| {
            bytes
                .windows(2)
                .filter(|pair| is_pair(pair[0], pair[1]) || is_pair(pair[1], pair[0]))
                .count()
        };
        let is_cyrillic = pairs(|a, b| a >= 0xC0 && b >= 0xC0)
            > pairs(|a, b| a >= 0xC0 && b.is_ascii_alphabetic());
        if is_cyrillic {
            vec![WINDOWS_1251, WINDOWS_1252]
        } else {
            vec![WINDOWS_1252, WINDOWS_1251]
        }
    }
}

/// The same, unless the user has named one. There is always at least one.
pub fn encodings_named(bytes: &[u8], label: Option<&str>) -> Result<Vec<&'static Encoding>, Fault> {
    let Some(label) = label else { return Ok(encodings(bytes)) };
    let named = Encoding::for_label(label.as_bytes());
    Ok(vec![named.ok_or((None, format!("the encoding {label:?} is not known")))?])
}

/// The error is the first line that is not text in this encoding.
pub fn decode<'a>(bytes: &'a [u8], encoding: &'static Encoding) -> Result<Cow<'a, str>, u64> {
    let (text, malformed) = encoding.decode_with_bom_removal(bytes);
    match text.find('\0').or_else(|| text.find('\u{FFFD}').filter(|_| malformed)) {
        None => Ok(text),
        Some(at) => Err(1 + text[..at].matches('\n').count() as u64),
    }
}
