//! The rules for names, and finding the one that was meant.

const LONGEST_NAME: usize = 64;

/// Its text follows the name of the field, as in "tool holds a control character".
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum NameError {
    #[error("is empty")]
    Empty,
    #[error("is longer than {LONGEST_NAME} characters")]
    TooLong,
    #[error("holds a control character")]
    ControlCharacter,
    #[error("must start with a letter or digit, and hold only those and - _ .")]
    NotAnId,
}

/// Something was asked for by a name that the plant does not have.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LookupError {
    #[error("operation {operation:?} has no {keys}; give that in the plant file")]
    Undescribed { operation: String, keys: String },
    #[error("the plant file has no machine {id:?}{hint}")]
    NoMachine { id: String, hint: String },
    #[error("{machine} has no operation for a tool {tool:?}; it has them for [{}]", known.join(", "))]
    NoOperation { machine: String, tool: String, known: Vec<String> },
    #[error("{name:?} is not in the catalogue; {suggestions}")]
    NotInCatalogue { name: String, suggestions: String },
}

/// A name of a tool, feature or part: any short text on one line.
#[inline]
pub fn check_name(name: &str) -> Result<(), NameError> {
    if name.len() > LONGEST_NAME && name.chars().nth(LONGEST_NAME).is_some() {
        Err(NameError::TooLong)
    } else if name.chars().any(char::is_control) {
        Err(NameError::ControlCharacter)
    } else {
        Ok(())
    }
}

/// A name of a site, cell or machine, which stands as it is in topics and file names.
pub fn check_id(id: &str) -> Result<(), NameError> {
    check_name(id)?;
    let allowed =
        |character: char| character.is_alphanumeric() || matches!(character, '-' | '_' | '.');
    if id.starts_with(char::is_alphanumeric) && id.chars().all(allowed) {
        Ok(())
    } else {
        Err(NameError::NotAnId)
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
