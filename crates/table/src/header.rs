//! Finds the header among the first rows, by the columns that are wanted.

use crate::grid::Grid;

/// How many rows of title may stand above the header.
pub(crate) const SEARCHED_ROWS: usize = 200;

/// A name without its case, spacing or punctuation: `Size (mm)` is `size_mm`.
pub fn fold(name: &str) -> String {
    let plain = |letter: char| match letter {
        'µ' | 'μ' => 'u',
        '！'..='～' => char::from_u32(u32::from(letter) - 0xFEE0).unwrap_or(letter),
        _ => letter,
    };
    name.chars()
        .map(plain)
        .filter(|letter| letter.is_alphanumeric())
        .flat_map(char::to_lowercase)
        .collect()
}

/// The same, but that `Ø25.0` is not `Ø2.50`.
pub fn fold_keeping_decimals(name: &str) -> String {
    let mut folded = String::new();
    let mut follows_digit = false;
    for piece in name.split(['.', ',']) {
        if follows_digit && piece.starts_with(|letter: char| letter.is_ascii_digit()) {
            folded.push('.');
        }
        follows_digit = piece.ends_with(|letter: char| letter.is_ascii_digit());
        folded += &fold(piece);
    }
    folded
}

pub fn same_name(a: &str, b: &str) -> bool {
    fold(a) == fold(b)
}

/// The row that is most like the header.
#[derive(Debug, Default)]
pub(crate) struct Header {
    pub(crate) row: usize,
    pub(crate) names: Vec<String>,
    pub(crate) missing: Vec<String>,
}

impl Header {
    pub(crate) fn find(grid: &Grid, wanted: &[&str]) -> Self {
        let at = |row: usize| {
            let names: Vec<String> = grid.cells(row).map(str::to_owned).collect();
            let folded: Vec<String> = names.iter().map(|name| fold(name)).collect();
            let missing = wanted
                .iter()
                .filter(|name| !folded.contains(&fold(name)))
                .map(|name| (*name).to_owned())
                .collect();
            Self { row, names, missing }
        };
        let nothing = || Self {
            missing: wanted.iter().map(|name| (*name).to_owned()).collect(),
            ..Self::default()
        };
        (0..grid.len().min(SEARCHED_ROWS)).map(at).min_by_key(Self::demerit).unwrap_or_else(nothing)
    }

    /// Fewer missing columns are better, and then more words.
    pub(crate) fn demerit(&self) -> (usize, isize) {
        let words = self.names.iter().filter(|name| name.starts_with(char::is_alphabetic)).count();
        (self.missing.len(), -(words as isize))
    }

    pub(crate) fn complaint(&self) -> String {
        let Some(first) = self.missing.first().filter(|_| !self.names.is_empty()) else {
            return "the table is empty".into();
        };
        let likeness =
            |name: &&String| (1000.0 * strsim::jaro_winkler(&fold(name), &fold(first))) as u32;
        let nearest = self
            .names
            .iter()
            .max_by_key(likeness)
            .filter(|name| likeness(name) > 750)
            .map_or("HEADING", String::as_str);
        let shown: Vec<&str> =
            self.names.iter().take(30).map(|name| &name[..name.floor_char_boundary(40)]).collect();
        format!(
            "there is no column {}; the header has {}. Name another with --column '{first}={nearest}'",
            self.missing.join(" or "),
            shown.join(", ").escape_debug()
        )
    }
}
