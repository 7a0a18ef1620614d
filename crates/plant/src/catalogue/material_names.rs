//! Finds a material by what a drawing or a certificate calls it: a grade, with words around it.

use cutwin_cutting::{Material, Roughness, hardness::Vickers};

use super::{Catalogue, Class, Named, Stock, shelf::fold};
use crate::{LookupError, excerpt, file::Fields};

const WORDS_MAX: usize = 4;
const SUGGESTIONS: usize = 3;
const STEELS: &[Class] = &[Class::P, Class::M];
/// Words that say what kind of material it is, before or after its grade.
const KINDS: [(&str, &[Class]); 5] = [
    ("STEEL СТАЛЬ AISI SAE", STEELS),
    ("STAINLESS SS SST SUS INOX DUPLEX", &[Class::M]),
    ("TOOL MILD CARBON", &[Class::P]),
    ("ALUMINIUM ALUMINUM ALUM ALU AL AW AA BRASS BRONZE COPPER CDA", &[Class::N]),
    (
        "ALLOY GRADE TYPE EN DIN BS JIS ASTM UNS",
        &[Class::P, Class::M, Class::K, Class::N, Class::S],
    ),
];
/// Words after a grade that say what state it is in.
const STATES: [(&str, State); 4] = [
    (
        "N NORMALISED NORMALIZED AR U C SH SL CD CF CR CRS CRPO HR HRS HRPO TGP BRIGHT BLACK BAR \
         ROD ROUND PLATE TUBE ELI",
        State::Usual,
    ),
    ("A O AT ANN ANNEALED H1100 H1150 H1150M", State::Annealed),
    ("QT Q&T T PH HT PREHARD PREHARDENED PRE-HARD PRE-HARDENED H1025 H1075", State::Tempered),
    ("HARD HARDENED H900 H925", State::Hardened),
];
/// These letters name a standard, and say nothing of the metal.
const STANDARDS: [&str; 7] = ["EN", "SS", "DIN", "UNS", "AISI", "SAE", "BS"];

#[derive(Clone, Copy)]
enum State {
    Usual,
    Annealed,
    Tempered,
    Hardened,
}

#[derive(Clone, Copy)]
enum Word {
    Kind(&'static [Class]),
    State(State),
    /// Of aluminium or copper, like `T651` or `H32`.
    Temper,
    HardnessHv(f64),
}

impl Catalogue {
    /// With the hardness of the state that the name gives.
    pub fn material(&self, name: &str) -> Result<Named<Stock>, LookupError> {
        let text = excerpt(name).to_uppercase();
        let before_remark = text.split('(').next().unwrap_or_default();
        let found = [text.as_str(), before_remark].into_iter().find_map(|text| self.peel(text, 0));
        found.ok_or_else(|| LookupError::NotInCatalogue {
            name: excerpt(name).into(),
            suggestions: self.material_suggestions(&fold(&text)),
        })
    }

    /// Tells the published laws how far a material is from the steel that they were fitted on.
    pub fn compare_with_fitted(
        roughness: &mut Roughness,
        name: &str,
        class: Class,
        constants: &Material,
    ) {
        let fitted = Self::built_in().materials.get(roughness.laws.group().fitted_steel());
        roughness.is_fitted_steel = fitted.is_some_and(|stock| stock.material == *constants);
        roughness.foreign_material = class.group().is_none().then(|| name.into());
    }

    /// The one that a table names under `key`, with the name as it is written there.
    pub(crate) fn material_named_by(
        &self,
        table: &mut Fields<'_>,
        key: &'static str,
    ) -> Option<Named<Stock>> {
        let name = table.name(key)?;
        let found = self.material(&name).map_err(|why| table.problem(key, format!("{key} {why}")));
        let mut stock = found.ok()?;
        stock.names = vec![name];
        Some(stock)
    }

    /// Takes off one word at a time, until a grade is left that the words are true of.
    fn peel(&self, text: &str, words_taken: usize) -> Option<Named<Stock>> {
        let text = text.trim_matches(|letter: char| !letter.is_alphanumeric());
        if let Some(found) = self.materials.get(text) {
            return Some(found.clone());
        }
        if words_taken == WORDS_MAX {
            return None;
        }
        outer_words(text).into_iter().find_map(|(rest, word)| {
            let mut stock = self.peel(rest, words_taken + 1)?;
            stock.entry = described(stock.entry, word)?;
            Some(stock)
        })
    }

    /// A number alone does not say which metal it is: 2205 is no neighbour of 2024. So only a slip
    /// in a name with telling letters gets suggestions, and only if they are all of one class.
    fn material_suggestions(&self, wanted: &str) -> String {
        let bare = STANDARDS.iter().find_map(|name| wanted.strip_prefix(name)).unwrap_or(wanted);
        let has_telling_letters = bare.chars().filter(|letter| letter.is_alphabetic()).count() >= 2;
        let slips_max = if wanted.chars().count() >= 8 { 2 } else { 1 };
        let mut near: Vec<(usize, &str, Class)> = Vec::new();
        for stock in self.materials.entries().filter(|_| has_telling_letters) {
            let slips = |name: &String| strsim::damerau_levenshtein(wanted, &fold(name));
            let nearest = stock.names.iter().min_by_key(|name| slips(name));
            near.extend(nearest.map(|name| (slips(name), name.as_str(), stock.class)));
        }
        near.retain(|(slips, ..)| *slips <= slips_max);
        near.sort_by_key(|(slips, ..)| *slips);
        if near.is_empty() || near.iter().any(|(.., class)| *class != near[0].2) {
            return "name one that cuts alike; `cutwin catalogue` lists them".into();
        }
        let names = near.iter().take(SUGGESTIONS).map(|(_, name, _)| format!("{name:?}"));
        format!("did you mean {}?", names.collect::<Vec<_>>().join(" or "))
    }
}

/// Each way of taking one word off an end of the text, with what is then left.
fn outer_words(text: &str) -> Vec<(&str, Word)> {
    let mut found: Vec<(&str, Word)> = hardness(text).into_iter().collect();
    let before_digits = text.trim_end_matches(|letter: char| letter.is_ascii_digit());
    if before_digits.len() < text.len() {
        found.extend(before_digits.strip_suffix(['T', 'H']).map(|rest| (rest, Word::Temper)));
    }
    for (words, state) in STATES {
        for word in words.split_whitespace() {
            // Joined on, these are as likely part of another grade, such as 20Cr.
            let must_stand_apart = word.len() == 1 || word == "CR";
            let is_apart =
                |rest: &&str| !must_stand_apart || !rest.ends_with(char::is_alphanumeric);
            let rest = text.strip_suffix(word).filter(is_apart);
            found.extend(rest.map(|rest| (rest, Word::State(state))));
        }
    }
    for (words, classes) in KINDS {
        for word in words.split_whitespace() {
            let rests = [text.strip_prefix(word), text.strip_suffix(word)];
            found.extend(rests.into_iter().flatten().map(|rest| (rest, Word::Kind(classes))));
        }
    }
    found
}

/// A last word like `60 HRC`, or the middle of one like `28-32 HRC`.
fn hardness(text: &str) -> Option<(&str, Word)> {
    let scale = ["HRC", "HB", "HV"].into_iter().find(|scale| text.ends_with(scale))?;
    let (rest, readings) = text.strip_suffix(scale)?.trim_end().rsplit_once([' ', ','])?;
    let (low, high) = readings.split_once(['-', '–', '/']).unwrap_or((readings, readings));
    let middle = f64::midpoint(low.parse().ok()?, high.parse().ok()?);
    let Vickers(hardness_hv) = format!("{middle}{scale}").parse().ok()?;
    Some((rest, Word::HardnessHv(hardness_hv)))
}

/// `None` if the word cannot be true of the material, or leaves its hardness unknown.
fn described(stock: Stock, word: Word) -> Option<Stock> {
    let condition_hv = match word {
        Word::Kind(classes) if !classes.contains(&stock.class) => return None,
        Word::Temper if stock.class != Class::N => return None,
        Word::Kind(_) | Word::Temper | Word::State(State::Usual) => None,
        Word::State(State::Annealed) => stock.annealed_hv,
        Word::State(State::Tempered) => stock.tempered_hv,
        Word::State(State::Hardened) => Some(stock.hardened_hv?),
        Word::HardnessHv(hardness_hv) => Some(hardness_hv),
    };
    Some(Stock { condition_hv: condition_hv.or(stock.condition_hv), ..stock })
}
