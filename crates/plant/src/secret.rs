use std::{
    env, fs, io,
    path::{Path, PathBuf},
};

/// In place of a name that may be the secret itself, pasted into the wrong key.
const NOT_SHOWN: &str = "(not shown, since it looks like a secret and not like a name)";
const LONGEST_WORD: usize = 15;
const MOST_DIGITS: usize = 4;

/// Where a password or token is kept. The plant file never holds the value itself.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Secret {
    Environment(String),
    File(PathBuf),
}

#[derive(Debug, thiserror::Error)]
pub enum SecretError {
    #[error("the plant file takes a secret from the environment variable {}, which is not set", shown_variable(.0))]
    Unset(String),
    #[error(
        "the plant file takes a secret from {}, which cannot be read: {cause}",
        shown_path(path)
    )]
    Unreadable { path: PathBuf, cause: io::Error },
}

impl Secret {
    pub fn read(&self) -> Result<String, SecretError> {
        match self {
            Self::Environment(name) => env::var(name).map_err(|_| SecretError::Unset(name.clone())),
            Self::File(path) => fs::read_to_string(path)
                .map(|text| text.trim_end_matches(['\r', '\n']).to_owned())
                .map_err(|cause| SecretError::Unreadable { path: path.clone(), cause }),
        }
    }
}

fn looks_random(text: &str) -> bool {
    let mut words = text.split(|letter: char| !letter.is_alphanumeric());
    words.any(|word| word.len() > LONGEST_WORD)
        || text.matches(char::is_numeric).count() > MOST_DIGITS
}

fn shown_variable(name: &str) -> &str {
    let is_usual = name.chars().all(|one| matches!(one, 'A'..='Z' | '0'..='9' | '_'));
    if is_usual && !looks_random(name) { name } else { NOT_SHOWN }
}

fn shown_path(path: &Path) -> String {
    match path.file_name().is_some_and(|name| looks_random(&name.to_string_lossy())) {
        true => format!("a file {NOT_SHOWN}"),
        false => path.display().to_string(),
    }
}
