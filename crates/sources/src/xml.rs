//! Reads XML within limits, and with no DTD, so that it can name no outside entity.

use std::{fs::File, io::Read, path::Path};

use roxmltree::{Document, Node, ParsingOptions};

pub(crate) const BYTES_MAX: usize = 16 << 20;
const NODES_MAX: u32 = 500_000;
const DEPTH_MAX: usize = 64;

/// Its text follows the name of the document.
#[derive(Debug, thiserror::Error)]
pub enum XmlError {
    #[error(transparent)]
    Unreadable(#[from] std::io::Error),
    #[error("is over the limit of {} MiB", BYTES_MAX >> 20)]
    TooLarge,
    #[error("is nested over {most} deep")]
    TooDeep { most: usize },
    #[error("is not readable XML: {why}")]
    NotXml { why: roxmltree::Error },
}

/// Only descriptions stray from ASCII, so a legacy code page harms nothing that is used.
pub(crate) fn read_file(path: &Path) -> Result<String, XmlError> {
    let mut bytes = Vec::new();
    let file = File::open(path)?;
    file.take(BYTES_MAX as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > BYTES_MAX {
        return Err(XmlError::TooLarge);
    }
    let decoded = cutwin_table::encodings(&bytes)
        .into_iter()
        .find_map(|encoding| cutwin_table::decode(&bytes, encoding).ok());
    Ok(decoded.map_or_else(|| String::from_utf8_lossy(&bytes).into_owned(), String::from))
}

pub(crate) fn parse(text: &str) -> Result<Document<'_>, XmlError> {
    if is_too_deep(text) {
        return Err(XmlError::TooDeep { most: DEPTH_MAX });
    }
    let options = ParsingOptions { nodes_limit: NODES_MAX, ..ParsingOptions::default() };
    Document::parse_with_options(text, options).map_err(|why| XmlError::NotXml { why })
}

pub(crate) fn is(node: &Node<'_, '_>, tag: &str) -> bool {
    node.tag_name().name() == tag
}

pub(crate) fn child<'a, 'input>(node: Node<'a, 'input>, tag: &str) -> Option<Node<'a, 'input>> {
    node.children().find(|child| is(child, tag))
}

/// The text at the end of a path of children, unless it is blank.
pub(crate) fn text_at<'a>(node: Node<'a, '_>, path: &[&str]) -> Option<&'a str> {
    let found = path.iter().try_fold(node, |node, tag| child(node, tag))?;
    Some(found.text()?.trim()).filter(|text| !text.is_empty())
}

/// The parser recurses, so depth is measured before it starts.
fn is_too_deep(mut text: &str) -> bool {
    let mut depth = 0usize;
    while let Some((_, rest)) = text.split_once('<') {
        let passed_over = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];
        if let Some((body, end)) =
            passed_over.iter().find_map(|(start, end)| Some((rest.strip_prefix(start)?, end)))
        {
            text = body.split_once(end).map_or("", |(_, after)| after);
            continue;
        }
        let mut quote = None;
        let end = rest.bytes().position(|byte| {
            if matches!(byte, b'"' | b'\'') && quote.is_none_or(|open| open == byte) {
                quote = quote.xor(Some(byte));
            }
            byte == b'>' && quote.is_none()
        });
        let tag;
        (tag, text) = rest.split_at(end.unwrap_or(rest.len()));
        depth = if tag.starts_with('/') {
            depth.saturating_sub(1)
        } else {
            depth + usize::from(!tag.ends_with('/'))
        };
        if depth > DEPTH_MAX {
            return true;
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn deep_nesting_is_refused_however_it_is_disguised() {
        for open in [
            "<a>",
            "<a b='/>'>",
            "<a><!--></a>-->",
            "<a><![CDATA[</a>]]>",
            "<a><?x </a>?>",
            "<a>/>",
        ] {
            assert_eq!(
                parse(&open.repeat(100_000)).unwrap_err().to_string(),
                "is nested over 64 deep"
            );
        }
    }

    proptest! {
        #[test]
        fn the_depth_measured_is_the_parsers(depth in 55usize..75, filler in "(<b/>|<b c='>'></b>|<!-- <d> -->|<!\\[CDATA\\[<d>\\]\\]>|[é'\">]){0,4}") {
            let text = format!("{}{}", format!("<a>{filler}").repeat(depth), "</a>".repeat(depth));
            prop_assert_eq!(parse(&text).is_ok(), depth + usize::from(filler.contains("</b>")) <= DEPTH_MAX);
        }
    }
}
