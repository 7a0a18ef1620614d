//! The rules for names, and finding the one that was meant.

const LONGEST_NAME: usize = 64;

/// A name of a tool, feature or part: any short text on one line.
#[inline]
pub fn check_name(name: &str) -> Result<(), String> {
    if name.len() > LONGEST_NAME && name.chars().nth(LONGEST_NAME).is_some() {
        Err(format!("is longer than {LONGEST_NAME} characters"))
    } else if name.chars().any(char::is_control) {
        Err("holds a control character".into())
    } else {
        Ok(())
    }
}

/// A name of a site, cell or machine, which stands as it is in topics and file names.
pub fn check_id(id: &str) -> Result<(), String> {
    check_name(id)?;
    let allowed =
        |character: char| character.is_alphanumeric() || matches!(character, '-' | '_' | '.');
    if id.starts_with(char::is_alphanumeric) && id.chars().all(allowed) {
        Ok(())
    } else {
        Err("must start with a letter or digit, and hold only those and - _ .".into())
    }
}

/// Enough of a sender's text to recognise it by, for quoting in a message.
pub fn excerpt(text: &str) -> &str {
    &text[..text.floor_char_boundary(100)]
}

/// `; did you mean "x"?` for the known name most like `name`, or nothing if none is close.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let name: String = name.to_lowercase().chars().take(LONGEST_NAME).collect();
    known
        .into_iter()
        .map(|candidate| (strsim::jaro_winkler(&name, &candidate.to_lowercase()), candidate))
        .filter(|(likeness, _)| *likeness > 0.8)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map_or_else(String::new, |(_, candidate)| format!("; did you mean {candidate:?}?"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_cannot_leave_its_topic_level_or_folder() {
        for id in ["", "..", "a/b", "a+", "#", "a b", "a\n"] {
            assert!(check_id(id).is_err(), "{id:?}");
        }
        assert!(check_id("токарный-1").is_ok());
    }
}
