//! The limits of the usual fits of ISO 286, like `h7` and `H8`, up to 500 mm.

/// The upper end of each range of sizes, in mm. The figures below are microns, one for each range.
const RANGES: [f64; 13] =
    [3.0, 6.0, 10.0, 18.0, 30.0, 50.0, 80.0, 120.0, 180.0, 250.0, 315.0, 400.0, 500.0];
/// Some letters have finer ranges.
const FINE_RANGES: [u16; 23] = [
    3, 6, 10, 18, 30, 40, 50, 65, 80, 100, 120, 140, 160, 180, 200, 225, 250, 280, 315, 355, 400,
    450, 500,
];
/// IT4 to IT11. Each coarser grade is ten times the one five before.
const WIDTHS: [[u16; 13]; 8] = [
    [3, 4, 4, 5, 6, 7, 8, 10, 12, 14, 16, 18, 20],
    [4, 5, 6, 8, 9, 11, 13, 15, 18, 20, 23, 25, 27],
    [6, 8, 9, 11, 13, 16, 19, 22, 25, 29, 32, 36, 40],
    [10, 12, 15, 18, 21, 25, 30, 35, 40, 46, 52, 57, 63],
    [14, 18, 22, 27, 33, 39, 46, 54, 63, 72, 81, 89, 97],
    [25, 30, 36, 43, 52, 62, 74, 87, 100, 115, 130, 140, 155],
    [40, 48, 58, 70, 84, 100, 120, 140, 160, 185, 210, 230, 250],
    [60, 75, 90, 110, 130, 160, 190, 220, 250, 290, 320, 360, 400],
];
/// How far a shaft's nearer limit lies from the nominal: under it up to `h`, and over it from `k`.
/// For `j5` and `j6` it is the lower limit, under the nominal.
const DISTANCES: [(&str, &[u16]); 12] = [
    (
        "c",
        &[
            60, 70, 80, 95, 110, 120, 130, 140, 150, 170, 180, 200, 210, 230, 240, 260, 280, 300,
            330, 360, 400, 440, 480,
        ],
    ),
    ("d", &[20, 30, 40, 50, 65, 80, 100, 120, 145, 170, 190, 210, 230]),
    ("e", &[14, 20, 25, 32, 40, 50, 60, 72, 85, 100, 110, 125, 135]),
    ("f", &[6, 10, 13, 16, 20, 25, 30, 36, 43, 50, 56, 62, 68]),
    ("g", &[2, 4, 5, 6, 7, 9, 10, 12, 14, 15, 17, 18, 20]),
    ("h", &[0; 13]),
    ("j", &[2, 2, 2, 3, 4, 5, 7, 9, 11, 13, 16, 18, 20]),
    ("k", &[0, 1, 1, 1, 2, 2, 2, 3, 3, 4, 4, 4, 5]),
    ("m", &[2, 4, 6, 7, 8, 9, 11, 13, 15, 17, 20, 21, 23]),
    ("n", &[4, 8, 10, 12, 15, 17, 20, 23, 27, 31, 34, 37, 40]),
    ("p", &[6, 12, 15, 18, 22, 26, 32, 37, 43, 50, 56, 62, 68]),
    (
        "r",
        &[
            10, 15, 19, 23, 28, 34, 34, 41, 43, 51, 54, 63, 65, 68, 77, 80, 84, 94, 98, 108, 114,
            126, 132,
        ],
    ),
];

/// The lower and upper deviation in microns, or `None` for a fit that is not in these tables.
pub(super) fn deviations_um(nominal_mm: f64, letters: &str, grade: u8) -> Option<[f64; 2]> {
    let range = RANGES.iter().position(|end| nominal_mm <= *end).filter(|_| nominal_mm > 0.0)?;
    let width = width_um(range, grade).filter(|_| grade >= 5)?;
    let is_hole = letters.starts_with(char::is_uppercase);
    let letters = letters.to_lowercase();
    if letters == "js" {
        return Some([-width / 2.0, width / 2.0]);
    }
    let (_, distances) = DISTANCES.iter().find(|(name, _)| *name == letters)?;
    let fine_range = FINE_RANGES.iter().position(|end| nominal_mm <= f64::from(*end))?;
    let distance = f64::from(distances[if distances.len() > 13 { fine_range } else { range }]);
    let lower = match (letters.as_str(), is_hole) {
        ("c" | "d" | "e" | "f" | "g" | "h", true) => distance,
        ("c" | "d" | "e" | "f" | "g" | "h", false) => -distance - width,
        ("j", false) if grade <= 6 => -distance,
        ("j", _) => return None,
        ("k", false) if grade > 7 => 0.0,
        (_, false) => distance,
        (_, true) => tight_hole_um(&letters, grade, range, distance)? - width,
    };
    Some([lower, lower + width])
}

fn width_um(range: usize, grade: u8) -> Option<f64> {
    match grade {
        4..=11 => Some(f64::from(WIDTHS[usize::from(grade) - 4][range])),
        12..=18 => Some(10.0 * width_um(range, grade - 5)?),
        _ => None,
    }
}

/// The upper deviation of a hole from `K` on. Fine grades are raised by the step to the next finer
/// one, so that they fit a shaft of that grade as the shaft's letter would.
fn tight_hole_um(letter: &str, grade: u8, range: usize, distance: f64) -> Option<f64> {
    let finest_plain_grade = if matches!(letter, "k" | "m" | "n") { 9 } else { 8 };
    let step = width_um(range, grade)? - width_um(range, grade - 1)?;
    match letter {
        _ if range == 0 => Some(-distance),
        // The standard's one exception, from 250 to 315 mm.
        "m" if grade == 6 && range == 10 => Some(-9.0),
        _ if grade < finest_plain_grade => Some(step - distance),
        "k" => None,
        "n" => Some(0.0),
        _ => Some(-distance),
    }
}
