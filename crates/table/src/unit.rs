//! The units that tables give, in a heading, a cell or a row of their own.

pub const MM_PER_INCH: f64 = 25.4;

const LENGTHS_MM: [(f64, &[&str]); 7] = [
    (1.0, &["mm", "millimeter", "millimetre", "millimeters", "millimetres", "metric", "мм"]),
    (MM_PER_INCH, &["in", "inch", "inches", "\"", "″", "zoll"]),
    (1e-3, &["um", "µm", "μm", "µ", "μ", "micron", "microns", "mikrometer", "micrometer", "мкм"]),
    (10.0, &["cm", "centimeter", "centimetre", "см"]),
    (1000.0, &["m", "meter", "metre"]),
    (0.0254, &["thou", "mil", "mils"]),
    (25.4e-6, &["uin", "µin", "μin", "microinch"]),
];
const OTHERS: &str = "° º deg degree degrees grad rad °c °f degc % s sec ms min h n kn nm kw w a v mv g kg \
    mpa bar hb hv hrc rpm 1/min m/min mm/min mm/s mm/rev mm/u mm/tooth m/s sfm ipm ipr pcs";

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Unit {
    #[default]
    Unstated,
    /// With its size in millimetres.
    Length(f64),
    /// As it is written.
    Other(String),
}

impl Unit {
    /// For text that stands where a unit does.
    pub fn stated(text: &str) -> Self {
        match bare(text) {
            "" | "-" => Self::Unstated,
            unit => Self::known(unit)
                .unwrap_or_else(|| Self::Other(unit[..unit.floor_char_boundary(30)].into())),
        }
    }

    /// For text that may as well be something else.
    pub fn known(text: &str) -> Option<Self> {
        let text = bare(text);
        if text.is_empty() || text.len() > 12 {
            return None;
        }
        let unit = text.trim_end_matches('.').to_lowercase();
        match LENGTHS_MM.iter().find(|(_, names)| names.contains(&unit.as_str())) {
            Some((mm, _)) => Some(Self::Length(*mm)),
            None => OTHERS.split(' ').find(|name| *name == unit).map(|_| Self::Other(text.into())),
        }
    }

    pub fn or(self, other: &Self) -> Self {
        if self == Self::Unstated { other.clone() } else { self }
    }
}

fn bare(text: &str) -> &str {
    text.trim_matches(|letter: char| letter.is_whitespace() || "()[]".contains(letter))
}

/// `OD (in)`, `OD [mm]`, `od_mm` or `OD in mm`, as a name and a unit.
pub fn split_unit(heading: &str) -> (&str, Unit) {
    let is_bracketed = heading.ends_with([')', ']']);
    let marks: &[char] = if is_bracketed { &['(', '['] } else { &[' ', '_', '/', ','] };
    let Some((name, tail)) = heading.rsplit_once(marks) else { return (heading, Unit::Unstated) };
    // `Bore A`, `Width M` and `OD min` are names.
    let is_name = !is_bracketed && (tail.len() == 1 || tail.eq_ignore_ascii_case("min"));
    match Unit::known(tail).filter(|_| !is_name) {
        Some(unit) => {
            let name = name.trim_end_matches([' ', '_', ',', '/']);
            (name.strip_suffix(" in").unwrap_or(name), unit)
        }
        None => (heading, Unit::Unstated),
    }
}
