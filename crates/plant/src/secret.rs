use std::{env, fs, io, path::PathBuf};

/// Where a password or token is kept. The plant file never holds the value itself.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Secret {
    Environment(String),
    File(PathBuf),
}

#[derive(Debug, thiserror::Error)]
pub enum SecretError {
    #[error("the plant file takes a secret from the environment variable {0}, which is not set")]
    Unset(String),
    #[error("the plant file takes a secret from {}, which cannot be read: {cause}", path.display())]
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
