//! Reads a file that a person has written, and the files that it names.

use std::{
    fmt, fs,
    io::{self, Read},
    path::{Path, PathBuf},
};

const LARGEST_FILE_BYTES: u64 = 16 << 20;

/// One thing wrong with a file.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
pub struct Problem {
    pub line: usize,
    pub message: String,
}

impl Problem {
    /// The first few, in words short enough for a gRPC status, which travels in a header.
    pub fn told(problems: &[Self]) -> String {
        let line = |Self { line, message }: &Self| {
            format!("line {line}: {}", &message[..message.floor_char_boundary(300)])
        };
        problems.iter().take(10).map(line).collect::<Vec<_>>().join("\n")
    }
}

#[derive(Debug, thiserror::Error)]
pub enum FileError {
    Unreadable { path: PathBuf, cause: io::Error },
    Invalid { path: PathBuf, problems: Vec<Problem> },
}

impl fmt::Display for FileError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unreadable { path, cause } => write!(formatter, "{}: {cause}", path.display()),
            Self::Invalid { path, problems } => {
                let lines: Vec<String> = problems
                    .iter()
                    .map(|problem| {
                        format!("{}:{}: {}", path.display(), problem.line, problem.message)
                    })
                    .collect();
                formatter.write_str(&lines.join("\n"))
            }
        }
    }
}

/// Where the files that a text names are looked for.
#[derive(Clone, Copy, Debug)]
pub enum Files<'a> {
    In(&'a Path),
    /// The text came over the network, and may not read this machine's disk.
    Barred,
}

/// Its text follows the key that gave the path.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum PathError {
    #[error("names a file, which a running twin does not read for a caller")]
    Barred,
    #[error("holds a control character; write a path with / or in 'single quotes'")]
    ControlCharacter,
}

impl<'a> Files<'a> {
    pub(crate) fn beside(file: &'a Path) -> Self {
        Self::In(file.parent().unwrap_or(Path::new("")))
    }

    /// Either slash parts folders, so that a file written on Windows works anywhere.
    pub fn path(self, name: &str) -> Result<PathBuf, PathError> {
        match self {
            Self::Barred => Err(PathError::Barred),
            _ if name.contains(char::is_control) => Err(PathError::ControlCharacter),
            Self::In(folder) => Ok(folder.join(name.replace('\\', "/"))),
        }
    }
}

/// Also returns the code page that the file was read in, if that was a guess.
pub(crate) fn load<T>(
    path: &Path,
    parse: impl Fn(&str) -> Result<T, Vec<Problem>>,
) -> Result<(T, Option<&'static str>), FileError> {
    let bytes = read(path).map_err(|cause| FileError::Unreadable { path: path.into(), cause })?;
    decode(&bytes, parse).map_err(|problems| FileError::Invalid { path: path.into(), problems })
}

/// The text as it is likeliest to be meant.
pub fn read_text(path: &Path) -> Result<String, FileError> {
    load(path, |text| Ok(text.to_owned())).map(|(text, _)| text)
}

fn read(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    fs::File::open(path)?.take(LARGEST_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > LARGEST_FILE_BYTES {
        let limit = LARGEST_FILE_BYTES >> 20;
        return Err(io::Error::other(format!("is over the limit of {limit} MiB")));
    }
    Ok(bytes)
}

/// Of the encodings that the bytes may be in, takes the one under which least is wrong.
pub(super) fn decode<T>(
    bytes: &[u8],
    parse: impl Fn(&str) -> Result<T, Vec<Problem>>,
) -> Result<(T, Option<&'static str>), Vec<Problem>> {
    let encodings = cutwin_table::encodings(bytes);
    let mut failures = Vec::new();
    for encoding in &encodings {
        let parsed = match cutwin_table::decode(bytes, encoding) {
            Ok(text) => parse(&text),
            Err(line) => Err(vec![Problem {
                line: line as usize,
                message: format!("this is not {} text; save the file as UTF-8", encoding.name()),
            }]),
        };
        match parsed {
            Ok(value) => return Ok((value, (encodings.len() > 1).then(|| encoding.name()))),
            Err(problems) => failures.push(problems),
        }
    }
    Err(failures.into_iter().min_by_key(Vec::len).unwrap_or_default())
}
